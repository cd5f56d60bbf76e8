"""The root finder and the defensive density that several analyses share."""

import numpy as np
import pytest
from scipy.special import ndtr

from prodaf.quasi_random import normal_points
from prodaf.sampling.defensive import DefensiveMixture
from prodaf.sampling.roots import crossings


@pytest.mark.parametrize(
    "margin",
    [
        lambda gap: np.expm1(3 * gap),
        lambda gap: np.maximum(gap, 1000 * gap),
        lambda gap: np.maximum(gap, 0),
        lambda gap: np.where(gap > 0, 1.0, np.nan),
        lambda gap: np.where(gap > 0, np.inf, -1.0),
    ],
    ids=["curved", "kink", "plateau at zero", "undefined", "infinite"],
)
def test_the_edge_of_the_safe_stretch_is_found(margin):
    roots = np.random.default_rng(0).uniform(0, 2, 50)
    ends = np.tile([0.0, 2.0], (50, 1))
    g = margin(roots[:, None] - ends)
    found = crossings(lambda line, t: margin(roots[line] - t), np.arange(50), ends, g, 1e-5)
    assert found == pytest.approx(roots, abs=1e-5)


def test_defensive_weights_measure_a_region_with_a_centre_and_one_without():
    mixture = DefensiveMixture(np.array([[0.0, 0, 0], [3, 0, 0]]), np.array([0.25, 0.75]), 3)
    z = np.vstack([normal_points(2**14, 3, seed) for seed in range(4)])
    u, log_weights = mixture.place(z, np.repeat([0, 1, 1, 1], 2**14))
    assert np.exp(log_weights) @ (u[:, :2] > 3) / len(u) == pytest.approx(ndtr(-3), rel=0.05)
