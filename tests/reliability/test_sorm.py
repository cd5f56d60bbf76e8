import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import norm

import prodaf
from tests.reference_cases import CASES, Case, normal

STANDARD = {name: normal(0, 1) for name in "abc"}


def sorm(g, **settings):
    return prodaf.analyze(Case(STANDARD, g).problem(), prodaf.Sorm(**settings))["g"]


def test_curvatures_and_closed_forms_on_a_rotated_paraboloid():
    result = sorm("3 - a + 0.15 * (b + c)**2 / 2 - 0.05 * (b - c)**2 / 2")
    curvatures = np.array([-0.1, 0.3])
    assert result.diagnostics["curvatures"] == pytest.approx(curvatures, abs=1e-4)
    for formula, at in [("breitung", 3), ("hohenbichler", norm.pdf(3) / ndtr(-3))]:
        expected = ndtr(-3) / np.sqrt(np.prod(1 + at * curvatures))
        assert result.estimates[formula].pf == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bend", [-0.05, 0.1, 0.3])
def test_tvedt_matches_quadrature_on_either_side_of_the_origin(bend, sign):
    exact = quad(lambda b: norm.pdf(b) * ndtr(-3 - bend * b**2), -9, 9)[0]
    result = sorm(f"{sign} * (3 - a + {bend} * b**2)")
    assert result.converged
    assert ndtr(-sign * result.beta) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    "name", ["faber-product", "wu-example-1", "wu-example-3", "wu-example-4", "nowak-rc-beam"]
)
def test_the_correction_removes_most_of_the_first_order_error(name):
    result = prodaf.analyze(CASES[name].problem(black_box=True), prodaf.Sorm())
    assert result.converged
    error, first_order_error = (
        abs(result["g"].estimates[method].pf / CASES[name].true_pf - 1)
        for method in ("sorm", "form")
    )
    assert error < first_order_error / 4


def test_the_chosen_formula_heads_the_result():
    result = sorm("3 - a + 0.2 * b**2", formula="breitung")
    assert result.pf == result.estimates["breitung"].pf != result.estimates["tvedt"].pf


def test_too_strong_a_curvature_keeps_the_first_order_answer():
    result = sorm("3 - a - 0.16 * b**2")
    assert not result.converged
    assert result.beta == pytest.approx(3, abs=1e-3)
    assert "FORM's answer" in result.warnings[0]
