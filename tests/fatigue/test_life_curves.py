import math
import shutil

import numpy as np
import pytest
from scipy.special import ndtr

import prodaf
from prodaf.fatigue import FatigueModel, local_strain
from tests.cli_support import copy_workflow

STEEL = {
    "notch_factor": 3,
    "modulus": 206820,
    "cyclic_strength": 1518,
    "cyclic_exponent": 0.108,
    "strength_exponent": -0.0843,
    "ductility_exponent": -0.9126,
}
# Wu 1984, cases A, B and C, recomputed: median range, log10 of the life, FORM beta, true Pf in %.
WU = [
    (310.2, 3.5, 3.3427, 0.03716),
    (310.2, 4, 2.6239, 0.4102),
    (310.2, 4.5, 2.0699, 1.881),
    (310.2, 5, 1.5981, 5.477),
    (310.2, 5.5, 1.1518, 12.49),
    (414, 3, 2.9402, 0.1452),
    (414, 3.5, 1.9380, 2.435),
    (414, 4, 1.1962, 11.17),
    (414, 4.5, 0.6386, 25.85),
    (551, 2.25, 3.6997, 0.009601),
    (551, 2.5, 2.9542, 0.1406),
    (551, 2.75, 2.2565, 1.091),
    (551, 3, 1.6175, 4.877),
    (551, 3.25, 1.0473, 13.85),
]


def log_std(cov):
    return math.sqrt(math.log1p(cov**2))


def integrated_pf(life, median_range, log_std_of_range):
    """Quadrature over the material, with bisection for the stress that gives this life."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    material = STEEL | {
        "fatigue_strength": 1841 * np.exp(log_std(0.05) * nodes[:, None]),
        "fatigue_ductility": 3.47 * np.exp(log_std(0.43) * nodes),
    }
    u = np.zeros((12, 12))
    for step in 8 * 0.5 ** np.arange(18):
        lives = local_strain(stress_range=median_range * np.exp(log_std_of_range * u), **material)
        u += np.where(lives.life > life, step, -step)
    return weights @ ndtr(-u) @ weights / (2 * math.pi)


@pytest.mark.parametrize(("median", "log_life", "beta", "percent"), WU)
def test_wu_local_strain(median, log_life, beta, percent):
    drawn = {"stress_range": "S", "fatigue_strength": "sf", "fatigue_ductility": "ef"}
    problem = prodaf.Problem(
        variables={
            "S": prodaf.Lognormal(median=median, cov=0.2),
            "sf": prodaf.Lognormal(median=1841, cov=0.05),
            "ef": prodaf.Lognormal(median=3.47, cov=0.43),
        },
        models={"notch": FatigueModel(model="local_strain", inputs=STEEL | drawn)},
        limit_states={"crack": f"log10(life) - {log_life}"},
    )
    assert prodaf.analyze(problem, prodaf.Form()).beta == pytest.approx(beta, abs=1e-3)
    assert 100 * integrated_pf(10**log_life, median, log_std(0.2)) == pytest.approx(percent, 5e-3)


def joint(constant):
    inputs = {"stress_range": "S", "slope": 3, "range_constant": "K"}
    return prodaf.Problem(
        variables={"K": constant},
        constants={"S": 100, "N": 1e5},
        models={"joint": FatigueModel(model="sn", inputs=inputs)},
        limit_states={"crack": "log10(life / N)"},
    )


@pytest.mark.parametrize("joints", [1, 50])
def test_design_curve_of_a_chain(joints):
    weakest = prodaf.series.weakest(prodaf.Weibull(scale=1e12, shape=4), members=joints)
    solve = prodaf.Solve(parameter="S", bounds=(1, 1000), beta=3, sweep={"N": [1e5, 1e7]})
    curve = prodaf.analyze(joint(weakest), prodaf.Form(), also=[solve]).solve.curve
    constant = 1e12 * (-math.log(ndtr(3)) / joints) ** (1 / 4)
    expected = [(constant / life) ** (1 / 3) for life in (1e5, 1e7)]
    assert [point.value for point in curve] == pytest.approx(expected, rel=1e-3)


def test_tendon_workflow(tmp_path):
    result = prodaf.load_study(copy_workflow("tendon-fatigue", tmp_path)).run()
    assert result.converged
    assert result.series.pf == pytest.approx(5.20e-3, rel=0.03)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_fe_workflow_agrees_with_beam_theory(tmp_path):
    problem = prodaf.load_study(copy_workflow("fe-fatigue", tmp_path)).problem
    result = prodaf.analyze(problem, prodaf.Sorm())  # far less arithmetic than the curve
    stress = 2 * 6 * 1034 * 200 / 20**3, math.hypot(log_std(0.19), 3 * log_std(0.02))
    assert result.converged
    assert result.pf == pytest.approx(integrated_pf(1e4, *stress), rel=0.05)


def test_pf_against_life_and_the_life_at_a_target():
    asked = prodaf.ResponseDistribution(name="life", values=[2e5, 5e5], probabilities=[ndtr(-3)])
    problem = joint(prodaf.Lognormal(median=1e12, cov=0.5))
    curve = prodaf.analyze(problem, prodaf.Form(), also=[asked], seed=1).responses["life"]
    expected = ndtr(np.log([0.2, 0.5]) / log_std(0.5))
    assert [point.cdf for point in curve.cdf] == pytest.approx(expected, rel=0.05)
    assert curve.quantiles[0].value == pytest.approx(1e6 * math.exp(-3 * log_std(0.5)), rel=0.01)
