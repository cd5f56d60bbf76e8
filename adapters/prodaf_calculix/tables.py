"""One result at one instant, from either results file, as arrays with their labels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prodaf.adapters import RunFailure

VECTOR = ("x", "y", "z")
TENSOR = ("xx", "yy", "zz", "xy", "xz", "yz")
COMPONENTS = {
    "displacement": VECTOR,
    "reaction": VECTOR,
    "total_reaction": VECTOR,
    "stress": TENSOR,
    "strain": TENSOR,
    "temperature": ("value",),
    "plastic_strain": ("value",),
    "contact_pressure": ("value",),
}
EIGENVALUES = ("frequency", "buckling")


@dataclass(frozen=True)
class Rows:
    label_names: tuple[str, ...]  # ("node",), ("element", "point"), ("element", "face") or ()
    labels: NDArray[np.int64]  # shape (rows, label names)
    values: NDArray[Any]  # shape (rows, components); complex where the result is
    is_local: NDArray[np.bool_]  # shape (rows,): whether the components are in local axes

    def take(self, chosen: NDArray[Any]) -> "Rows":
        labels, values, is_local = self.labels[chosen], self.values[chosen], self.is_local[chosen]
        return Rows(self.label_names, labels, values, is_local)


@dataclass
class Table:
    quantity: str  # a key of COMPONENTS, or one of EIGENVALUES
    read: Callable[[], Rows]  # most tables are never asked for, so rows are parsed on demand
    set: str = ""
    time: float = math.nan  # the frequency, in a steady-state step
    steps: range = range(0)  # those that it could belong to; nearly always one
    mode: int | None = None
    diameter: int | None = None
    repeat: int = 0  # tells apart the increments of a step whose times are printed alike

    @property
    def instant(self) -> tuple[object, ...]:
        return self.steps, self.time, self.repeat, self.mode, self.diameter


def complex_table(real: Table, imaginary: Table | None) -> Table:
    def read() -> Rows:
        first, second = real.read(), imaginary.read() if imaginary else None
        if second is None or not np.array_equal(first.labels, second.labels):
            raise RunFailure(f"the {real.quantity} at {real.time:g} lacks its imaginary part")
        return replace(first, values=first.values + 1j * second.values)

    return replace(real, read=read)


def unreadable_table(table: Table, cause: str) -> Table:
    """A table that fails only the outputs that ask for it."""

    def read() -> Rows:
        raise RunFailure(cause)

    return replace(table, read=read)
