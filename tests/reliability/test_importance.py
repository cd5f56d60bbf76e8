import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import chi2

import prodaf
from prodaf.reliability.sampling.tally import Mean
from tests.reference_cases import Case, normal

PLANE = {"x": normal(0, 1), "y": normal(0, 1)}


def sample(g, black_box=False, variables=PLANE, **options):
    problem = Case(variables, g).problem(black_box)
    return prodaf.analyze(problem, prodaf.ImportanceSampling(**options))["g"]


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("black_box", [False, True])
def test_three_failure_regions(adaptive, black_box):
    result = sample("min(4 - abs(x), 4 - y)", black_box, adaptive=adaptive, tolerance=0.1)
    assert result.converged
    assert len(result.design_points) == 3
    assert result.pf == pytest.approx(3 * ndtr(-4), rel=0.1)


def test_adapting_mends_a_region_that_surrounds_the_median():
    variables = {f"x{i}": normal(0, 1) for i in range(5)}
    g = "36 - " + " - ".join(f"{name}**2" for name in variables)
    fixed = sample(g, variables=variables, adaptive=False, samples=300)
    assert not fixed.converged
    assert "more failure regions" in fixed.warnings[-1]
    adapted = sample(g, variables=variables, tolerance=0.15)
    assert adapted.converged
    assert adapted.pf == pytest.approx(chi2.sf(36, 5), rel=0.15)


def test_degenerate_weights_are_reported():
    # A sliver that holds a hundredth of the samples at its design point.
    result = sample("3 - x + 1000 * y**2", adaptive=False, samples=300)
    assert not result.converged
    assert "degenerate" in result.warnings[0]


@pytest.mark.parametrize("beta", [-6, 30])
def test_far_tails_keep_their_digits(beta):
    result = sample(f"{beta} - x", samples=4000)
    assert result.converged
    assert result.beta == pytest.approx(beta, abs=0.02)


def test_a_mean_in_batches_is_the_mean_of_all():
    terms = np.random.default_rng(0).lognormal(size=300)
    mean = Mean()
    for batch in np.split(np.sort(terms), 3):
        mean.add(1e-200 * batch)
    assert 1e200 * mean.value == pytest.approx(terms.mean())
    assert mean.cov == pytest.approx(terms.std(ddof=1) / np.sqrt(300) / terms.mean())
