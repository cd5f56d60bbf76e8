import numpy as np
import pytest
from scipy.special import ndtr

from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import adaptive_importance_sample, importance_sample, subset_sample
from prodaf.sampling.subset_simulation import levels

MIXTURE = Mixture(
    centres=np.array([[2.0, 1.0], [-3.0, 0.5], [0.0, 0.0]]),
    spreads=np.array([0.6, 1.5, 0.9]),
    shares=np.array([0.5, 0.3, 0.2]),
)


def plane(beta):
    return lambda u: beta - u.sum(axis=1) / np.sqrt(u.shape[1])


def test_the_density_behind_the_weights_integrates_to_one():
    axis, step = np.linspace(-12, 12, 241, retstep=True)
    u = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    density = np.exp(-np.sum(u**2, axis=1) / 2 - MIXTURE.log_weights(u)) / (2 * np.pi)
    assert density.sum() * step**2 == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("size", [1, 2, 7])
def test_the_weights_of_a_fitted_mixtures_samples_average_one(size):
    rng = np.random.default_rng(0)
    mixture = Mixture.fit(rng.normal(0.5, 0.8, (600, size)), rng)
    mixture = mixture.joined(Mixture.around(np.zeros((1, size))), 0.3)
    weights = np.exp(mixture.log_weights(mixture.sample(40_000, rng)))
    assert weights.mean() == pytest.approx(1, abs=0.02)


def test_importance_sampling_is_unbiased_and_does_not_understate_its_error():
    rng = np.random.default_rng(0)
    mixture = Mixture.around(np.array([[2.0, 2.0], [0.0, 3.0]]))
    samples = [importance_sample(plane(3), mixture, 2000, rng) for _ in range(100)]
    ratios = np.array([sample.probability for sample in samples]) / ndtr(-3)
    claimed = [sample.error for sample in samples]
    assert ratios.mean() == pytest.approx(1, abs=0.4 * ratios.std())
    assert 0.8 * ratios.std() < np.mean(claimed) < 0.1


@pytest.mark.parametrize("size", [1, 20])
def test_each_subset_level_has_the_probability_of_its_threshold(size):
    _, *nested = levels(plane(4), size, np.random.default_rng(0), chains=3000, length=5)
    assert len(nested) == 6  # 0.2**6 > Phi(-4) > 0.2**7
    for level in nested:
        assert level.probability == pytest.approx(ndtr(level.g.max() - 4), rel=0.2)
        assert level.g == pytest.approx(plane(4)(level.u))
    assert nested[-1].pf == pytest.approx(ndtr(-4), rel=0.2)


@pytest.mark.parametrize(("value", "pf"), [(1.0, 0), (-1.0, 1)])
def test_a_constant_margin_ends_at_the_first_level(value, pf):
    rng = np.random.default_rng(0)
    (only,) = levels(lambda u: np.full(len(u), value), 2, rng, chains=50, length=5)
    assert only.pf == pf


def test_a_region_to_which_no_slope_leads_is_found():
    def margin(u):
        return np.where(u[:, 0] < -4.2, -1.0, 4.5 - u[:, 0])

    rng = np.random.default_rng(0)
    population = adaptive_importance_sample(
        margin, subset_sample(margin, 2, rng, 200), np.empty((0, 2)), rng, 40_000
    )
    assert population.probability == pytest.approx(ndtr(-4.2) + ndtr(-4.5), rel=0.06)
