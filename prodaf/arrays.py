"""Names for the array types that pass between layers."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
# One array of equal length for each name: a batch of points, by column.
Columns: TypeAlias = Mapping[str, Array]


def length(vector: Array) -> float:
    return float(np.linalg.norm(vector))


def unit_rows(vectors: Array) -> Array:
    """Each row scaled to length 1. None may be zero."""
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
