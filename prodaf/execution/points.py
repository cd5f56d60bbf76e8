"""A batch of points, as the rows that are worth running."""

import hashlib
from collections.abc import Iterable

import numpy as np

from prodaf.adapters.array_outputs import ArrayOutput, Value
from prodaf.arrays import Array, Columns, finite_rows


class Table:
    """Named columns, read by row."""

    def __init__(self, columns: Columns, names: Iterable[str], size: int) -> None:
        self.names = [name for name in dict.fromkeys(names) if name in columns]
        self._arrays = {name: columns[name] for name in self.names if np.ndim(columns[name]) == 2}
        self.values = np.empty((size, len(self.names)), order="F")  # 0 in place of an array
        for index, name in enumerate(self.names):
            self.values[:, index] = 0 if name in self._arrays else columns[name]
        self.values += 0.0  # turns -0.0 into 0.0

    def row(self, index: int) -> dict[str, Value]:
        numbers = dict(zip(self.names, self.values[index].tolist(), strict=True))
        return numbers | {name: ArrayOutput(a[index] + 0.0) for name, a in self._arrays.items()}

    def columns(self, rows: Array) -> dict[str, Array]:
        numbers = {name: self.values[rows, index] for index, name in enumerate(self.names)}
        return numbers | {name: array[rows] for name, array in self._arrays.items()}

    def finite_rows(self) -> Array:
        is_finite = np.isfinite(self.values).all(axis=1)
        for array in self._arrays.values():
            is_finite &= finite_rows(array)
        return np.flatnonzero(is_finite)

    def first_occurrences(self, rows: Array) -> Array:
        """For each of `rows`, the first of them that has the same values."""
        if not self.names or rows.size < 2:
            return rows[:1].repeat(rows.size)
        table = self.values[rows]
        for name, array in self._arrays.items():
            digests = [hashlib.sha256((array[row] + 0.0).tobytes()).hexdigest() for row in rows]
            table[:, self.names.index(name)] = np.unique(digests, return_inverse=True)[1]
        _, first, group = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return rows[first[group.ravel()]]
