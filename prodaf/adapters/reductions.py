"""How an output's values become one number."""

import math
from collections.abc import Callable

from prodaf.arrays import Array

_BLOCK = 2**16  # values that are Python floats at one time


def _sum(values: Array) -> float:
    # In order, not pairwise as NumPy adds, so that a repeat gives a stored run's every digit.
    return float(sum(values.data))


def _rms(values: Array) -> float:
    blocks = (values[start : start + _BLOCK].tolist() for start in range(0, values.size, _BLOCK))
    return math.hypot(*(math.hypot(*block) for block in blocks)) / math.sqrt(values.size)


REDUCTIONS: dict[str, Callable[[Array], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "max": lambda values: values.max(),
    "min": lambda values: values.min(),
    "max_abs": lambda values: max(abs(values.max()), abs(values.min())),
    "sum": _sum,
    "mean": lambda values: _sum(values) / values.size,
    "rms": _rms,
    "range": lambda values: float(values.max()) - float(values.min()),
}
