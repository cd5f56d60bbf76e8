import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

import prodaf
from prodaf.adapters.formula import FormulaModel
from prodaf.formulas import Formula
from prodaf.reliability.monte_carlo.points import Points
from prodaf.reliability.monte_carlo.tally import FailureCounts
from tests.reference_cases import CASES, Case, normal

SAMPLINGS = ["random", "latin_hypercube", "sobol"]
BY_MOMENTS = "Normal Gumbel GumbelMin Exponential Rayleigh Uniform"
LAWS = [
    *(getattr(prodaf, name)(mean=10, std=2) for name in BY_MOMENTS.split()),
    *(
        law(mean=10, std=2, location=3)
        for law in (prodaf.Lognormal, prodaf.Weibull, prodaf.Frechet, prodaf.Gamma)
    ),
    prodaf.Triangular(lower=1, mode=2, upper=6),
    prodaf.Beta(alpha=0.7, beta=3, lower=2, upper=5),
    prodaf.Gumbel(mean=10, std=2, upper=11),
]


def sample(g, seed=0, **settings):
    problem = Case({"x": normal(0, 1)}, g).problem()
    return prodaf.analyze(problem, prodaf.MonteCarlo(**settings), seed=seed)


@pytest.mark.parametrize("name", ["nowak-correlated", "wu-example-3", "prodaf-cubic"])
def test_published_probabilities(name):
    case, samples = CASES[name], 1_000_000
    result = prodaf.analyze(case.problem(), prodaf.MonteCarlo(samples=samples))
    assert result.converged
    assert result.pf == pytest.approx(case.true_pf, abs=4 * np.sqrt(case.true_pf / samples))
    assert result.solver_runs == 0


def test_the_interval_covers_the_truth():
    intervals = [sample("2 - x", seed, samples=2000).pf_interval for seed in range(200)]
    assert 0.93 <= np.mean([low <= ndtr(-2) <= high for low, high in intervals]) < 1


@pytest.mark.parametrize(("g", "pf"), [("1 + x**2", 0), ("-1", 1)])
def test_no_failure_or_no_survivor_gives_a_bound(g, pf):
    result = sample(g, samples=1000)
    assert (result.pf, result.converged) == (pf, False)
    assert np.ptp(result.pf_interval) == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert result.to_dict()["limit_states"]["g"]["beta"] is None


def test_undefined_margins_count_both_ways():
    result = sample("sqrt(x + 1.5) - 0.5")
    low, high = result.pf_interval
    # Each end is at its own bound, but for its margin of two standard errors and four by chance.
    error = np.sqrt(ndtr(-1.25) / 100_000)
    assert low == pytest.approx(ndtr(-1.25) - ndtr(-1.5), abs=6 * error)
    assert high == pytest.approx(ndtr(-1.25), abs=6 * error)
    assert not result.converged


def test_a_budget_cuts_the_sample_short_and_says_so():
    result = sample(lambda x: 1 - x, samples=5000, max_runs=700)
    assert (result.solver_runs, result.converged) == (700, False)
    assert "max_runs" in result["g"].warnings[0]


def test_the_seed_decides_the_answer():
    assert sample("1 - x", 1).pf == sample("1 - x", 1).pf != sample("1 - x", 2).pf


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_direct_draws_have_the_law_and_extend(law):
    short, long = np.empty(101), np.empty(20_000)
    for out in (short, long):
        law.draw(np.random.default_rng(0), out)
    assert stats.kstest(long, law.cdf).pvalue > 1e-3
    assert np.array_equal(short, long[:101])


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_threads_do_not_change_the_answer(sampling):
    problem = prodaf.Problem(
        variables={"a": normal(0, 1), "b": prodaf.Uniform(lower=-1, upper=1)},
        models={"m": FormulaModel(outputs={"y": "a * b"})},
        limit_states={"g": "1.5 - y", "h": "1 - a"},
    )
    settings = {"samples": 10**8, "tolerance": 0.035, "sampling": sampling}
    one, three = (prodaf.analyze(problem, prodaf.MonteCarlo(threads=n, **settings)) for n in (1, 3))
    assert one.converged
    assert one.to_dict() == three.to_dict()
    assert np.array_equal(one["h"].failures.x["a"], three["h"].failures.x["a"])


def test_a_users_function_stays_in_the_callers_thread():
    seen = set()

    def g(y):
        seen.add(threading.get_ident())
        return 1 - y

    problem = prodaf.Problem(
        variables={"x": normal(0, 1)},
        models={"m": FormulaModel(outputs={"y": "x"})},
        limit_states={"g": g},
    )
    prodaf.analyze(problem, prodaf.MonteCarlo(samples=2**17, threads=2))
    assert seen == {threading.get_ident()}


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("name", ["nowak-correlated", "wu-example-3"])
def test_a_larger_sample_begins_with_the_smaller(name, sampling):
    space = CASES[name].problem().space
    small, large = (next(Points(space, sampling, n, 0).blocks())[1]() for n in (37, 500))
    assert all(np.array_equal(small[key], large[key][:37]) for key in space.names)


@pytest.mark.parametrize("sampling", SAMPLINGS[1:])
def test_each_replicate_is_stratified_and_the_interval_narrower(sampling):
    result = sample("0.3 - x", samples=16 * 64, sampling=sampling)
    assert result.pf == pytest.approx(ndtr(-0.3), abs=1 / 64)
    assert np.ptp(result.pf_interval) < np.ptp(sample("0.3 - x", samples=1024).pf_interval) / 3


@pytest.mark.parametrize("chance", [0.03, 0.1, 0.15, 0.5])
def test_replicates_that_mostly_agree_still_cover_the_truth(chance):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        counts = 5 + (rng.random(16) < chance)
        tally = FailureCounts((), 16)
        tally.add((np.arange(50)[:, None] - counts + 0.5).ravel(), {})
        low, high = tally.estimate().pf_interval
        covered += low <= (5 + chance) / 50 <= high
    assert covered >= 0.93 * 300


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("g", ["-1", "1 - x"])
def test_the_smallest_samples_give_an_interval(g, sampling):
    result = sample(g, samples=3, sampling=sampling)
    assert result.pf_interval[0] <= result.pf <= result.pf_interval[1]
    assert not result.converged


def test_a_tolerance_stops_a_solver_soon_after_it_is_met():
    result = sample(lambda x: 1 - x, tolerance=0.1)
    assert result.converged
    assert 0.09 < np.max(np.abs(np.divide(result.pf_interval, result.pf) - 1)) <= 0.1
    assert result.solver_runs == result["g"].diagnostics["samples"]
    assert result.pf == sample("1 - x", samples=result.solver_runs.total).pf


@pytest.mark.parametrize(
    ("g", "settings", "cause"),
    [
        ("1 - x", {"samples": 500}, "more than 500 samples"),
        (lambda x: 1 - x, {"max_runs": 500}, "max_runs"),
        (lambda x: 1 - x + 0 * np.sqrt(x + 1.85), {"samples": 10**9}, "would not help"),
    ],
)
def test_a_missed_tolerance_says_why(g, settings, cause):
    result = sample(g, tolerance=0.1, **settings)
    assert not result.converged
    assert cause in " ".join(result["g"].warnings)


def test_a_loop_is_sampled_until_the_budget_is_really_spent():
    problem = prodaf.Problem(
        variables={"x": normal(0, 1)},
        models={
            "a": prodaf.PythonModel(
                function=lambda x, z: x + z / 2, outputs=["y"], vectorized=True
            ),
            "b": FormulaModel(outputs={"z": "y / 2"}),
        },
        coupling=prodaf.Coupling(start={"z": 0}, max_iterations=30),
        limit_states={"g": "1 - y"},
    )
    assert 270 < prodaf.analyze(problem, prodaf.MonteCarlo(max_runs=300)).solver_runs <= 300


def test_the_failure_sample_is_bounded_and_has_the_conditional_law():
    result = sample("1 - x", samples=200_000)
    failures = result["g"].failures
    assert len(failures.weights) == 10_000
    assert failures.weights.sum() == pytest.approx(result.pf)
    assert stats.kstest(failures.x["x"], stats.truncnorm(1, np.inf).cdf).pvalue > 1e-3


@pytest.mark.parametrize("bad", [{"sampling": "lhs"}, {"tolerance": 1}, {"threads": 0}])
def test_bad_options_are_named(bad):
    with pytest.raises(prodaf.InputError, match=f"^{next(iter(bad))}: "):
        prodaf.MonteCarlo(**bad)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.recursive(
        st.sampled_from(["a", "b", "c", "2.0", "(1.0 + 0.5)"]),
        lambda inner: st.builds(
            str.format,
            st.sampled_from(["({} + {})", "({} * -{})", "({}**3 * {}**4)", "(min({}) + abs({}))"]),
            inner,
            inner,
        ),
        max_leaves=6,
    )
)
def test_fast_formulas_agree_with_numpy_and_leave_their_inputs_alone(text):
    values = {"a": np.array([0.7, -1.1, np.nan]), "b": np.array([[0.9, -1.3]]), "c": 1.2}
    least = {"min": lambda x: np.atleast_2d(x).min(axis=1, keepdims=True)}
    expected = np.squeeze(eval(text, values | least | {"a": values["a"][:, None]}))
    values["a"].flags.writeable = values["b"].flags.writeable = False
    np.testing.assert_allclose(np.squeeze(Formula(text)(values)), expected, rtol=1e-11, atol=1e-12)
