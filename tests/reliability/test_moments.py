import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prodaf
from prodaf.variables.conditional import Conditional
from tests.reference_cases import CASES, Case, lognormal, normal

METHODS = pytest.mark.parametrize(
    "method", [prodaf.Mvfosm(), prodaf.Rosenblueth()], ids=lambda method: method.name
)
LOGNORMAL = prodaf.Mvfosm(format="lognormal")


def answer(case, method, black_box=True):
    return prodaf.analyze(case.problem(black_box), method)["g"]


@pytest.mark.parametrize("black_box", [False, True])
@pytest.mark.parametrize(
    ("name", "beta"),
    [
        ("nowak-rc-beam", 2.3504),
        ("nowak-invariance-1", 2.4804),
        ("nowak-invariance-2", 3.4807),
        ("wu-invariance-1", 4.0740),
        ("wu-invariance-2", 3.7920),
    ],
)
def test_published_mean_value_indices(name, beta, black_box):
    result = answer(CASES[name], prodaf.Mvfosm(), black_box)
    assert result.converged
    assert result.beta == pytest.approx(beta, abs=2e-4)
    assert result.pf_interval is None


def test_published_first_order_moments():
    moments = answer(CASES["nowak-rc-beam"], prodaf.Mvfosm()).diagnostics
    assert [moments["mean"], moments["std"]] == pytest.approx([851.02, 362.08], abs=0.02)


@pytest.mark.parametrize(("method", "runs"), [(prodaf.Mvfosm(), 4), (prodaf.Rosenblueth(), 5)])
@pytest.mark.parametrize("name", ["faber-linear", "nowak-correlated"])
def test_a_normal_plane_is_exact_and_raises_no_doubt(name, method, runs):
    result = prodaf.analyze(CASES[name].problem(True), method)
    assert result.beta == pytest.approx(CASES[name].form_beta, abs=1e-5)
    assert (result["g"].warnings, result.solver_runs) == ((), runs)


@METHODS
@settings(max_examples=4)
@given(st.floats(-0.7, 0.8), st.floats(1, 20))
def test_a_plane_of_any_laws_has_cornells_index(method, rho, load):
    pair = (prodaf.Correlation(between=("R", "S"), value=rho),)
    case = Case({"R": lognormal(10, 2), "S": lognormal(load, 0.3)}, "R - S", correlations=pair)
    result = answer(case, method, False)
    assert result.beta == pytest.approx((10 - load) / np.sqrt(4.09 - 1.2 * rho), abs=1e-5)
    assert any("R, S are not" in warning for warning in result.warnings)


@METHODS
@pytest.mark.parametrize("name", ["nowak-invariance-2", "prodaf-cubic"])
def test_a_bend_is_reported(name, method):
    assert "not linear" in answer(CASES[name], method).warnings[0]


def test_rosenblueths_product_has_the_exact_moments_of_a_product():
    case = Case({"a": normal(3, 0.6), "b": normal(5, 1.5)}, "a * b")
    moments = answer(case, prodaf.Rosenblueth(combination="product")).diagnostics
    assert moments == pytest.approx({"mean": 15, "std": 15 * np.sqrt(1.04 * 1.09 - 1)})


def test_rosenblueth_keeps_to_the_support_and_gets_the_mean_of_a_square():
    result = answer(Case({"x": lognormal(1, 2)}, "30 - x**2"), prodaf.Rosenblueth())
    assert result.diagnostics["mean"] == pytest.approx(25)
    assert any("drawn in" in warning for warning in result.warnings)


@pytest.mark.parametrize("g", ["R - S", "R / S - 1", "log(R / S)"])
@pytest.mark.parametrize("law", [lognormal, normal])
def test_the_lognormal_format_is_the_closed_form_however_g_is_written(g, law):
    result = answer(Case({"R": law(200, 30), "S": law(100, 25)}, g), LOGNORMAL)
    r, s = 1 + 0.15**2, 1 + 0.25**2
    assert result.beta == pytest.approx(np.log(2 * np.sqrt(s / r)) / np.log(r * s) ** 0.5, abs=1e-4)
    assert result.converged
    assert bool(result.warnings) == (law is normal)


def test_the_lognormal_format_knows_a_product_of_powers_from_a_sum():
    result = answer(CASES["wu-design-sn"], LOGNORMAL)
    assert (result.beta, result.warnings) == (pytest.approx(3, abs=2e-4), ())
    assert "not a product" in answer(CASES["wu-example-4"], LOGNORMAL, False).warnings[0]


def test_laws_that_a_format_cannot_take_are_refused():
    with pytest.raises(prodaf.InputError, match="positive means"):
        answer(Case({"x": normal(-1, 1)}, "3 - x"), LOGNORMAL)
    with pytest.raises(prodaf.InputError, match="no finite mean"):
        answer(Case({"x": prodaf.Frechet(shape=1.5, scale=1)}, "3 - x"), prodaf.Mvfosm())


@METHODS
def test_no_slope_gives_no_answer(method):
    result = answer(Case({"a": normal(0, 1), "b": normal(0, 1)}, "3 - a * b"), method)
    assert not result.converged
    assert np.isnan(result.pf)


def test_a_failed_run_toward_failure_is_reported():
    case = Case({"x": normal(0, 1)}, "4 - x + 0 * sqrt(0.5 - x)")
    assert "linearity was not checked" in answer(case, prodaf.Mvfosm(), False).warnings[0]
    with pytest.raises(prodaf.SolverError):
        answer(case, prodaf.Rosenblueth())


@METHODS
def test_the_moments_of_a_conditional_variable(method):
    variables = {"a": normal(2, 1), "b": Conditional("normal", mean="3 * a", std=2)}
    moments = answer(Case(variables, "20 - a - b"), method, False).diagnostics
    assert moments == pytest.approx({"mean": 12, "std": np.sqrt(20)})


@pytest.mark.parametrize(("solver", "is_sound"), [(float, True), (round, False)])
def test_rosenblueth_tells_round_inputs_from_a_solver_that_rounds(solver, is_sound):
    case = Case({"R": normal(20, 2), "S": normal(11, 2)}, lambda R, S: solver(R - S))
    assert answer(case, prodaf.Rosenblueth()).converged is is_sound
