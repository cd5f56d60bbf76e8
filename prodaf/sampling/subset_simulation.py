"""Subset simulation: a rare region reached through a nest of likelier ones.

Au and Beck 2001, "Estimation of small failure probabilities in high dimensions by subset
simulation", Prob. Eng. Mech. 16(4), with the adaptive conditional sampling of Papaioannou, Betz,
Zwirglmaier and Straub 2015, "MCMC algorithms for subset simulation", Prob. Eng. Mech. 41.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array

_BEST_ACCEPTANCE = 0.44


@dataclass(frozen=True)
class Level:
    """Equally weighted samples from a region of the given `probability`, with their margins."""

    u: Array
    g: Array
    probability: float
    ancestors: Array  # for each sample, the one of the first level from which it descends

    @property
    def pf(self) -> float:
        return self.probability * float(np.mean(self.g <= 0))


def levels(
    margin: Callable[[Array], Array],
    dimension: int,
    rng: np.random.Generator,
    *,
    chains: int,
    length: int,
) -> Iterator[Level]:
    """Ever rarer levels of `chains * length` samples, each about 1/`length` of the one before.

    They end when that share of a level fails, or when the margin falls no further.
    """
    u = rng.standard_normal((chains * length, dimension))
    level = Level(u, margin(u), 1.0, np.arange(len(u)))
    step = 0.6
    while True:
        yield level
        ordered = np.sort(level.g)
        threshold = ordered[chains - 1]
        if threshold == ordered[-1]:  # a plateau: go on from whatever lies below it
            threshold = np.nextafter(threshold, -np.inf)
        inside = np.flatnonzero(level.g <= threshold)
        if threshold <= 0 or not len(inside):
            return
        seeds = np.resize(rng.permutation(inside), chains)
        points, margins = [level.u[seeds]], [level.g[seeds]]
        for move in range(1, length):
            proposed = np.sqrt(1 - step**2) * points[-1]
            proposed += step * rng.standard_normal(proposed.shape)
            g = margin(proposed)
            accepted = g <= threshold
            points.append(np.where(accepted[:, None], proposed, points[-1]))
            margins.append(np.where(accepted, g, margins[-1]))
            step = min(step * np.exp((accepted.mean() - _BEST_ACCEPTANCE) / np.sqrt(move)), 1.0)
        level = Level(
            np.concatenate(points),
            np.concatenate(margins),
            level.probability * len(inside) / len(level.g),
            np.tile(level.ancestors[seeds], length),
        )
