"""A point of a search for the design point."""

from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array, length
from prodaf.search.differences import Differences

# Beyond this distance Phi(-beta) underflows.
FARTHEST = 37.0


@dataclass(frozen=True)
class Iterate:
    """Where a search ended. `fault` says why that is not a design point, if it is not."""

    u: Array
    g: float
    gradient: Array
    blur: float = 0.0
    iterations: int = 0
    fault: str | None = None
    median_fails: bool = False
    caution: str | None = None
    is_kink: bool = False  # then `gradient` is the blend of the normals that points along u

    @property
    def has_slope(self) -> bool:
        return bool(0 < length(self.gradient) < np.inf)

    @property
    def alpha(self) -> Array:
        return -self.gradient / length(self.gradient)

    @property
    def beta(self) -> float:
        """The signed index of the limit state linearised here."""
        return float(self.alpha @ self.u + self.g / length(self.gradient))

    @property
    def on_surface(self) -> Array:
        """The point after a last step along the normal onto the limit state."""
        return self.u + self.alpha * self.g / length(self.gradient)

    @property
    def best_guess(self) -> float:
        """`beta`, or after a fault the signed distance to where the limit state was last seen."""
        if self.fault is None:
            return self.beta
        if np.isnan(self.g):
            return np.nan
        distance = length(self.on_surface) if self.has_slope else np.inf
        return -distance if self.median_fails else distance


def iterate_at(differences: Differences, u: Array, g: float, iterations: int) -> Iterate:
    gradient = differences.gradient(u, g)
    return Iterate(u, g, gradient, differences.blur, iterations, caution=differences.caution)
