"""A limit state's margin at each entry of an array, on the surrogates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from prodaf.active_learning.array_limit_state import ArrayLimitState
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.arrays import Array
from prodaf.problem.selection import SELECTION, Selection, rows_of
from prodaf.results import Z95
from prodaf.surrogates.array_process import PeakSurrogate
from prodaf.surrogates.array_process.peak import columns_of, entry_band, sides
from prodaf.surrogates.array_process.regression import row_blocks

# For some entries: blocks of the points, each with the margins there and the least that their
# 95% band allows, of shape (points, entries).
Blocks: TypeAlias = Callable[[Array], Any]
_BISECTIONS = 30


@dataclass(frozen=True)
class EntryMargins:
    output: str
    size: int
    at: Callable[[Array], Blocks]  # from points `u`


def entry_margins(limit_state: SurrogateLimitState) -> list[EntryMargins]:
    """For each array by whose entries the margin can be told apart."""
    found = []
    if isinstance(limit_state, ArrayLimitState) and limit_state.governing.is_by_entry:
        ((size, (ranking,)),) = limit_state.governing.rankings.items()
        found.append(EntryMargins(ranking.outputs[0], size, lambda u: _of_array(limit_state, u)))
    for output, model in limit_state.outputs:
        if isinstance(peak := model.fit.outputs[output], PeakSurrogate) and peak.kind != "range":
            found.append(_behind(limit_state, output, peak))
    return found


def _of_array(limit_state: ArrayLimitState, u: Array) -> Blocks:
    ((size, (ranking,)),) = limit_state.governing.rankings.items()
    x, arrays = limit_state.scalar_values(u), limit_state.arrays
    sites = {o: each.best.sites(each.features, x, with_stds=True) for o, each in arrays.items()}

    def blocks(entries: Array) -> Any:
        ready = {output: each.best.block(entries) for output, each in arrays.items()}
        for rows in row_blocks(len(u), len(entries)):
            values, edges = rows_of(x, rows, len(u)), {}
            values[SELECTION] = Selection({size: entries})
            for output, block in ready.items():
                width = Z95 * arrays[output].inflation
                values[output], *edges[output] = block.band(sites[output][rows], width)
            yield rows, *ranking.scores(values, edges)

    return blocks


def _behind(limit_state: SurrogateLimitState, output: str, peak: PeakSurrogate) -> EntryMargins:
    """An entry fails if the limit state would with that entry as the peak."""
    best, reduction = peak.best, peak.best.reduction
    (sign,) = sides(reduction)

    def at(u: Array) -> Blocks:
        values = limit_state.values(u)
        levels = sign * (_critical_levels(limit_state, values, output, sign) - best.excess)
        sites = best.array.sites(peak.features, values, with_stds=True)

        def blocks(entries: Array) -> Any:
            block = best.array.block(columns_of(reduction, entries))
            for rows in row_blocks(len(u), len(block.means)):
                width = Z95 * peak.array.inflation
                middle, low, high = entry_band(reduction, block, sites[rows], width)
                level = levels[rows, None]
                yield rows, level - sign * middle, level - (high if sign > 0 else -low)

        return blocks

    return EntryMargins(output, best.array.size // reduction.components, at)


def _critical_levels(
    limit_state: SurrogateLimitState, values: dict[str, Array], output: str, sign: int
) -> Array:
    """At each point, the peak from which on it fails; NaN where no peak near its own decides."""
    own = values[output]

    def fails(level: Array) -> Array:
        return limit_state.margin.combine({**values, output: level}, len(own)) <= 0

    # Towards zero a peak keeps its sign, since a formula may divide by it.
    mild = np.where(sign * own > 0, own * 1e-3, own * 3)
    severe = np.where(sign * own > 0, own * 3, own * 1e-3)
    if np.ptp(np.sign(own)) or not own.all():
        mild, severe = own + sign * 3 * np.abs(own).max() * np.array([[-1], [1]])
    is_decided = fails(severe) & ~fails(mild)
    for _ in range(_BISECTIONS):
        failing = fails(middle := (mild + severe) / 2)
        mild, severe = np.where(failing, mild, middle), np.where(failing, middle, severe)
    return np.where(is_decided, mild, np.nan)
