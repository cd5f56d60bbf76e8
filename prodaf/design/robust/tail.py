"""A fixed sample of a lower tail, on which a quantile is a smooth function of the design.

The sample is found by the cross-entropy method: Rubinstein 1997, "Optimization of computer
simulation models with rare events", European Journal of Operational Research 99(1).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array
from prodaf.sampling.mixture import Mixture

_SEARCH_POINTS = 2**11
_POINTS = 2**13
_MOST_LEVELS = 14
_ELITE = 0.15
_WINDOW = 0.2  # in beta
_WIDE_SHARE = 0.1


@dataclass(frozen=True)
class Tail:
    """Standard normal points `v` about the level that has the reliability index `beta`."""

    v: Array
    weights: Array
    beta: float

    def level(self, g: Array) -> tuple[float, float]:
        """The quantile of `g`, given at the points, and how far it falls for each unit of beta.

        A parabola through the nearby order statistics gives both without the steps of a sample.
        """
        order = np.argsort(g)
        g, weights = g[order], self.weights[order]
        offsets = -ndtri((np.cumsum(weights) - weights / 2).clip(1e-300, 1 - 1e-9)) - self.beta
        near = np.abs(offsets) < 5 * _WINDOW
        if near.sum() < 5 or not np.isfinite(g[near]).all():
            return np.nan, np.nan
        t = offsets[near]
        mass = weights[near] * np.exp(((t + self.beta) ** 2 - (t / _WINDOW) ** 2) / 2)
        _, slope, level = np.polyfit(t, g[near], 2, w=np.sqrt(mass / mass.max()))
        return float(level), float(-slope)


def tail_of(g: Callable[[Array], Array], dimension: int, beta: float, seed: int) -> Tail:
    rng, pf = np.random.default_rng(seed), float(ndtr(-beta))
    mixture = Mixture.around(np.zeros((1, dimension)))
    for _ in range(_MOST_LEVELS if beta > 1 else 0):
        v = mixture.sample(_SEARCH_POINTS, rng)
        order = np.argsort(g(v))
        weights = np.exp(mixture.log_weights(v))[order] / len(v)
        wanted, elite = int(np.searchsorted(np.cumsum(weights), pf)), int(_ELITE * len(v))
        kept = weights[: max(wanted, elite)] ** 0.7  # tempered, so that a minor mode survives
        mixture = Mixture.fit(v[rng.choice(order[: len(kept)], 600, p=kept / kept.sum())], rng)
        if wanted >= elite:
            break
    # A mode that is minor here may govern the next design, so some points go in every direction.
    axes = max(beta, 0.0) * np.vstack([np.eye(dimension), -np.eye(dimension)])
    mixture = mixture.joined(Mixture.around(axes), _WIDE_SHARE)
    v = mixture.sample(_POINTS, rng)
    return Tail(v, np.exp(mixture.log_weights(v)) / len(v), beta)
