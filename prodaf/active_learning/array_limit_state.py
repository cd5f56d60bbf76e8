"""A margin that reads whole arrays, on the surrogates of those entries that can govern it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.governing_entries import GoverningEntries
from prodaf.active_learning.limit_state import Band, SurrogateLimitState
from prodaf.active_learning.model_surrogate import ModelSurrogate
from prodaf.arrays import Array, Columns
from prodaf.problem import Margin
from prodaf.problem.selection import SELECTION, Selection, rows_of
from prodaf.surrogates.array_process.regression import EntryBlock, Sites
from prodaf.surrogates.array_process.screening import likeliest
from prodaf.surrogates.fitted import Surrogate

_NUMBERS_AT_A_TIME = 2**18
# Where errors may cancel among the entries, so many patterns of them are tried for the band.
_PATTERNS = 3
# If no entry can be left out of a path, the paths hold at most so many numbers, and are repeated.
_NUMBERS_IN_PATHS, _FEWEST_PATHS = 2**25, 40


class ArrayLimitState(SurrogateLimitState):
    """Its `values` have only the entries that can govern, with the `Selection` that says which."""

    @cached_property
    def governing(self) -> GoverningEntries:
        return GoverningEntries(self)

    @property
    def reported_surrogate(self) -> Surrogate:
        return self.surrogate.knowing(self.margin.name, self.governing.selection)

    def values(self, u: Array, by: Surrogate | None = None) -> dict[str, Array]:
        return super().values(u, self._screened(by)) | self._note(self.governing.selection)

    def mean(self, u: Array, by: Surrogate | None = None) -> Array:
        return np.concatenate(
            [super(ArrayLimitState, self).mean(u[r], by) for r in self._rows(len(u))]
        )

    def as_margin(self) -> Margin:
        def combine(x: Columns, size: int) -> Array:
            return self._screened(None).margins(self.margin, x, size, [o for o, _ in self.outputs])

        return replace(self.margin, responses=(), outputs=(), combine=combine)

    def band(self, u: Array) -> Band:
        bands = [super(ArrayLimitState, self).band(u[rows]) for rows in self._rows(len(u))]
        middle, low, high = np.hstack([[band.middle, band.low, band.high] for band in bands])
        widths = {name: np.concatenate([b.widths[name] for b in bands]) for name in bands[0].widths}
        with np.errstate(invalid="ignore"):
            # Entries of opposite sign may each keep the margin down as all move one way.
            high = np.fmax(high, 2 * middle - low)
            if not self.governing.is_by_entry:
                low = np.fmin(low, 2 * middle - high)
        return Band(middle, low, high, widths)

    def paths(self, u: Array, count: int, rng: np.random.Generator) -> Array:
        """At each point, only the entries likeliest to govern there are drawn."""
        x, governing = self._inputs(u), self.governing
        choices = self._likeliest(u)
        numbers = len(u) * sum(chosen.shape[1] for chosen in choices.values())
        distinct = min(count, max(_NUMBERS_IN_PATHS // numbers, _FEWEST_PATHS))
        scalars = {name: np.repeat(column[:, None], distinct, axis=1) for name, column in x.items()}
        draws = {}
        for output, model in self.outputs:
            if (surrogate := governing.arrays.get(output)) is None:
                scores = self._scatter(x, output, model)
                scalars[output] = model.fit.outputs[output].paths(x, distinct, rng, scores)
                continue
            block, sites = self._ready(output, x)
            errors = surrogate.errors(sites, distinct, rng)
            draws[output] = block, sites, errors, block.loadings(), choices[surrogate.best.size]
        paths = np.empty((len(u), distinct))
        for point in range(len(u)):
            row = slice(point, point + 1)
            values = {name: table[point] for name, table in scalars.items()}
            values |= self._note(self._selection_at(choices, point))
            for output, (block, sites, errors, loadings, chosen) in draws.items():
                values[output] = block.paths(sites[row], errors[row], loadings, chosen[row])[0]
            paths[point] = self.margin.combine(values, distinct)
        return paths[:, np.arange(count) % distinct]

    def _edges(self, x: dict[str, Array], output: str, model: ModelSurrogate) -> list[Array]:
        if (surrogate := self.governing.arrays.get(output)) is None:
            return super()._edges(x, output, model)
        x |= self._note(self.governing.selection)
        (block, sites), width = self._ready(output, x), settings.BAND * surrogate.inflation
        edges = [*block.band(sites, width)]
        if not self.governing.is_by_entry:
            runs = len(block.residuals)
            mixtures = np.random.default_rng(0).standard_normal((_PATTERNS, runs)) / np.sqrt(runs)
            edges += [
                replace(block, stds=s).predict(sites, width) for s in mixtures @ block.residuals
            ]
        return edges

    def _likeliest(self, u: Array) -> dict[int, Array]:
        """By the size of an array, the places among its screened entries to draw at each point."""
        governing, x = self.governing, self._inputs(u)
        widths = {size: len(entries) for size, entries in governing.entries.items()}
        every = {size: np.broadcast_to(np.arange(n), (len(u), n)) for size, n in widths.items()}
        if not governing.selection:
            return every
        values = self.values(u)
        edges = {
            o: self._ready(o, x)[0].band(self._ready(o, x)[1], 2.0)[1:] for o in governing.arrays
        }
        choices = {
            size: np.hstack([likeliest(*each.scores(values, edges)) for each in rankings])
            for size, rankings in governing.rankings.items()
        }
        # A margin may read more than the likeliest entries, so see that they give the same.
        middle = self.margin.combine(values, len(u))
        for point in range(0, len(u), 8):
            own = rows_of(values, slice(point, point + 1), len(u))
            for output, surrogate in governing.arrays.items():
                own[output] = own[output][:, choices[surrogate.best.size][point]]
            own |= self._note(self._selection_at(choices, point))
            if not governing.agrees(own, middle[point : point + 1]):
                return every
        return choices

    def _selection_at(self, choices: dict[int, Array], point: int) -> Selection:
        screened = self.governing.selection
        return Selection(
            {size: entries[choices[size][point]] for size, entries in screened.items()}
        )

    def _ready(self, output: str, x: Columns) -> tuple[EntryBlock, Sites]:
        surrogate = self.governing.arrays[output]
        block = self._screened(None).process(output).whole
        return block, surrogate.best.sites(surrogate.features, x, with_stds=True)

    def _screened(self, by: Surrogate | None) -> Surrogate:
        whole = by or self.surrogate
        if whole not in self._subsets:
            self._subsets[whole] = whole.of_entries(self.governing.selection)
        return self._subsets[whole]

    @cached_property
    def _subsets(self) -> dict[Surrogate, Surrogate]:
        return {}

    def _rows(self, points: int) -> Iterator[slice]:
        width = sum(map(len, self.governing.entries.values()))
        step = max(_NUMBERS_AT_A_TIME // width, 256 if width <= 4096 else 16)
        return (slice(first, first + step) for first in range(0, max(points, 1), step))

    @staticmethod
    def _note(selection: Selection) -> dict[str, Array]:
        return {SELECTION: selection} if selection else {}  # type: ignore[dict-item]
