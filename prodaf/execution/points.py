"""A batch of points, as the rows that are worth running."""

from collections.abc import Iterable

import numpy as np

from prodaf.arrays import Array, Columns


class Table:
    """Named columns, read by row."""

    def __init__(self, columns: Columns, names: Iterable[str], size: int) -> None:
        self.names = [name for name in dict.fromkeys(names) if name in columns]
        self.values = np.empty((size, len(self.names)), order="F")
        for index, name in enumerate(self.names):
            self.values[:, index] = columns[name]
        self.values += 0.0  # turns -0.0 into 0.0

    def row(self, index: int) -> dict[str, float]:
        return dict(zip(self.names, self.values[index].tolist(), strict=True))

    def columns(self, rows: Array) -> dict[str, Array]:
        return {name: self.values[rows, index] for index, name in enumerate(self.names)}

    def finite_rows(self) -> Array:
        return np.flatnonzero(np.isfinite(self.values).all(axis=1))

    def first_occurrences(self, rows: Array) -> Array:
        """For each of `rows`, the first of them that has the same values."""
        if not self.names or rows.size < 2:
            return rows[:1].repeat(rows.size)
        _, first, group = np.unique(
            self.values[rows], axis=0, return_index=True, return_inverse=True
        )
        return rows[first[group.ravel()]]
