"""The outputs of a batch of runs, gathered into columns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from prodaf.adapters.array_outputs import ArrayOutput, Value
from prodaf.arrays import Array
from prodaf.errors import SolverError

# Is told the row and the outputs of each run that succeeded, with their labels and peaks' arrays.
Observer: TypeAlias = Callable[[int, Mapping[str, Value]], None]
# Of one array output in one batch: 2 GB.
_MOST_VALUES = 250_000_000


class OutputShapes:
    """Holds each output of a model to the size and numbering of its first run in the study."""

    def __init__(self, model: str) -> None:
        self._model = model
        self._first: dict[str, ArrayOutput | None] = {}
        self.widest: int | None = None  # the most entries of any output, once there is one

    def entries(self, name: str) -> int | None:
        """None for a number, and until a run has succeeded."""
        return None if (first := self._first.get(name)) is None else first.values.size

    def note_width(self, columns: Iterable[Array]) -> None:
        self.widest = max([self.widest or 1, *(x.shape[1] for x in columns if x.ndim == 2)])

    def blank(self, name: str, size: int) -> Array:
        if (entries := self.entries(name)) is None:
            return np.full(size, np.nan)
        if size * entries > _MOST_VALUES:
            raise SolverError(
                f"output {name!r} of model {self._model!r} has {entries:,} entries, which is too "
                f"many for a batch of {size:,} points; use auto, or reduce it to its peak"
            )
        return np.full((size, entries), np.nan)

    def check(self, name: str, value: Value) -> None:
        array = value if isinstance(value, ArrayOutput) else None
        self.widest = max(self.widest or 1, array.values.size if array else 1)
        first = self._first.setdefault(name, array)
        if first is array or (first and array and first.is_numbered_like(array)):
            return
        before, now = (f"{a.values.size:,} entries" if a else "one number" for a in (first, array))
        change = f"{before} in one run and {now} in another" if before != now else "been renumbered"
        raise SolverError(
            f"output {name!r} of model {self._model!r} has {change}. An array keeps its size and "
            'numbering; where the mesh or the time steps change, give a peak, as by reduce = "max"'
        )


class OutputColumns:
    """NaN until a row is put."""

    def __init__(self, shapes: OutputShapes, names: Sequence[str], size: int) -> None:
        self._shapes, self._size = shapes, size
        self.columns = {name: shapes.blank(name, size) for name in names}

    def put(self, row: int, outputs: Mapping[str, Value]) -> None:
        for name, column in self.columns.items():
            self._shapes.check(name, value := outputs[name])
            if isinstance(value, ArrayOutput) and column.ndim == 1:
                column = self.columns[name] = self._shapes.blank(name, self._size)
            column[row] = value
