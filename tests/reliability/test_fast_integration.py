import numpy as np
import pytest
from scipy.special import ndtr

import prodaf
from prodaf.surrogates import fit_quadratic
from tests.reference_cases import CASES, R_MINUS_S_SPREADS, Case, gumbel, lognormal, normal

R_MINUS_S = {
    (prodaf.ChenLind, "A", 0.005): (2.013, 2.707, 3.839, 2.618, 2.295),
    (prodaf.ChenLind, "B", 0.005): (2.223, 3.101, 4.483, 2.679, 2.988),
    (prodaf.Wu, "A", 0.02): (2.050, 2.755, 3.892, 2.672, 2.380),
    (prodaf.Wu, "B", 0.02): (2.224, 3.101, 4.483, 2.679, 3.022),
}
PUBLISHED = [
    (prodaf.ChenLind(variables=["R", "L"]), "wu-example-1", 2.672, 0.005),
    (prodaf.ChenLind(), "wu-example-1", 2.622, 0.005),
    *(
        (prodaf.Wu(), f"wu-example-{number}", beta, 0.02)
        for number, beta in enumerate([2.725, 2.868, 2.928, 2.252], 1)
    ),
    *(
        (method(), f"wu-r-minus-s-{case}-{r}-{s}", beta, tolerance)
        for (method, case, tolerance), betas in R_MINUS_S.items()
        for (r, s), beta in zip(R_MINUS_S_SPREADS, betas, strict=True)
    ),
]
TAIL_METHODS = pytest.mark.parametrize("method", [prodaf.ChenLind, prodaf.Wu])
EVERY_METHOD = pytest.mark.parametrize(
    "method", [prodaf.Mvfosm, prodaf.Rosenblueth, prodaf.AmvPlus, prodaf.ChenLind, prodaf.Wu]
)


def answer(case, method, black_box=True):
    return prodaf.analyze(case.problem(black_box), method)["g"]


@pytest.mark.parametrize(("method", "name", "beta", "tolerance"), PUBLISHED)
def test_published_three_parameter_indices(method, name, beta, tolerance):
    result = answer(CASES[name], method)
    assert result.converged, result.warnings
    assert result.beta == pytest.approx(beta, abs=tolerance)
    assert result.estimates["form"].beta == pytest.approx(CASES[name].form_beta, abs=5e-4)
    assert result.pf_interval is None


@TAIL_METHODS
def test_the_opposite_margin_has_the_opposite_index(method):
    case = CASES["wu-example-1"]
    opposite = answer(Case(case.variables, "L + D - R"), method())
    assert opposite.beta == pytest.approx(-answer(case, method()).beta, abs=1e-3)


@TAIL_METHODS
@pytest.mark.parametrize("law", [gumbel(10, 2), lognormal(5, 4), prodaf.Exponential(mean=3)])
def test_one_variable_is_exact(method, law):
    assert answer(Case({"S": law}, "30 - S"), method()).pf == pytest.approx(law.sf(30), rel=2e-3)


@TAIL_METHODS
def test_only_treated_variables_need_be_independent(method):
    pair = (prodaf.Correlation(between=("a", "b"), value=0.5),)
    loads = {"S": gumbel(10, 2), "a": normal(10, 1), "b": normal(12, 1)}
    merged = answer(Case({"S": loads["S"], "R": normal(22, 3**0.5)}, "R - S"), method())
    result = answer(Case(loads, "a + b - S", correlations=pair), method())
    assert result.beta == pytest.approx(merged.beta, abs=1e-3)
    with pytest.raises(prodaf.InputError, match="independent variables, and a"):
        answer(Case({**loads, "a": gumbel(10, 1)}, "a + b - S", correlations=pair), method())
    with pytest.raises(prodaf.InputError, match="unknown variable 'Q'"):
        answer(Case(loads, "a + b - S"), method(variables=["Q"]))


def test_chen_lind_warns_of_a_tail_that_should_not_matter():
    case = Case({"R": normal(3, 1), "S": gumbel(0, 0.01)}, "R - S")
    assert "S hardly matters" in answer(case, prodaf.ChenLind()).warnings[0]


@pytest.mark.parametrize(
    "name", [name for name, case in CASES.items() if case.design_point] + ["prodaf-cubic"]
)
def test_amv_plus_reaches_the_design_point(name):
    result = answer(CASES[name], prodaf.AmvPlus())
    assert result.converged, result.warnings
    assert result.beta == pytest.approx(CASES[name].form_beta, abs=CASES[name].tolerance)
    assert result.design_point == pytest.approx(
        result.design_point | CASES[name].design_point, 1e-3
    )


def test_amv_plus_needs_one_step_for_a_plane_in_physical_space():
    result = answer(CASES["nowak-lognormal-gumbel"], prodaf.AmvPlus())
    assert len(result.diagnostics["steps"]) == 1
    assert not result.diagnostics["finished_by_sqp"]


@EVERY_METHOD
def test_a_spent_budget_is_reported(method):
    for budget in (1, 4):
        result = answer(CASES["wu-example-3"], method(max_runs=budget))
        assert not result.converged
        assert any("budget" in warning for warning in result.warnings)


@EVERY_METHOD
@pytest.mark.parametrize(("g", "pf"), [("2", 0), ("-2", 1)])
def test_a_constant_margin(method, g, pf):
    result = answer(Case({"x": gumbel(1, 1)}, g), method(), False)
    assert (result.pf, result.converged) == (pf, False)


@EVERY_METHOD
def test_a_negative_index(method):
    result = answer(Case({"R": normal(1, 3), "S": normal(6, 4)}, "R - S"), method())
    assert result.pf == pytest.approx(ndtr(1))


@EVERY_METHOD
def test_a_solver_that_prints_four_digits(method):
    def stress(P, T):
        return float(f"{np.sqrt(300 * P**2 + 1.92 * T**2):.4g}")

    case, model = CASES["wu-example-3"], prodaf.PythonModel(function=stress, outputs=["s"])
    problem = prodaf.Problem(
        variables=case.variables, models={"m": model}, limit_states={"g": "R - s"}
    )
    result = prodaf.analyze(problem, method())
    assert result.converged, result["g"].warnings
    assert result.beta == pytest.approx(answer(case, method()).beta, abs=0.02)


@pytest.mark.parametrize("method", [prodaf.Rosenblueth, prodaf.AmvPlus, prodaf.ChenLind, prodaf.Wu])
def test_a_margin_that_is_undefined_short_of_failure(method):
    result = answer(Case({"x": gumbel(0, 1)}, "4 - x + 0 * sqrt(0.5 - x)"), method(), False)
    assert (result.converged, result.design_point) == (False, None)


def test_wus_quadratic_surrogate():
    sf = [1674, 1674, 1674, 1507, 1841, 1674, 1674]
    ef = [2.069, 2.069, 2.069, 2.069, 2.069, 0.668, 3.47]
    log_life = [3.859, 6.191, 2.935, 3.611, 4.149, 3.644, 3.984]
    stress = [497.7, 310.2, 685.1, 497.7, 497.7, 497.7, 497.7]
    points = np.column_stack([sf, ef, log_life])
    surface = fit_quadratic(points, stress, centre=points[0]).surface
    assert surface.linear == pytest.approx([0.26819, 20.805, -168.08], rel=2e-4)
    assert np.diag(surface.square) == pytest.approx([2.8419e-5, -4.4457, 37.595], rel=2e-4)
    lower, upper = surface.effective_range()
    assert [lower[0], upper[1], upper[2]] == pytest.approx([-3044.6, 4.409, 6.094], rel=1e-3)

    def margin_at(n0):
        return lambda S, sf, ef: surface(np.array([[sf, ef, n0]]))[0] - S

    for n0, percent in [(3.5, 0.02562), (4, 0.3392), (4.5, 2.182), (5, 7.279), (5.5, 14.18)]:
        case = Case(CASES["wu-local-strain-A-4"].variables, margin_at(n0))
        assert 100 * answer(case, prodaf.Form()).pf == pytest.approx(percent, rel=5e-3)
