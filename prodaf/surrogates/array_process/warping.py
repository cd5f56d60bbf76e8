"""Scales for the entries of an array."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from prodaf.arrays import Array

# "log" suits products and lives. "square" suits magnitudes: the square of a von Mises stress is a
# polynomial in the loads.
WARPS = ("none", "log", "square")
_HUGE = 1e100


@dataclass(frozen=True)
class EntryWarps:
    """One kind of warp for values of shape (..., entries)."""

    kind: str
    widths: Array  # for "log": below this size an entry's logarithm turns into a line
    floors: Array  # for "square": 0 for an entry that is never negative

    @classmethod
    def of(cls, kind: str, table: Array) -> Self:
        """Those for a table of shape (runs, entries). An entry that changes sign has no log."""
        low, high = table.min(axis=0), table.max(axis=0)
        has_one_sign = (low > 0) | (high < 0)
        sizes = np.abs([low, high])
        widths = np.where(has_one_sign, 1e-3 * sizes.min(axis=0), 3 * sizes.max(axis=0))
        return cls(kind, np.where(widths > 0, widths, 1.0), np.where(low >= 0, 0.0, -np.inf))

    def __call__(self, y: Array) -> Array:
        if self.kind == "log":
            return np.arcsinh(y / self.widths)
        return y * np.abs(y) if self.kind == "square" else y

    def inverse(self, t: Array) -> Array:
        if self.kind == "log":
            grown = np.exp(np.clip(t, -200, 200))
            grown -= 1 / grown
            grown *= self.widths / 2
            return grown
        if self.kind == "square":
            t = np.maximum(t, self.floors)
            return np.copysign(np.sqrt(np.abs(t)), t)
        return t

    def log_slopes(self, table: Array) -> Array:
        if self.kind == "log":
            return -np.log(np.hypot(table, self.widths))
        if self.kind == "square":
            return np.log(2 * np.maximum(np.abs(table), 1e-3 * np.abs(table).max(axis=0)))
        return np.zeros_like(table)

    def at(self, entries: Array) -> "EntryWarps":
        return EntryWarps(self.kind, self.widths[entries], self.floors[entries])


def finite_table(table: Array) -> Array:
    """With each infinity, such as an endless life, put just beyond its entry's finite values."""
    if (is_finite := np.abs(table) < _HUGE).all():
        return table
    largest = np.max(np.abs(table), axis=0, where=is_finite, initial=0.0)
    reach = np.where(is_finite.any(axis=0), np.where(largest > 0, 2 * largest, 1.0), _HUGE)
    return np.clip(table, -reach, reach)
