"""An importance density of unit normals at the design points, and a wide one at the origin.

The wide one finds other failure regions: Hesterberg 1995, "Weighted average importance sampling
and defensive mixture distributions", Technometrics 37(2).
"""

import numpy as np
from scipy.special import logsumexp

from prodaf.arrays import Array


class DefensiveMixture:
    """`centres` (k, n) begins with the origin, whose law is widened to reach out to `beta`."""

    def __init__(self, centres: Array, shares: Array, beta: float) -> None:
        self.centres, self.shares, self.spreads = centres, shares, np.ones(len(centres))
        self.spreads[0] = np.sqrt(1 + beta**2 / centres.shape[1])

    def place(self, z: Array, components: Array) -> tuple[Array, Array]:
        """Standard normal rows `z` moved to their `components`, and their log weights."""
        u = self.centres[components] + self.spreads[components, None] * z
        squared = np.sum(u**2, axis=1)
        gaps = squared - 2 * self.centres @ u.T + np.sum(self.centres**2, axis=1)[:, None]
        factors = np.log(self.shares) - u.shape[1] * np.log(self.spreads)
        terms = factors[:, None] - gaps / (2 * self.spreads[:, None] ** 2)
        return u, -squared / 2 - logsumexp(terms, axis=0)
