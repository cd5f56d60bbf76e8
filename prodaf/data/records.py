"""A table with named columns that a person has filled in, read row by row."""

import itertools
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from prodaf.data.files import in_file, read_grid
from prodaf.data.numbers import Notation
from prodaf.data.rows import Row, heading_row, positions, without_unit
from prodaf.data.tables import Body, check_summaries
from prodaf.errors import InputError, suggestion


@dataclass(frozen=True)
class Record:
    line: int
    cells: dict[str, str]  # by heading
    is_short: bool


class Records:
    """The rows under the line that has most of the headings `names`.

    A heading may have a unit, or be in another letter case unless that makes it another of `names`.
    """

    def __init__(self, path: Path, names: Collection[str]) -> None:
        self.path, self._names = path, list(names)
        grid = read_grid(path, names, several=True)
        self._body = Body.of(grid, names)
        if not (self._body.headings and heading_row(grid.rows, names)[0]):
            listed = ", ".join(name for name in names if "." not in name)
            raise InputError(f"{path} has no line of headings with any of {listed}")
        headings = self._body.headings
        # For each name that is an array, its columns: stress[1], stress[2] and so on.
        self.arrays = _array_columns(names, set(headings.cells))
        entries = {column for columns in self.arrays.values() for column in columns}
        self.headings = [c if c in entries else self._name(c, headings) for c in headings.cells]
        self._present = {*self.headings, *self.arrays}
        with self.at(headings.line):
            for name in names:
                if self.headings.count(name) > 1:
                    raise InputError(f"{self.headings.count(name)} columns are called {name!r}")
        with in_file(path):
            rows, footer = self._body.parted()
            check_summaries(footer)
        self.rows = [self._record(row) for row in rows]
        self._notations: dict[str, Notation] = {}

    @contextmanager
    def at(self, line: int) -> Iterator[None]:
        """Give any InputError raised inside the file's name and this line."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}, line {line}: {error}") from None

    def require(self, name: str) -> None:
        if name not in self._present:
            others = [cell for cell in self.headings if cell and cell not in self._names]
            hint = f"; {suggestion(name, others)}" if others else ""
            raise InputError(f"there is no column {name!r}{hint}")

    def number(self, record: Record, name: str) -> float:
        self.require(name)
        text = record.cells.get(name, "")
        if not text:
            raise InputError(f"{name} is empty")
        if text.lower().removeprefix("-").removeprefix("+") in ("inf", "infinity"):
            return -math.inf if text.startswith("-") else math.inf
        if name not in self._notations:
            self._notations[name] = self._body.notation(self.headings.index(name))
        try:
            return self._notations[name].value(text)
        except InputError as error:
            raise InputError(f"{name} = {error}") from None

    def _name(self, heading: str, headings: Row) -> str:
        bare = without_unit(heading)
        found = positions(bare, self._names)
        is_taken = bare != heading and bare in headings.cells
        return self._names[found[0]] if len(found) == 1 and not is_taken else heading

    def _record(self, row: Row) -> Record:
        width, delimiter = self._body.width, self._body.delimiter
        if any(row.cells[width:]):
            with self.at(row.line):
                hint = "; write decimals with a point" if delimiter == "," else ""
                raise InputError(f"it has more cells than the {width} headings{hint}")
        # A workbook leaves off empty cells, but never shifts the others.
        is_short = len(row.cells) < width and bool(delimiter)
        return Record(row.line, dict(zip(self.headings, row.cells, strict=False)), is_short)


def _array_columns(names: Collection[str], headings: set[str]) -> dict[str, list[str]]:
    """One such column alone is a number, with the unit 1."""
    arrays = {}
    for name in names:
        numbered = (f"{name}[{index}]" for index in itertools.count(1))
        if len(columns := list(itertools.takewhile(headings.__contains__, numbered))) > 1:
            arrays[name] = columns
    return arrays
