"""Kinds of numerical fault that users report of reliability tools, put to every method."""

import numpy as np
import pytest
from scipy.special import ndtr

import prodaf
from prodaf.formulas import Formula
from prodaf.reliability import METHODS, find_method
from tests.reference_cases import Case, gumbel, normal

STANDARD = {"a": normal(0, 1), "b": normal(0, 1)}
SEARCHES = ["form", "sorm", "arsm", "amv_plus", "chen_lind", "wu"]
SAMPLERS = ["auto", "monte_carlo", "importance", "subset", "line"]
# `auto` samples a formula directly, and builds its kriging only for a black box.
KRIGING = pytest.param("kriging", marks=pytest.mark.slow)
ESTIMATORS = [*(name for name in METHODS if name != "inverse_form"), KRIGING]


def analyze(name, g, variables=STANDARD):
    """Searches and kriging get a black box; samplers, which would be slow on one, the formula."""
    method = prodaf.Auto() if name == "kriging" else find_method(name)()
    result = prodaf.analyze(Case(variables, g).problem(name not in SAMPLERS), method)
    assert name != "kriging" or result.surrogate is not None
    return result


@pytest.mark.parametrize("name", SEARCHES)
def test_no_design_point_is_claimed_where_failure_is_impossible(name):
    result = analyze(name, "1 + (a - 1)**2 + b**2")["g"]
    assert not result.converged
    assert result.warnings


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize("g", ["3 - a * b", "(10 + 5 * a)**3 + (9.9 + 5 * b)**3 - 18"])
def test_a_converged_design_point_passes_its_own_check(name, g):
    result = analyze(name, g)["g"]
    assert result.converged or (result.warnings and name not in ("form", "arsm"))
    if result.converged:
        margin = Formula(g)
        u = np.array(list(result.design_point.values()))
        slope = np.array([margin(dict(zip("ab", u + e, strict=True))) for e in 1e-6 * np.eye(2)])
        slope = (slope - (value := margin(result.design_point))) / 1e-6
        assert abs(value) < 0.02 * np.linalg.norm(slope)
        assert -u @ slope > 0.99 * np.linalg.norm(u) * np.linalg.norm(slope)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_beta_is_negative_where_the_median_fails(name):
    result = analyze(name, "a - b - 2")
    assert result.beta == pytest.approx(-np.sqrt(2), abs=0.05)
    assert result.pf == pytest.approx(ndtr(-result.beta))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_unused_variables_change_nothing(name):
    def run(variables):
        g = "2 - a - b" if name in SAMPLERS else lambda a, b: 2 - a - b
        result = analyze(name, g, variables)
        return result.pf, result.solver_runs

    assert run({"z": gumbel(1, 1), **STANDARD}) == run(STANDARD)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_units_do_not_matter(name):
    variables = {"E": normal(2e11, 1e10), "strain": normal(1e-9, 1e-10)}
    result = analyze(name, "E / 1e10 - strain * 1e10 - 7", variables)
    assert result.beta == pytest.approx(3 / np.sqrt(2), abs=0.06)


@pytest.mark.parametrize("name", ["form", "sorm", "importance", "line"])
def test_a_gumbel_load_stays_finite_far_in_its_tail(name):
    load = gumbel(100, 12)
    limit = load.parameters["location"] - load.parameters["scale"] * np.log(ndtr(-10.0))
    assert analyze(name, f"{limit} - Q", {"Q": load}).beta == pytest.approx(10, abs=0.03)


@pytest.mark.parametrize("name", [*SAMPLERS, KRIGING])
@pytest.mark.parametrize(("g", "pf"), [("1 + a**2", 0), ("-1 - a**2", 1), ("1 + 0 * a", 0)])
def test_a_sampler_copes_with_certainty(name, g, pf):
    result = analyze(name, g)["g"]
    assert result.pf == pytest.approx(pf, abs=0.02)
    assert result.pf_interval[0] <= pf <= result.pf_interval[1]


def test_noisy_curvatures_leave_sorm_with_forms_answer():
    result = analyze("sorm", lambda a, b: round(119.5 - 1.5 * a - 2 * b, 1) - 100)["g"]
    assert result.beta == result.estimates["form"].beta == pytest.approx(7.8, abs=0.05)
    assert "too coarse to give curvatures" in result.warnings[0]


def test_a_negative_mean_with_a_cov_has_a_positive_std():
    result = analyze("form", "-x - 4", {"x": prodaf.Normal(mean=-10, cov=0.2)})
    assert (result.variables["x"]["std"], result.beta) == pytest.approx((2, 3))


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("verdict", [lambda a, b: a > b + 3, lambda a, b: np.greater(a, b + 3)])
def test_true_or_false_is_refused_as_a_margin(name, verdict):
    method = find_method(name)(**{"beta": 3} if name == "inverse_form" else {})
    with pytest.raises(prodaf.InputError, match="not true or false"):
        prodaf.analyze(prodaf.Problem(variables=STANDARD, limit_states={"g": verdict}), method)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_reversed_sign_gets_one_warning(name):
    codes = [getattr(warning, "code", "") for warning in analyze(name, "a - b - 3")["g"].warnings]
    assert codes.count("likely_failure") == 1


@pytest.mark.parametrize("side", [1, -1])
def test_form_finds_a_mode_in_a_variable_that_is_idle_at_its_first_point(side):
    result = analyze("form", lambda a, b: min(5.5 - a, 4 * (3.2 - side * b)))
    assert result.beta == pytest.approx(3.2, abs=1e-3)


@pytest.mark.parametrize("name", [*SEARCHES, "mvfosm", "rosenblueth"])
def test_a_local_method_on_a_solver_says_what_would_check_it(name):
    (note,) = analyze(name, "3 - a - b")["g"].notes
    assert note.code == "local_method"
    assert '"auto"' in note


def test_a_global_method_beside_it_makes_that_note_needless():
    problem = Case(STANDARD, "3 - a - b").problem(True)
    assert not prodaf.analyze(problem, [prodaf.Form(), prodaf.Auto()])["g"].notes
