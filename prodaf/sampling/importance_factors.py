"""Importance factors where there is no design point, as at a kink or a jump."""

from collections.abc import Sequence

import numpy as np

from prodaf.arrays import Array


def from_shifts(names: Sequence[str], u: Array, weights: Array | None = None) -> dict[str, float]:
    """How far failure moves each variable's mean and variance, from failing points `u` (m, n)."""
    mean = np.average(u, axis=0, weights=weights)
    shifts = mean**2 + np.abs(np.average((u - mean) ** 2, axis=0, weights=weights) - 1)
    return dict(zip(names, (shifts / shifts.sum()).tolist(), strict=True))
