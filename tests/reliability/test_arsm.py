import json
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import k0, ndtr

import prodaf
from tests.intervals import agrees
from tests.reference_cases import CASES, Case, log_life, normal

SEEDS = range(3)
CUBIC = CASES["prodaf-cubic"]
NOTCH = CASES["wu-local-strain-A-4"]
STANDARD = {"a": normal(0, 1), "b": normal(0, 1)}


def solve(problem, seed=0, **options):
    if isinstance(problem, Case):
        problem = problem.problem(black_box=True)
    return prodaf.analyze(problem, prodaf.Arsm(**{"samples": 10_000, **options}), seed=seed)


def with_model(variables, function, outputs, correlations=(), **limit_states):
    return prodaf.Problem(
        variables=variables,
        correlations=correlations,
        models={"solver": prodaf.PythonModel(function=function, outputs=outputs)},
        limit_states=limit_states,
    )


def says(result, words):
    return any(words in warning for warning in result["g"].warnings)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("start", "runs"), [({}, 30), ({"X1": 5, "X2": -2.6}, 20)])
def test_the_cubic_in_few_runs(start, runs, seed):
    result = solve(CUBIC, seed, start=start)
    assert result.converged
    assert result.beta == pytest.approx(CUBIC.form_beta, abs=0.01)
    assert result.solver_runs <= runs
    assert says(result, "disagree")
    assert result.pf_interval is None or 2 * result.pf_interval[0] - result.pf < CUBIC.true_pf


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("function", "g"),
    [(log_life, "life - 4"), (lambda S, sf, ef: 10 ** log_life(S, sf, ef), "log10(life) - 4")],
)
def test_notched_fatigue_in_few_runs(function, g, seed):
    result = solve(with_model(NOTCH.variables, function, ["life"], g=g), seed)
    assert result.converged
    assert result.beta == pytest.approx(2.6239, abs=0.01)
    assert result.solver_runs <= 35
    assert agrees(result, NOTCH.true_pf)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("power", "weight", "level"), [(4, 2, 20), (5, 1, 18), (7, 1, 18)])
def test_steep_powers(power, weight, level, seed):
    x1 = np.linspace(0, level ** (1 / power), 100_000, endpoint=False)
    x2 = ((level - x1**power) / weight) ** (1 / power)
    variables = {"x1": normal(10, 5), "x2": normal(10, 5)}
    result = solve(Case(variables, f"x1**{power} + {weight} * x2**{power} - {level}"), seed)
    assert result.converged
    assert result.beta == pytest.approx(np.hypot(x1 - 10, x2 - 10).min() / 5, abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_s_n_exponent_of_twelve(seed):
    result = solve(CASES["wu-design-sn"], seed)
    assert result.converged
    assert result.beta == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("name", [name for name in CASES if "local-strain" not in name])
def test_reference_cases(name):
    case = CASES[name]
    result = solve(case)
    assert result.converged
    assert result.beta == pytest.approx(case.form_beta, abs=0.01)
    if result.pf_interval is None:
        assert says(result, "no interval")
    else:
        low, high = result.pf_interval
        assert low <= result.pf <= high
        assert case.true_pf is None or agrees(result, case.true_pf)


@pytest.mark.parametrize(
    "options",
    [
        {"design": "star", "quadratic": "pure"},
        {"design": "factorial"},
        {"design": "box_behnken", "quadratic": "full"},
        {"design": "central_composite"},
        {"quadratic": "full"},
        {"quadratic": "pure", "half_width": 0.5},
    ],
)
def test_every_design_finds_the_design_point(options):
    case = CASES["faber-product"]
    result = solve(case, **options)
    assert result.converged
    assert result.design_point == pytest.approx(case.design_point, rel=0.01)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("form", [".3e", ".2f"])
def test_a_solver_that_prints_few_digits(form, seed):
    def rounded(S, sf, ef):
        return float(format(log_life(S, sf, ef), form))

    result = solve(with_model(NOTCH.variables, rounded, ["life"], g="life - 4"), seed)
    assert result.converged
    assert result.beta == pytest.approx(2.6239, abs=0.05)


def test_a_strength_costs_no_runs_and_is_not_confined():
    correlation = prodaf.Correlation(between=("R", "a"), value=0.3)
    variables = {"R": normal(30, 4), **STANDARD}
    problem = with_model(variables, lambda a, b: 10 + a + b, ["s"], [correlation], g="R - s")
    result = solve(problem, half_width=0.7)
    assert result.converged
    assert result.beta == pytest.approx(20 / math.sqrt(18 - 2 * 0.3 * 4), abs=1e-3)
    whole = Case(variables, "R - 10 - a - b", correlations=(correlation,))
    assert result.solver_runs < solve(whole, half_width=0.7).solver_runs / 2


def test_limit_states_share_runs():
    def beam(a, b):
        return {"s": a + b, "d": a + 0.8 * b}

    margins = {"stress": "4 - s", "deflection": "3.5 - d"}
    both = solve(with_model(STANDARD, beam, ["s", "d"], **margins))
    alone = [solve(with_model(STANDARD, beam, ["s", "d"], g=g)) for g in margins.values()]
    assert both["stress"].beta == pytest.approx(4 / math.sqrt(2), abs=1e-3)
    assert both["deflection"].beta == pytest.approx(3.5 / math.sqrt(1.64), abs=1e-3)
    assert both.solver_runs <= sum(result.solver_runs for result in alone) - 5


def test_two_solvers_each_have_their_own_surface():
    models = {
        "strength": prodaf.PythonModel(function=lambda a: math.exp(1 + 0.2 * a), outputs=["r"]),
        "load": prodaf.PythonModel(function=lambda b: math.exp(0.3 * b), outputs=["s"]),
    }
    result = solve(prodaf.Problem(variables=STANDARD, models=models, limit_states={"g": "r - s"}))
    assert result.converged
    assert result.beta == pytest.approx(1 / math.hypot(0.2, 0.3), abs=0.01)
    assert list(result["g"].diagnostics["surfaces"]["s"]["effective_ranges"]) == ["b"]


def test_a_formula_needs_no_surface_and_sampling_corrects_form():
    result = solve(CUBIC.problem(), samples=100_000)
    assert result.solver_runs == 0
    assert result["g"].estimates["monte_carlo"].pf == pytest.approx(CUBIC.true_pf, rel=0.04)
    assert says(result, "trust monte_carlo")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_runs_without_a_finite_output_are_replaced(bad, seed):
    result = solve(Case(STANDARD, lambda a, b: bad if a < -1 else 4 - a - b), seed)
    # An infinite margin is safe; a failed run, here over a sixth of all probability, may not be.
    assert result.converged == (bad == math.inf)
    assert says(result, "where the solver fails") == (bad != math.inf)
    assert result.beta == pytest.approx(4 / math.sqrt(2), abs=0.01)
    assert says(result, "left out of the fit")


def test_a_design_point_where_the_solver_fails_is_not_confirmed():
    result = solve(Case(STANDARD, lambda a, b: math.nan if a + b > 3.5 else 4 - a - b))
    assert not result.converged


def test_a_solver_that_always_fails_leaves_no_answer():
    with pytest.raises(prodaf.SolverError):
        solve(Case(STANDARD, lambda a, b: math.nan))


@pytest.mark.parametrize(
    ("options", "reason"), [({"max_runs": 22}, "budget"), ({"max_iterations": 4}, "4 iterations")]
)
def test_a_search_cut_short_gives_its_best_answer(options, reason):
    result = solve(CUBIC, **options)
    assert not result.converged
    assert says(result, reason)
    assert result.solver_runs <= 22
    assert result.beta == pytest.approx(CUBIC.form_beta, abs=0.2)


def test_a_budget_too_small_for_one_box():
    result = solve(CUBIC, max_runs=3)
    assert math.isnan(result.pf)
    assert says(result, "budget")


@pytest.mark.parametrize(
    ("g", "pf"),
    [("1 + a**2 + (b - 1)**2", 0), ("2 + 0 * a * b", 0), ("0 * a - 1", 1), ("exp(a)", 0)],
)
def test_a_margin_with_no_zero_has_no_design_point(g, pf):
    result = solve(Case(STANDARD, g))
    assert not result.converged
    assert result.design_point is None
    assert result.pf == pytest.approx(pf, abs=1e-12)


def test_a_zero_gradient_at_the_origin_and_two_failure_regions():
    result = solve(Case(STANDARD, "3 - a * b"))
    assert result.converged
    assert result.beta == pytest.approx(math.sqrt(6), abs=0.01)
    truth = quad(k0, 3, np.inf)[0] / math.pi
    assert result["g"].estimates["monte_carlo"].pf == pytest.approx(truth, rel=0.1)


def test_a_failing_median_gives_a_negative_beta():
    result = solve(Case(STANDARD, "a + b - 3"), samples=40_000)
    assert result.converged
    assert result.beta == pytest.approx(-3 / math.sqrt(2), abs=1e-3)
    assert result["g"].estimates["monte_carlo"].beta == pytest.approx(result.beta, abs=0.02)
    assert says(result, "median point fails")


def test_a_start_beyond_a_band_of_failure_finds_its_near_side():
    result = solve(Case(STANDARD, "(a - 3)**2 - 1 + 0 * b"), start={"a": 4.2})
    assert result.beta == pytest.approx(2, abs=0.01)


def test_a_very_safe_member():
    result = solve(Case(STANDARD, "20 - a + 0 * b"))
    assert result.converged
    assert result["g"].estimates["monte_carlo"].pf == pytest.approx(ndtr(-20), rel=0.2, abs=0)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_series_system_as_one_black_box_is_flagged(seed):
    result = solve(Case(STANDARD, "min(3 - a, 3 + a, 3.2 - b, 3.2 + b)"), seed)
    assert result.pf_interval is None
    assert not result.converged or says(result, "may be far off")


def test_the_same_seed_gives_the_same_report_with_physical_ranges():
    case = Case({"x": normal(10, 2), "y": normal(0, 1)}, "(x - 4)**2 / 10 + y")
    report = solve(case, 7).to_dict()
    assert json.dumps(report, allow_nan=False) == json.dumps(solve(case, 7).to_dict())
    diagnostics = report["limit_states"]["g"]["diagnostics"]
    (surface,) = diagnostics["surfaces"].values()
    assert surface["effective_ranges"] == {"x": [pytest.approx(4, abs=0.01), None], "y": [None] * 2}
    assert diagnostics["steps"][0]["centre"] == {"x": 10, "y": 0}


def test_samples_past_the_turn_of_a_parabola_are_reported():
    assert says(solve(Case(STANDARD, "2.5 - b - 0.1 * a**2")), "effect of a reverses")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "star", "quadratic": "full"}, "design: a star cannot"),
        ({"design": "box_behnken"}, "analysis.design: .* 3 or more"),
        ({"start": {"X3": 1}}, "unknown variable"),
        ({"half_width": 50}, "half_width: must lie between"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(prodaf.InputError, match=message):
        solve(CUBIC, **options)
