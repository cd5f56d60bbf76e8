"""The values of a solver's output at which a limit state switches between safe and failed."""

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.problem import Margin


def critical_values(margin: Margin, points: Columns, output: str, seen: Array) -> Array:
    """For each of `points`, where the margin changes sign as `output` alone runs through the
    range `seen`; without a change of sign, the end of that range at which the margin is least."""
    grid = np.unique(seen)
    grid = grid[np.unique(np.linspace(0, len(grid) - 1, 60).astype(int))]
    count = len(next(iter(points.values())))
    values = {name: np.repeat(column, len(grid)) for name, column in points.items()}
    values[output] = np.tile(grid, count)
    g = margin.combine(values, count * len(grid)).reshape(count, len(grid))
    g = np.clip(np.nan_to_num(g, nan=-1e100), -1e100, 1e100)
    rows, cells = np.nonzero((g[:, :-1] > 0) != (g[:, 1:] > 0))
    if not len(rows):
        return grid[np.argmin(np.abs(g), axis=1)]
    before, after = g[rows, cells], g[rows, cells + 1]
    return grid[cells] + np.diff(grid)[cells] * before / (before - after)
