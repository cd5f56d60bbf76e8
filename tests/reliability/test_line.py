import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import ncx2

import prodaf
from tests.reference_cases import Case, normal

PLANE = {"x": normal(0, 1), "y": normal(0, 1)}


def sample(g, black_box=False, **options):
    return prodaf.analyze(Case(PLANE, g).problem(black_box), prodaf.LineSampling(**options))


@pytest.mark.parametrize("beta", [-7, 0, 3, 20])
def test_a_plane_is_exact(beta):
    result = sample(f"{beta} - 0.6 * x - 0.8 * y", samples=30)
    assert result.beta == pytest.approx(beta, abs=1e-6)
    assert len(result["g"].failures.weights) == 30


def test_a_line_costs_few_runs():
    result = sample("3 - x + 0.05 * y**2", True, samples=100)
    assert result.converged
    assert result.solver_runs < 900


@pytest.mark.parametrize("black_box", [False, True])
def test_a_second_region_is_noticed_and_counted(black_box):
    result = sample("min(3 - x, 10 * (3.2 - y))", black_box, tolerance=0.1)["g"]
    assert "2 directions" in result.warnings[0]
    assert [point.beta for point in result.design_points] == pytest.approx([3, 3.2], abs=1e-3)
    assert result.pf == pytest.approx(1 - ndtr(3) * ndtr(3.2), rel=0.1)


@pytest.mark.parametrize(
    ("g", "pf"),
    [
        ("(x - 2) * (x - 2.3) + 0 * y", ndtr(-2) - ndtr(-2.3)),
        ("(x - 2.5)**2 + y**2 - 0.5", ncx2.cdf(0.5, 2, 2.5**2)),
        ("max(2 - x + 0 * y, 0)", ndtr(-2)),
        ("abs(x + 0.1) - 1 + 0 * y", ndtr(0.9) - ndtr(-1.1)),
    ],
    ids=["thin band", "island", "zero in failure", "band about the median"],
)
def test_lines_that_do_not_cross_once(g, pf):
    result = sample(g, True, samples=400)["g"]
    error = max(4 * result.diagnostics["sampling_cov"], 0.005)
    assert error < 0.4
    assert result.pf == pytest.approx(pf, rel=error)
    assert np.sum(result.failures.weights) == pytest.approx(result.pf)


def test_a_region_that_no_scout_found_is_no_bias(monkeypatch):
    monkeypatch.setattr("prodaf.reliability.sampling.regions._SWEPT", (0,))
    result = sample("min(1.5 - x, (x + 1.5)**2 + y**2 - 0.5)", True, samples=600)["g"]
    assert len(result.design_points) == 1
    assert result.pf == pytest.approx(ndtr(-1.5) + ncx2.cdf(0.5, 2, 1.5**2), rel=0.25)
