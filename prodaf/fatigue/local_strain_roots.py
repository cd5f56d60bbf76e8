"""The one equation of the local-strain method: two power laws that add up to a given value."""

import numpy as np

from prodaf.arrays import Array

_MAX_STEPS = 60
# Newton's error is about the square of its last step.
_LAST_STEP = 1e-7


def log_root(log_a: Array, p: Array, log_b: Array, q: Array) -> Array:
    """ln x, where a x**p + b x**q = 1 and p, q > 0.

    The logarithm of the sum is convex in ln x, so Newton's method descends to the root without
    overshooting from the lesser of the two terms' own roots. There neither term exceeds 1.

    >>> round(float(np.exp(log_root(np.log(1 / 6), 1, np.log(1 / 6), 2))), 12)
    2.0
    """
    with np.errstate(all="ignore"):
        start = np.minimum(-log_a / p, -log_b / q)
        x = start
        for _ in range(_MAX_STEPS):
            first, second = np.exp(log_a + p * x), np.exp(log_b + q * x)
            total = first + second
            step = np.log(total) * total / (p * first + q * second)
            x = x - step
            if not (step > _LAST_STEP).any():
                break
        return np.where(np.isinf(start), start, np.where(step > _LAST_STEP, np.nan, x))
