"""Sampling a margin that costs no solver runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array, length
from prodaf.results import Z95, Estimate
from prodaf.sampling.defensive import DefensiveMixture
from prodaf.search.iterate import Iterate

_BLOCK = 2**13
_MOST_KEPT = 5000
_SHARES = np.array([0.3, 0.7])  # about the origin, and about the design point
# With this many failures expected, crude sampling is good to 2%.
_ENOUGH_FAILURES = 10_000


@dataclass(frozen=True)
class SurfaceSample:
    """An estimate, and weighted points from beyond the limit state as seen from the origin."""

    estimate: Estimate
    points: Array
    weights: Array
    undefined: float  # the probability that g is not a number

    def share(self, chosen: Array) -> float:
        """The share of the probability beyond the limit state that the chosen points carry."""
        return float(self.weights[chosen].sum() / self.weights.sum())


def sample(
    margin: Callable[[Array], Array], end: Iterate, samples: int, seed: int
) -> SurfaceSample | None:
    """Crude sampling where that is precise, and else importance sampling; None with no failures."""
    drawn = _sample_around(end.u, margin, end, samples, seed)
    tail = drawn and (drawn.estimate.pf if end.beta >= 0 else 1 - drawn.estimate.pf)
    if tail and samples * tail >= _ENOUGH_FAILURES:
        return _sample_around(np.zeros_like(end.u), margin, end, samples, seed)
    return drawn


def _sample_around(
    shift: Array, margin: Callable[[Array], Array], end: Iterate, samples: int, seed: int
) -> SurfaceSample | None:
    rng, size = np.random.default_rng(seed), len(shift)
    mixture = DefensiveMixture(np.array([np.zeros(size), shift]), _SHARES, length(shift))
    # Weights are relative to the density at the design point, so that their squares stay in range.
    unit = np.exp(-shift @ shift / 2)
    points: list[Array] = []
    weights, undefined = [], 0.0
    for first in range(0, samples, _BLOCK):
        z = rng.standard_normal((min(_BLOCK, samples - first), size))
        u, log_weights = mixture.place(z, (rng.random(len(z)) >= _SHARES[0]).astype(int))
        weight = np.exp(log_weights + shift @ shift / 2)
        g = margin(u)
        beyond = g <= 0 if end.beta >= 0 else g > 0
        undefined += unit * weight[np.isnan(g)].sum() / samples
        if sum(len(block) for block in points) < _MOST_KEPT:
            points.append(u[beyond])
        weights.append(weight[beyond])
    kept, found = np.vstack(points), np.concatenate(weights)
    if len(found) < 10 or not found[: len(kept)].sum():
        return None
    mean = found.sum() / samples
    error = Z95 * np.sqrt(max(np.sum(found**2) / samples - mean**2, 0) / samples)
    tail, low, high = np.clip(unit * np.array([mean, mean - error, mean + error]), 0, 1).tolist()
    high = min(high + undefined, 1.0)
    if end.beta >= 0:
        estimate = Estimate.from_pf(tail, (low, high))
    else:
        estimate = Estimate.from_beta(-Estimate.from_pf(tail).beta, (1 - high, 1 - low))
    return SurfaceSample(estimate, kept, found[: len(kept)], undefined)
