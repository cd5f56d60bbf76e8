"""From the components of a result to one number a row, and from the rows to one number."""

import math
from collections.abc import Callable

import numpy as np

from prodaf.adapters import RunFailure

REDUCTIONS: dict[str, Callable[[np.ndarray], float]] = {
    "max": np.max,
    "min": np.min,
    "max_abs": lambda values: np.abs(values).max(),
    "sum": math.fsum,
    "mean": lambda values: math.fsum(values) / len(values),
    "rms": lambda values: math.hypot(*values) / math.sqrt(len(values)),
    "range": np.ptp,
}


def von_mises(tensors: np.ndarray) -> np.ndarray:
    """Of rows xx, yy, zz, xy, xz, yz. For complex rows, its peak over a cycle."""
    normal = (tensors[:, :3] - tensors[:, [1, 2, 0]]) / math.sqrt(2)
    return magnitude(np.hstack([normal, math.sqrt(3) * tensors[:, 3:]]))


def magnitude(vectors: np.ndarray) -> np.ndarray:
    """The length of each row. A complex row traces an ellipse, and this is its major semi-axis."""
    length: np.ndarray = np.hypot.reduce(np.abs(vectors), axis=1)
    if not np.iscomplexobj(vectors):
        return length
    unit = vectors / np.where(length > 0, length, 1)[:, None]
    peak: np.ndarray = length * np.sqrt((1 + np.abs((unit**2).sum(axis=1))) / 2)
    return peak


def reduce_values(values: np.ndarray, reduction: str | None) -> float:
    """Complex values count by their amplitudes, but are summed and averaged with their phases."""
    if reduction is None and len(values) > 1:
        raise RunFailure(f'there are {len(values)} values; add a `reduce`, such as "max_abs"')
    reduce = REDUCTIONS[reduction or "max"]
    if not np.iscomplexobj(values):
        return float(reduce(values))
    if reduction in ("sum", "mean"):
        return math.hypot(reduce(values.real), reduce(values.imag))
    return float(reduce(np.abs(values)))
