"""`auto` with a cheap model and too many inputs for kriging, against exact probabilities."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import prodaf
from prodaf import Auto, Normal, Problem, PythonModel
from prodaf.active_learning.cheap_sampling.margin_law import MarginLaw
from prodaf.adapters.array_outputs import ArrayOutput, Peak, Reduction
from prodaf.errors import InputError
from prodaf.findings import code_of

AUTO = Auto(tolerance=0.25, batch=8, max_runs=124)  # too few for kriging to take over


def model(function, names, outputs=("y",), **keys):
    """Of two independent standard normal sums of the variables."""

    def of_sums(**x):
        halves = np.array([x[name] for name in names]).reshape(2, -1, *np.shape(x["x0"]))
        return function(*halves.sum(axis=1) / np.sqrt(len(names) / 2))

    return PythonModel(function=of_sums, inputs=names, outputs=list(outputs), **keys)


def problem(true, cheap, g="3 - y", *, keys=None, true_keys=None, more=None, inputs=100, **rest):
    names = [f"x{i}" for i in range(inputs)]
    return Problem(
        variables=dict.fromkeys(names, Normal(mean=0, std=1)) | (more or {}),
        models={
            "true": model(true, names, **true_keys or {}),
            "cheap": model(
                cheap, names, approximates="true", **({"cheap": True} if keys is None else keys)
            ),
        },
        limit_states=g if isinstance(g, dict) else {"g": g},
        **rest,
    )


def close(a, b):
    return 0.995 * a + np.sqrt(1 - 0.995**2) * b


def biased(a, b):
    return 0.6 * a - 1


def codes(result):
    return [code_of(warning) for warning in result.limit_states["g"].warnings]


def assert_right(result, pf, name="g"):
    answer = result.limit_states[name]
    assert answer.converged, answer.warnings
    # Three standard errors, since one sound 95% interval in twenty misses.
    low, high = answer.pf * (np.array(answer.pf_interval) / answer.pf) ** 1.5
    assert low <= pf <= high
    assert answer.pf_interval[1] <= 1.25 * answer.pf and answer.pf == pytest.approx(pf, rel=0.25)


def test_the_answer_is_the_true_models_in_fewer_runs_than_inputs():
    result = prodaf.analyze(problem(close, biased, "2.5 - y"), AUTO)
    assert_right(result, stats.norm.sf(2.5))
    assert result.solver_runs <= 60 and not result.warnings
    cheap = result.cheaper_models.models["cheap"]
    assert cheap.runs > 10_000 and cheap.agreement["y"].runs == result.solver_runs


def test_an_unrelated_model_gives_no_answer_and_costs_few_runs():
    result = prodaf.analyze(problem(lambda a, b: b, biased), AUTO)
    assert codes(result) == ["cheap_model_unrelated"]
    assert not result.converged and np.isnan(result.pf) and result.solver_runs == 12


def test_a_mode_that_the_cheap_model_lacks_is_reported_and_lies_in_the_interval():
    result = prodaf.analyze(problem(np.maximum, biased, "2.5 - y"), AUTO)
    assert codes(result) == ["cheap_model_lacks_mode"] and not result.converged
    assert result.pf_interval[0] <= 1 - stats.norm.cdf(2.5) ** 2 <= result.pf_interval[1]


def test_a_stored_model_that_is_not_linear_is_given_up_before_any_true_run():
    calls = []
    peak = problem(close, lambda a, b: calls.append(a) or abs(a) + abs(b) ** 3, keys={})
    result = prodaf.analyze(peak, AUTO)
    assert codes(result) == ["cheap_model_too_dear"]
    assert len(calls) == 6 and result.solver_runs == 0


@pytest.mark.parametrize(
    ("keys", "what"),
    [
        ({"also": [prodaf.Sobol()]}, r"\[sobol\]"),
        ({"method": prodaf.Form(), "surrogate": True}, "`surrogate`"),
    ],
)
def test_what_needs_a_surrogate_of_very_many_inputs_is_refused(keys, what):
    with pytest.raises(InputError, match=f"502 random inputs.*{what} needs"):
        prodaf.analyze(problem(close, biased, inputs=502), **keys)


def test_so_are_a_design_an_observation_and_a_missing_output():
    wide = partial(problem, inputs=502)
    design = prodaf.Design(variables={"t": (1, 5)}, minimize="t", targets={"g": {"beta": 3}})
    with pytest.raises(InputError, match=r"\[design\] needs"):
        prodaf.optimize(wide(close, biased, "t - y", constants={"t": 3}), design)
    with pytest.raises(InputError, match=r"\[observations\] needs"):
        prodaf.analyze(wide(close, biased, observations={"proof": "y < 2"}))
    two = wide(lambda a, b: (a, b), biased, "3 - y - z", true_keys={"outputs": ["y", "z"]})
    with pytest.raises(InputError, match="'z', an output of no cheaper model"):
        prodaf.analyze(two)


def test_no_two_runs_are_taken_from_one_markov_chain():
    # In so narrow a region many moves are rejected, and each of those repeats a point.
    law = MarginLaw(lambda u: abs(u[:, 0]) - 1e-3, 2, np.random.default_rng(0))
    deepest, taken = np.argsort(law.point_values)[:400], []
    assert len(np.unique(law.points[deepest], axis=0)) < len(deepest)
    while len(free := deepest[~law.is_taken[deepest]]):
        taken.append(law.take(free[0])[0])
    assert len(np.unique(taken, axis=0)) == len(taken) > 5


@pytest.mark.parametrize("seed", range(3))
def test_the_sampled_law_is_right_in_its_tail_to_within_its_stated_error(seed):
    rng = np.random.default_rng(seed)
    beta = rng.uniform(1, 5)
    law = MarginLaw(lambda u: beta - u[:, 0], 2, rng)
    law.add(0.0)
    chances = stats.norm.cdf(-law.values / 0.1)
    exact = stats.norm.sf(beta / np.hypot(1, 0.1))
    assert law.masses.sum() == pytest.approx(1)
    assert abs(np.log(chances @ law.masses / exact)) < 3 * law.error(chances) < 0.45


@pytest.mark.slow
def test_a_stored_linear_array_is_learnt_and_a_second_analysis_makes_no_run(tmp_path):
    def history(a, b):
        return np.array([a, b, 0.5 * a])

    stored = problem(lambda a, b: 1.2 * history(a, b), history, "3.6 - max(abs(y))", keys={})
    first, second = (prodaf.analyze(stored, AUTO, out=tmp_path) for _ in range(2))
    assert_right(first, 1 - (1 - 2 * stats.norm.sf(3)) ** 2)
    assert 100 < first.cheaper_models.models["cheap"].runs <= 107 + first.solver_runs
    assert (second.pf, second.solver_runs.new) == (first.pf, 0)


@pytest.mark.slow
def test_limit_states_share_the_first_runs_and_other_variables_are_exact():
    limit_states = {"g": "R - y", "h": "y + 2"}
    resisted = problem(close, biased, limit_states, more={"R": Normal(mean=4, std=1)})
    result = prodaf.analyze(resisted, AUTO)
    assert_right(result, stats.norm.sf(4 / np.sqrt(2)))
    assert_right(result, stats.norm.sf(2), "h")
    assert result.solver_runs <= 12 + 2 * 40


@pytest.mark.slow
@pytest.mark.parametrize("g", ["log(y) + 3", "y - exp(-3)"])
def test_a_life_is_matched_in_logarithms(g):
    lives = problem(lambda a, b: np.exp(close(a, b)), lambda a, b: 5 * np.exp(a), g)
    assert_right(result := prodaf.analyze(lives, AUTO), stats.norm.sf(3))
    assert not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("true", "cheap", "code"),
    [
        (lambda a, b: 0.8 * a + 0.6 * b, biased, "cheap_model_too_loose"),
        (lambda a, b: close(a, b) if a < 2.9 else np.nan, biased, "runs_without_margin"),
        (close, lambda a, b: np.where(a < 2.9, a, np.nan), "cheap_model_undefined"),
    ],
)
def test_an_answer_that_cannot_be_had_is_unconverged_and_says_why(true, cheap, code):
    result = prodaf.analyze(problem(true, cheap), Auto(tolerance=0.1, batch=16, max_runs=124))
    assert code in codes(result) and not result.converged
    assert result.pf_interval[0] <= stats.norm.sf(3) <= result.pf_interval[1]
    assert result.solver_runs < 124


@pytest.mark.slow
def test_a_spent_budget_leaves_an_interval_and_a_safe_structure_a_bound():
    result = prodaf.analyze(problem(close, biased), Auto(tolerance=0.25, max_runs=20))
    assert codes(result) == ["budget_spent"] and result.solver_runs == 20
    assert result.pf_interval[0] <= stats.norm.sf(3) <= result.pf_interval[1]
    result = prodaf.analyze(problem(close, biased, "12 - y"), AUTO)
    assert codes(result) == ["negligible_pf"] and result.pf_interval == (0, 1e-15)


@pytest.mark.slow
def test_the_peak_of_a_linear_array_is_learnt_from_the_values_behind_it():
    def peak(a, b):
        return Peak(max(abs(a), abs(b)), Reduction("max_abs"), ArrayOutput(np.array([a, b])))

    result = prodaf.analyze(problem(lambda a, b: 2 * peak(a, b), peak, "5 - y", keys={}), AUTO)
    assert_right(result, 1 - (1 - 2 * stats.norm.sf(2.5)) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "true",
    [
        lambda a, b: max(a, b - 0.3) + 0.1 * np.sin(50 * b),
        lambda a, b: max(a, 1.6 * b - 2.2),
        lambda a, b: max(a, -3 * a - 6.5),
    ],
    ids=["lesser", "steeper", "opposite"],
)
def test_a_mode_that_seldom_governs_an_ordinary_run_is_reported(true, seed):
    result = prodaf.analyze(problem(true, biased), AUTO, seed=seed)
    assert not result.converged
    assert codes(result) in (["cheap_model_lacks_mode"], ["cheap_model_unrelated"])


@pytest.mark.slow
def test_a_lacking_mode_that_adds_nothing_is_let_pass():
    result = prodaf.analyze(problem(lambda a, b: max(a, 0.1 * b - 2), biased), AUTO)
    assert_right(result, stats.norm.sf(3))


@pytest.mark.slow
def test_kriging_takes_over_from_a_loose_model_with_its_runs_and_resumes(tmp_path):
    loose, auto = problem(lambda a, b: 0.8 * a + 0.6 * b, biased), Auto(tolerance=0.25, batch=16)
    first, second = (prodaf.analyze(loose, auto, out=tmp_path) for _ in range(2))
    assert_right(first, stats.norm.sf(3))
    assert [*map(code_of, first.warnings)] == ["cheaper_model_unused"]
    assert first.limit_states["g"].surrogate and first.solver_runs <= 1.3 * 128  # 128 without it
    assert (second.pf, second.solver_runs.new) == (first.pf, 0)


@pytest.mark.slow
def test_kriging_serves_what_sampling_cannot():
    observed = problem(close, biased, observations={"proof": "y < 3.2"})
    result = prodaf.analyze(observed, Auto(tolerance=0.25, batch=16))
    assert_right(result, 1 - stats.norm.cdf(3) / stats.norm.cdf(3.2))
    assert [*map(code_of, result.warnings)] == ["cheaper_model_unused"]


def two_modes(true_z, **keys):
    """In different units. Far out, the cheap model underrates the second."""
    return problem(
        lambda a, b: (close(a, b), true_z(a, b)),
        lambda a, b: (biased(a, b), np.tanh(b / 5)),
        {"g": "2.5 - y", "h": "1000 * (2.5 - z)"},
        true_keys={"outputs": ["y", "z"]},
        keys={"outputs": ["y", "z"], "cheap": True},
        **keys,
    )


@pytest.mark.slow
def test_a_system_is_sampled_too():
    system = prodaf.System(failure="g | (h & e)", events={"e": 0.5})
    modes = two_modes(lambda a, b: close(b, -a), inputs=502)
    result, each = prodaf.analyze(modes, AUTO, also=[system]), stats.norm.sf(2.5)
    assert result.converged and result.solver_runs < 150
    assert result.system.pf == pytest.approx(1 - (1 - each) * (1 - each / 2), rel=0.25)


@pytest.mark.slow
def test_a_system_does_not_converge_without_its_modes():
    modes = two_modes(lambda a, b: -close(a, b))
    system = prodaf.analyze(modes, AUTO, also=[prodaf.System(failure="g | h")]).system
    assert not system.converged and code_of(system.warnings[0]) == "event_unconverged"
