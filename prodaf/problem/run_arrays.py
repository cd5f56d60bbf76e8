"""What a response keeps of its runs besides their outputs: labels, and the arrays behind peaks."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from prodaf.adapters.array_outputs import ArrayOutput, Entries, Peak, Reduction, Value
from prodaf.arrays import Array
from prodaf.findings import Finding


class ArrayBehind(NamedTuple):
    reduction: Reduction
    table: Array  # (runs, m), with a row of NaN for a run that failed or has only its peak


class RunArrays:
    def __init__(self, model: str, outputs: Sequence[str]) -> None:
        self._model, self._outputs = model, outputs
        self._first: dict[str, ArrayOutput] = {}
        self._labels: dict[str, Entries] = {}
        self._reductions: dict[str, Reduction] = {}
        self._behind: dict[str, dict[Hashable, Array]] = {name: {} for name in outputs}

    def note(self, point: Hashable | None, outputs: Mapping[str, Value]) -> None:
        """Take in one run. Without its `point`, only the labels are kept."""
        for name in self._outputs:
            value = outputs.get(name)
            array = value.array if isinstance(value, Peak) else value
            if isinstance(array, ArrayOutput) and array.entries is not None:
                self._labels.setdefault(name, array.entries)
            if isinstance(value, ArrayOutput):
                self._first.setdefault(name, value)
            elif isinstance(value, Peak) and name in self._behind:
                self._reductions[name] = value.reduction
                if not self._first.setdefault(name, value.array).is_numbered_like(value.array):
                    del self._behind[name], self._first[name]
                elif point is not None:
                    self._behind[name][point] = value.array.values

    def labels(self, output: str) -> Entries | None:
        return self._labels.get(output) if output in self._first else None

    def behind(self, output: str, points: Sequence[Hashable | None]) -> ArrayBehind | None:
        if not (arrays := self._behind.get(output)):
            return None
        table = np.empty((len(points), self._first[output].values.size))
        for row, point in enumerate(points):
            table[row] = arrays.get(point, np.nan)
        return ArrayBehind(self._reductions[output], table)

    def rows(
        self, output: str, points: Iterable[Hashable | None]
    ) -> tuple[Reduction, list[Array | None]] | None:
        arrays = self._behind.get(output)
        return (self._reductions[output], [*map(arrays.get, points)]) if arrays else None

    @property
    def warnings(self) -> Iterator[Finding]:
        for name in self._outputs:
            if name not in self._behind:
                yield Finding(
                    "array_changes",
                    f"model {self._model}: the values behind {name} change in number or numbering "
                    "between runs, as with remeshing, so only their peak is used",
                    model=self._model,
                    output=name,
                )
