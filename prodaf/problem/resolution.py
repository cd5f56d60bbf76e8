"""How coarsely a solver prints its results."""

from decimal import Decimal

import numpy as np

from prodaf.arrays import Array

_FULL_DIGITS = 13


def resolution(seen: Array, at: Array | float) -> Array:
    """The spacing, near `at`, of the values that an output can take, judged from those `seen`.

    It recognises a fixed number of digits, a fixed number of decimals, and single precision.

    >>> resolution(np.array([123.4, 98.76, 1502.0]), np.array([50.0, 2000.0]))
    array([0.01, 1.  ])
    """
    seen = seen[np.isfinite(seen) & (seen != 0)][-40:]
    size = np.abs(np.where(np.isfinite(at), at, 0.0))
    if not len(seen):
        return np.zeros_like(size)
    printed = [Decimal(f"{value:.{_FULL_DIGITS}g}").normalize().as_tuple() for value in seen]
    digits = max(len(number.digits) for number in printed)
    last_decimal = min(int(number.exponent) for number in printed)
    with np.errstate(all="ignore"):
        spacing = np.maximum(10.0 ** (np.floor(np.log10(size)) + 1 - digits), 10.0**last_decimal)
        if np.all(seen.astype(np.float32) == seen):
            return np.maximum(spacing, size * np.finfo(np.float32).eps)
    return spacing
