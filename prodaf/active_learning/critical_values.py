"""The values of a solver's output at which a limit state switches between safe and failed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from prodaf.active_learning.goal import Goal
from prodaf.active_learning.model_surrogate import CriticalRange
from prodaf.arrays import Array, Columns
from prodaf.problem import Margin
from prodaf.problem.selection import rows_of


def critical_ranges(goals: Sequence[Goal[Any]]) -> dict[str, CriticalRange]:
    """For each output, the range of its critical values along the goals' limit states.

    An output that none of them reads has the range of the values seen.
    """
    seen = {o: y for goal in goals for m in goal.models for o, y in m.fit.values_seen().items()}
    found: dict[str, list[Array]] = {output: [] for output in seen}
    for goal in goals:
        margin, u = goal.margin, goal.progress.boundary
        # An array has no one critical value, and its surrogate asks for none.
        arrays = {o for r in margin.responses for o in r.outputs if r.entry_count(o)}
        scalars = [output for output in margin.outputs if output not in arrays]
        is_unknown = not goal.is_fitted and len(scalars) < len(margin.outputs)
        if not (goal.has_threshold and scalars) or is_unknown:
            continue
        if goal.is_fitted:
            points = goal.limit_state().values(u)
        else:
            points = margin.space.to_physical(u)
            points |= {name: np.full(len(u), np.median(y)) for name, y in seen.items()}
        for output in scalars:
            found[output].append(critical_values(margin, points, output, seen[output]))
    return {
        output: tuple(np.quantile(np.concatenate(values or [seen[output]]), [0.05, 0.95]))
        for output, values in found.items()
    }


def critical_values(margin: Margin, points: Columns, output: str, seen: Array) -> Array:
    """For each of `points`, where the margin changes sign as `output` alone runs through the
    range `seen`; without a change of sign, the end of that range at which the margin is least."""
    grid = np.unique(seen)
    grid = grid[np.unique(np.linspace(0, len(grid) - 1, 60).astype(int))]
    count = len(next(iter(points.values())))
    values = rows_of(points, np.repeat(np.arange(count), len(grid)), count)
    values[output] = np.tile(grid, count)
    g = margin.combine(values, count * len(grid)).reshape(count, len(grid))
    g = np.clip(np.nan_to_num(g, nan=-1e100), -1e100, 1e100)
    rows, cells = np.nonzero((g[:, :-1] > 0) != (g[:, 1:] > 0))
    if not len(rows):
        return grid[np.argmin(np.abs(g), axis=1)]
    before, after = g[rows, cells], g[rows, cells + 1]
    return grid[cells] + np.diff(grid)[cells] * before / (before - after)
