"""A table with named columns that a person has filled in, read row by row."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from prodaf.adapters.tables import numbered_rows
from prodaf.adapters.tokens import parse_number
from prodaf.errors import InputError, RunFailure, suggestion
from prodaf.text import decode, read_bytes

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FRACTION = re.compile(r"[+-]?\d*([.,])\d+(?:[eEdD][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Record:
    line: int
    cells: dict[str, str]  # by heading
    is_short: bool


class Records:
    """The rows under the line that has most of the headings `names`.

    A heading may be in another letter case, unless that makes it another of `names`.
    """

    def __init__(self, path: Path, names: Collection[str]) -> None:
        self.path = path
        data = read_bytes(path)
        if data.startswith(_WORKBOOKS):
            raise InputError(f"{path} is a workbook or an archive; save the table as CSV")
        self._names = names
        self._delimiter, rows = self._from_headings_on(decode(data))
        (line, headings), *rows = rows
        self.headings = [self._name(cell) for cell in headings]
        with self.at(line):
            for name in names:
                if self.headings.count(name) > 1:
                    raise InputError(f"{self.headings.count(name)} columns are called {name!r}")
        self.rows = [self._record(*row) for row in rows if row[1] != headings]
        cells = (text for row in self.rows for name, text in row.cells.items() if name in names)
        plain = (_FRACTION.fullmatch(t) for t in cells if not _MAYBE_THOUSANDS.fullmatch(t))
        self._decimal_marks = {found[1] for found in plain if found}

    @contextmanager
    def at(self, line: int) -> Iterator[None]:
        """Give any InputError raised inside the file's name and this line."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}, line {line}: {error}") from None

    def require(self, name: str) -> None:
        if name not in self.headings:
            others = [cell for cell in self.headings if cell and cell not in self._names]
            hint = f"; {suggestion(name, others)}" if others else ""
            raise InputError(f"there is no column {name!r}{hint}")

    def number(self, record: Record, name: str) -> float:
        self.require(name)
        text = record.cells.get(name, "")
        if not text:
            raise InputError(f"{name} is empty")
        if _MAYBE_THOUSANDS.fullmatch(text) and not self._is_decimal_mark(text[-4]):
            raise InputError(
                f"{name} = {text!r} may have a decimal mark or a thousands separator; "
                f"write {text}0 or {text[:-4]}{text[-3:]}"
            )
        try:
            return parse_number(text.replace(",", "."))
        except RunFailure:
            raise InputError(f"{name} = {text!r:.60} is not a plain number") from None

    def _is_decimal_mark(self, mark: str) -> bool:
        if self._decimal_marks:
            return self._decimal_marks == {mark}
        return mark == "." or self._delimiter == ";"

    def _name(self, heading: str) -> str:
        heading = heading.lstrip("# ")
        alike = [name for name in self._names if name.casefold() == heading.casefold()]
        return alike[0] if len(alike) == 1 else heading

    def _from_headings_on(self, text: str) -> tuple[str, list[tuple[int, list[str]]]]:
        wanted = {name.casefold() for name in self._names}
        most, best = 0, None
        for delimiter in ",;\t| ":
            for index, (_, row) in enumerate(rows := numbered_rows(text, delimiter)):
                count = len(wanted & {cell.lstrip("# ").casefold() for cell in row})
                if count > most and (delimiter != " " or not most):
                    most, best = count, (delimiter, rows[index:])
        if best is None:
            names = ", ".join(name for name in self._names if "." not in name)
            raise InputError(f"{self.path} has no line of headings with any of {names}")
        delimiter, (headings, *rows) = best
        return delimiter, [headings, *(row for row in rows if not row[1][0].startswith("# "))]

    def _record(self, line: int, row: list[str]) -> Record:
        width = max(index for index, cell in enumerate(self.headings) if cell) + 1
        if any(row[width:]):
            with self.at(line):
                hint = "; write decimals with a point" if self._delimiter == "," else ""
                raise InputError(f"it has more cells than the {width} headings{hint}")
        return Record(line, dict(zip(self.headings, row, strict=False)), len(row) < width)
