"""The peak of an array: each entry is smooth, and the reduction is exact on top."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from prodaf.adapters.array_outputs import von_mises
from prodaf.arrays import Array, Columns
from prodaf.problem import Reduction
from prodaf.surrogates.array_process.output import ArraySurrogate, SmoothSurrogate, validation
from prodaf.surrogates.array_process.regression import ArrayProcess, EntryBlock, Sites, row_blocks
from prodaf.surrogates.array_process.screening import likeliest, screen, screening_points
from prodaf.surrogates.gaussian_process import Features

# What the square of each stress component counts for in that of von Mises.
_MISES_WEIGHTS = np.array([1.0, 1.0, 1.0, 3.0, 3.0, 3.0])
_POINTS_AT_A_TIME = 2**12


def sides(reduction: Reduction) -> tuple[int, ...]:
    """1 if the greatest entry counts, and -1 if the least does."""
    return {"min": (-1,), "range": (1, -1)}.get(reduction.kind, (1,))


def columns_of(reduction: Reduction, entries: Array) -> Array:
    """The places of these entries' components in a run's array, along the last axis. They come
    component by component, in which order sums over them are several times faster."""
    count = reduction.components
    places = entries[..., None, :] * count + np.arange(count)[:, None]
    return places.reshape(*entries.shape[:-1], -1)


def by_entry(reduction: Reduction, values: Array) -> Array:
    """As `Reduction.by_entry`, for values in the order of `columns_of`."""
    if reduction.components == 1:
        return reduction.by_entry(values)
    return von_mises(values.reshape(len(values), 6, values.shape[1] // 6).transpose(0, 2, 1))


def reduced(reduction: Reduction, values: Array) -> Array:
    return reduction(values) if reduction.components == 1 else by_entry(reduction, values).max(1)


def entry_band(
    reduction: Reduction, block: EntryBlock, sites: Sites, widths: Array | float
) -> tuple[Array, Array, Array]:
    """As `EntryBlock.band`, but of what the reduction compares, such as absolute values."""
    middle, low, high = block.band(sites, widths)
    middle = by_entry(reduction, middle)
    if reduction.kind == "max_abs":
        return middle, np.maximum(np.maximum(low, -high), 0), np.maximum(high, -low)
    if reduction.kind == "max_mises":
        reach = (
            np.sqrt(_MISES_WEIGHTS @ (high - low).reshape(len(low), 6, middle.shape[1]) ** 2) / 2
        )
        return middle, np.maximum(middle - reach, 0), middle + reach
    return middle, low, high


class PeakProcess:
    """Predicts one number, from those `entries` of an array that can govern it.

    `excess` is what a peak that lies between the entries, as in time, adds on average.
    """

    def __init__(self, array: ArrayProcess, kind: str, entries: Array, excess: float) -> None:
        self.array, self.kind, self.entries, self.excess = array, kind, entries, excess
        self.columns = columns_of(self.reduction, entries)
        self.block = array.block(self.columns)

    @property
    def reduction(self) -> Reduction:
        return Reduction(self.kind)

    def predict(self, features: Features, x: Columns, scores: Array | float = 0.0) -> Array:
        blocks = self._sites(features, x, with_stds=False)
        peaks = [reduced(self.reduction, self.block.predict(sites)) for sites in blocks]
        return np.concatenate(peaks) + self.excess

    def predict_std(self, features: Features, x: Columns) -> Array:
        _, low, high = self.band(features, x, 1.0)
        return (high - low) / 2

    def band(self, features: Features, x: Columns, width: float) -> tuple[Array, Array, Array]:
        found = []
        for sites in self._sites(features, x, with_stds=True):
            middle, low, high = entry_band(self.reduction, self.block, sites, width)
            found.append([self._peak(middle, middle), self._peak(low, high), self._peak(high, low)])
        middle, first, second = np.hstack(found) + self.excess
        return middle, np.minimum(first, second), np.maximum(first, second)

    def _peak(self, for_greatest: Array, for_least: Array) -> Array:
        if self.kind == "range":
            return np.maximum(for_greatest.max(axis=1) - for_least.min(axis=1), 0)
        return for_least.min(axis=1) if self.kind == "min" else for_greatest.max(axis=1)

    def _sites(self, features: Features, x: Columns, *, with_stds: bool) -> Iterator[Sites]:
        for first in range(0, max(len(x[features.input_names[0]]), 1), _POINTS_AT_A_TIME):
            own = {
                name: x[name][first : first + _POINTS_AT_A_TIME] for name in features.input_names
            }
            sites = self.array.sites(features, own, with_stds=with_stds)
            yield from (sites[rows] for rows in row_blocks(len(sites), len(self.columns)))


class PeakSurrogate(SmoothSurrogate):
    """Stands where an `OutputSurrogate` would, for an output that is the peak of an array."""

    best: PeakProcess

    def __init__(self, features: Features, kind: str) -> None:
        self.features, self.kind = features, kind
        self.array = ArraySurrogate(features)
        self._governing: list[int] = []  # in each run, for each side

    def update(self, x: Columns, y: Array, rows: Sequence[Array]) -> None:
        """Fit the arrays `rows`, whose peaks are `y`, at the physical points `x`.

        The runs of the last call must come first.
        """
        reduction, leading = Reduction(self.kind), self.array.leading
        signs = sides(reduction)
        for row in rows[len(self._governing) // len(signs) :]:
            values = reduction.by_entry(row[None])
            self._governing += [int(np.argmax(sign * values)) for sign in signs]
        kept = [np.array(list(dict.fromkeys(self._governing[::-1])))]
        leading["runs"] = self._largest_components(kept[0], rows[-1])
        self.array.update(x, rows)
        governing = self._largest_components(np.array(self._governing), rows[-1])
        self.array.calibrate("runs", governing[:: len(signs)])
        process, laws = self.array.best, self.features.laws
        runs = np.column_stack([law.to_standard(x[name]) for name, law in laws.items()])
        u, widths = screening_points(runs)
        at = {name: law.from_standard(u[:, i]) for i, (name, law) in enumerate(laws.items())}
        sites = process.sites(self.features, at, with_stds=True)

        def margins(sign: int, entries: Array) -> Array:
            block = process.block(columns_of(reduction, entries))
            found = np.empty((len(sites), len(entries)))
            for part in row_blocks(len(sites), len(block.means), fewest=4):
                reach = widths[part] * self.array.inflation
                _, low, high = entry_band(reduction, block, sites[part], reach)
                found[part] = -high if sign > 0 else low
            return found

        for sign in signs:
            own, first = screen(partial(margins, sign), process.size // reduction.components)
            leading[f"side {sign}"] = self._largest_components(first, rows[-1])
            kept.append(own)
        entries = np.unique(np.concatenate(kept))
        excesses = y - reduced(reduction, process.table(columns_of(reduction, entries)))
        self.best = PeakProcess(process, self.kind, entries, float(excesses[len(y) // 2 :].mean()))
        self.roughness, self.is_constant = self.array.roughness, not np.ptp(y)

    def band(
        self, x: Columns, width: float, scores: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        return self.best.band(self.features, x, width * self.array.inflation)

    def paths(
        self, x: Columns, count: int, rng: np.random.Generator, scores: Array | float = 0.0
    ) -> Array:
        """Joint posterior draws, of shape (n, count), from the entries likeliest to govern."""
        best, reduction = self.best, self.best.reduction
        sites = best.array.sites(self.features, x, with_stds=True)
        errors = self.array.errors(sites, count, rng)
        loadings, paths = best.block.loadings(), np.empty((len(sites), count))
        for rows in row_blocks(len(sites), len(best.columns) + 16 * count, fewest=8):
            middle, low, high = entry_band(reduction, best.block, sites[rows], 2.0)
            pairs = {1: (-middle, -high), -1: (middle, low)}
            chosen = np.hstack([likeliest(*pairs[sign]) for sign in sides(reduction)])
            starts = len(best.entries) * np.arange(reduction.components)
            columns = np.hstack([start + chosen for start in starts])
            drawn = best.block.paths(sites[rows], errors[rows], loadings, columns)
            paths[rows] = reduced(reduction, drawn.reshape(-1, columns.shape[1])).reshape(-1, count)
        return paths + best.excess

    def cross_validation(self) -> dict[str, Any]:
        best, reduction = self.best, self.best.reduction
        table, (predicted, scores) = (
            best.array.table(best.columns),
            best.array.leave_one_out(best.columns),
        )
        governing = np.argmax(sides(reduction)[0] * by_entry(reduction, table), axis=1)
        scores = scores.reshape(len(table), reduction.components, -1)
        observed, predicted = (reduced(reduction, t) + best.excess for t in (table, predicted))
        report = validation(
            best.array, observed, predicted, scores[np.arange(len(table)), :, governing]
        )
        return report | {"entries": best.array.size // reduction.components}

    def _largest_components(self, entries: Array, row: Array) -> Array:
        """A stress component that is all but zero holds only the solver's rounding."""
        columns = columns_of(Reduction(self.kind), entries[:, None])
        order = np.argsort(-np.abs(row[columns]), axis=1, kind="stable")
        return np.take_along_axis(columns, order[:, :1], axis=1).ravel()
