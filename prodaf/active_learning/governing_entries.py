"""Which entries of the arrays that a margin reads can decide it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.arrays import Array, Columns
from prodaf.errors import InputError
from prodaf.problem import Margin
from prodaf.problem.selection import SELECTION, Selection, rows_of
from prodaf.surrogates.array_process import ArraySurrogate, settings
from prodaf.surrogates.array_process.screening import screen, screening_points

# The screened entries must give the same margin as all of them at so many points.
_CHECKED_POINTS = 16


@dataclass(frozen=True)
class Ranking:
    """An order of the entries, in which the least governs: by the `margin` at each, or else by
    one output's values times `sign`."""

    outputs: tuple[str, ...]
    margin: Margin | None = None
    sign: int = 1

    def scores(self, values: Columns, edges: Mapping[str, Sequence[Array]]) -> tuple[Array, Array]:
        """Those at `values`, and the least that the outputs' lower and upper `edges` allow."""
        middle, falls = self.at(values), np.zeros(1)
        with np.errstate(all="ignore"):
            for output in self.outputs:
                moved = np.minimum(*(self.at({**values, output: edge}) for edge in edges[output]))
                fall = np.where(moved >= middle, 0.0, middle - moved)
                falls = fall if len(self.outputs) == 1 else np.hypot(falls, fall)
            return middle, moved if len(self.outputs) == 1 else middle - falls

    def at(self, values: Columns) -> Array:
        first = values[self.outputs[0]]
        if self.margin is None:
            return self.sign * first
        margins = self.margin.entries(values, len(first))
        if margins is None or margins.shape != first.shape:
            raise _NotByEntry
        return margins


class _NotByEntry(Exception):
    pass


class GoverningEntries:
    """Screens the arrays of a limit state, and tells their surrogates which entries matter most.

    The entries are ranked by their own margins if there are such, or else by their values. Either
    holds only if the entries that are kept give the same margin as all. If neither does, as for a
    sum, `selection` is empty and every entry is predicted.
    """

    def __init__(self, limit_state: SurrogateLimitState) -> None:
        self.margin = margin = limit_state.margin
        self.arrays: dict[str, ArraySurrogate] = limit_state.arrays
        self.selection, self.is_by_entry = Selection(), False
        self.rankings: dict[int, list[Ranking]] = {}  # by the size of the arrays
        u, self._widths = screening_points(limit_state.run_points())
        self._x = limit_state.scalar_values(u)
        self._sites = {
            output: each.best.sites(each.features, self._x, with_stds=True)
            for output, each in self.arrays.items()
        }
        for by_entry in (True, False):
            # A user's function or model need not accept a part of an array.
            try:
                if self._screen(list(self._rankings(margin, by_entry=by_entry))):
                    return
            except Exception:
                continue
        for output, each in self.arrays.items():
            if each.best.size > settings.MOST_UNSCREENED_ENTRIES:
                raise InputError(
                    f"limit state {margin.name!r} needs all {each.best.size:,} entries of "
                    f"{output!r} at once, and the most is {settings.MOST_UNSCREENED_ENTRIES:,}; "
                    "take a sum or a mean in the model, or read the array only through min and max"
                )

    @property
    def entries(self) -> Mapping[int, Array]:
        """Those that are predicted, by the size of the arrays."""
        return self.selection or {a.best.size: np.arange(a.best.size) for a in self.arrays.values()}

    def agrees(self, values: Columns, margins: Array) -> bool:
        try:
            found = self.margin.combine(values, len(margins))
        except Exception:
            return False
        scale = np.max(np.abs(margins), where=np.isfinite(margins), initial=0.0)
        return bool(np.allclose(found, margins, 1e-7, 1e-7 * scale, equal_nan=True))

    def _rankings(self, margin: Margin, *, by_entry: bool) -> Iterator[Ranking]:
        outputs = tuple(output for output in margin.outputs if output in self.arrays)
        if margin.parts:
            for part in margin.parts.values():
                yield from self._rankings(part, by_entry=by_entry)
        elif by_entry and len({self.arrays[output].best.size for output in outputs}) == 1:
            yield Ranking(outputs, margin)
        else:
            yield from (Ranking((output,), sign=sign) for output in outputs for sign in (1, -1))

    def _screen(self, found: Sequence[Ranking]) -> bool:
        kept: dict[int, Array] = {}
        rankings: dict[int, list[Ranking]] = {}
        leading = []
        for ranking in found:
            size = self.arrays[ranking.outputs[0]].best.size
            entries, first = screen(partial(self._lowest, ranking, size), size)
            kept[size] = np.union1d(kept.get(size, entries), entries)
            rankings.setdefault(size, []).append(ranking)
            leading += [(output, ranking, first) for output in ranking.outputs]
        if not self._holds(selection := Selection(kept)):
            return False
        self.selection, self.rankings = selection, rankings
        self.is_by_entry = all(ranking.margin for ranking in found)
        for place, (output, ranking, first) in enumerate(leading):
            reader, surrogate = f"{self.margin.name} {place}", self.arrays[output]
            surrogate.leading[reader] = first
            surrogate.calibrate(reader, self._governing_in_runs(output, ranking))
        return True

    def _governing_in_runs(self, output: str, ranking: Ranking) -> Array:
        """With all else at its median."""
        process = self.arrays[output].best
        entries, first = self.selection[process.size], np.zeros(len(process.rows), int)
        values = rows_of(self._x, first, len(self._widths))
        values[SELECTION] = self.selection
        for each in ranking.outputs:
            values[each] = self.arrays[each].best.block(entries).predict(self._sites[each][first])
        values[output] = process.table(entries)
        return entries[np.argmin(ranking.at(values), axis=1)]

    def _lowest(self, ranking: Ranking, size: int, entries: Array) -> Array:
        values: dict[str, Any] = {**self._x, SELECTION: Selection({size: entries})}
        edges = {}
        for output in ranking.outputs:
            surrogate = self.arrays[output]
            widths = self._widths * surrogate.inflation
            values[output], *edges[output] = surrogate.best.block(entries).band(
                self._sites[output], widths
            )
        return ranking.scores(values, edges)[1]

    def _holds(self, selection: Selection) -> bool:
        """Tried where the screening saw the entries at their means."""
        points = np.flatnonzero(self._widths[:, 0] == 0)
        points = points[np.linspace(0, len(points) - 1, _CHECKED_POINTS).astype(int)]
        x = rows_of(self._x, points, len(self._widths))
        whole = {o: a.best.predict(a.features, x) for o, a in self.arrays.items()}
        part = {output: y[:, selection[y.shape[1]]] for output, y in whole.items()}
        margins = self.margin.combine(x | whole, len(points))
        return self.agrees({**x, **part, SELECTION: selection}, margins)  # type: ignore[dict-item]
