"""The scales of the inputs and of the output in which the gradients are simplest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.warping import Warp, WarpFamily, suits
from prodaf.surrogates.gradient_process import settings
from prodaf.surrogates.gradient_process.checks import LeftOut
from prodaf.surrogates.gradient_process.likelihood import GradientLikelihood, Hyperparameters
from prodaf.surrogates.gradient_process.reduction import (
    Observations,
    rank_for,
    reduced,
    unexplained,
)

# The logarithm of a warp's gap to its pole, in the spread of the runs: from sharp to nearly none.
_SHAPES = (-3.0, 3.5)


class Structure(NamedTuple):
    scale: str
    kind: str  # of the warp
    warp: Warp


@dataclass(frozen=True)
class Candidate:
    structure: Structure
    hyperparameters: Hyperparameters
    cost: float  # the negative log posterior, of the physical values and derivatives


class SlopedRuns:
    """Runs with their physical gradients, of shape (n, d), as each structure sees them."""

    def __init__(
        self, features: Features, x: Columns, y: Array, error: Array, gradients: Array
    ) -> None:
        self.y, self._error, self._gradients = y, error, gradients
        self.rank = rank_for(*gradients.shape)
        rates = {scale: feature_rates(features, scale, x) for scale in features.scales}
        # At the bound of a law, its normal score has no slope.
        self._rates = {s: r for s, r in rates.items() if np.all(np.isfinite(r) & (r > 0))}
        self._points = {scale: features(scale, x) for scale in self._rates}

    def has(self, structure: Structure) -> bool:
        return structure.scale in self._rates

    def seen_by(self, structure: Structure) -> Observations:
        scale, _, warp = structure
        rise = np.exp(warp.log_slope(self.y))
        slopes = self._gradients * rise[:, None] / self._rates[scale]
        return Observations(self._points[scale], warp(self.y), slopes, (self._error * rise) ** 2)

    def structures(self, critical: float) -> list[Structure]:
        return [each for scale in self._rates for each in self._warps(scale, critical)]

    def relative_miss(self, structure: Structure, tested: LeftOut) -> float:
        """How far the gradients are missed, as a share of their length, in any structure alike."""
        rates = self._rates[structure.scale][tested.rows]
        steps = 1 / self._rates.get("standard", next(iter(self._rates.values())))[tested.rows]
        misses = np.linalg.norm(tested.slope_misses * rates * steps, axis=1)
        slopes = self.seen_by(structure).slopes[tested.rows]
        return float(np.mean(misses / (np.linalg.norm(slopes * rates * steps, axis=1) + 1e-200)))

    def fitted(self, critical: float, known: list[Candidate]) -> list[Candidate]:
        """The most promising structures with their hyperparameters, the likeliest first."""
        structures = self.structures(critical)
        structures.sort(key=lambda s: self.score(s, reduced(self.seen_by(s), self.rank)[1]))
        is_reduced = self.rank < self._gradients.shape[1]
        starts = {each.structure[:2]: each.hyperparameters for each in known}
        chosen = structures[: settings.FITTED_STRUCTURES[is_reduced]]
        return sorted((self._fit(s, starts.get(s[:2])) for s in chosen), key=lambda c: c.cost)

    def _fit(self, structure: Structure, start: Hyperparameters | None) -> Candidate:
        seen = self.seen_by(structure)
        reduction = reduced(seen, self.rank)[0]
        likelihood = GradientLikelihood(seen, reduction)
        hyperparameters, cost = likelihood.fit(start)
        derivatives = likelihood.freedom + likelihood.points.size
        cost += derivatives * self.score(structure, np.exp(np.log(reduction.weights).mean()))
        return Candidate(structure, hyperparameters, cost - structure.warp.log_slope(self.y).sum())

    def _warps(self, scale: str, critical: float) -> list[Structure]:
        """No warp, the logarithm, and the best of those that have a shape."""

        def shaped(kind: str, shape: float) -> Structure:
            return Structure(scale, kind, WarpFamily(kind, self.y, critical)(shape))

        def score(shape: float, kind: str) -> float:
            structure = shaped(kind, shape)
            return self.score(structure, unexplained(self.seen_by(structure)))

        found = [shaped(kind, 0.0) for kind in ("none", "log") if suits(kind, self.y)]
        best = {
            kind: scipy.optimize.minimize_scalar(
                score, bounds=_SHAPES, args=(kind,), method="bounded", options={"xatol": 0.02}
            )
            for kind in ("above", "below")
            if suits(kind, self.y)
        }
        if best:
            kind = min(best, key=lambda kind: best[kind].fun)
            found.append(shaped(kind, best[kind].x))
        return found

    def score(self, structure: Structure, size: float) -> float:
        """The logarithm of a size of derivatives, in physical units."""
        rates, rises = self._rates[structure.scale], structure.warp.log_slope(self.y)
        return float(np.log(size) + np.log(rates).mean() - rises.mean())


def feature_rates(features: Features, scale: str, x: Columns) -> Array:
    """The derivative of each feature by its input, of shape (n, d)."""
    above, below = {}, {}
    for name, law in features.laws.items():
        step = np.ptp(law.from_standard(np.array([-0.5, 0.5])))
        room = np.minimum(x[name] - law.support[0], law.support[1] - x[name])
        step = 1e-5 * np.where(room > 1e-6 * step, np.minimum(step, room), step)
        above[name], below[name] = x[name] + step, x[name] - step
    with np.errstate(all="ignore"):
        steps = np.array([above[name] - below[name] for name in features.laws]).T
        return (features(scale, above) - features(scale, below)) / steps
