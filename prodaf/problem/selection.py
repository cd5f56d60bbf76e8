"""A margin on some entries of its arrays alone, as when the others cannot govern it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from prodaf.arrays import Array

# Among the values that `Margin.combine` takes, the key of a `Selection`. No variable has this name.
SELECTION = "\0selection"


class Selection(dict[int, Array]):
    """The entries that the solvers' arrays were cut to, by the whole size of those arrays."""


def selected(values: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with whole arrays, such as resistances, cut like the solvers' arrays in `given`."""
    if not (selection := given.get(SELECTION)):
        return values

    def cut(name: str, x: Any) -> Any:
        is_whole = name not in given and np.ndim(x) == 2 and x.shape[1] in selection
        return x[:, selection[x.shape[1]]] if is_whole else x

    return {name: cut(name, x) for name, x in values.items()}


def rows_of(values: Mapping[str, Any], rows: Array | slice, size: int) -> dict[str, Any]:
    """Those rows of a batch of `size` points; what all points share stays whole."""
    return {n: x[rows] if np.shape(x)[:1] == (size,) else x for n, x in values.items()}
