"""Tables in delimited text: commas, semicolons with decimal commas, tabs or spaces."""

import csv
import io
import re
from dataclasses import dataclass

from prodaf.errors import InputError, suggestion

_LIKE_A_VALUE = re.compile(r"[+-]?(?:\.?\d|(?:nan|inf|infinity)$)|\*\*", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Rows of text cells, without the empty ones and those that start with #."""

    rows: list[list[str]]
    decimal_comma: bool

    def column(self, column: str | int) -> list[str]:
        """The cells under a heading, or in a column counted from 1 (from the right if negative).

        >>> parse_table("Results\\nt;Stress\\n0;1,5\\n1;2,5").column("stress")
        ['1.5', '2.5']
        """
        if isinstance(column, str):
            header, index = self._find_heading(column)
            rows = self.rows[header + 1 :]
            width = len(_without_trailing_blanks(self.rows[header]))
        else:
            rows = self.rows[self._heading_count() :]
            width = len(_without_trailing_blanks(rows[0])) if rows else abs(column)
            index = column - 1 if column > 0 else width + column
            if not 0 <= index < width:
                raise InputError(f"there is no column {column}; the table has {width}")
        for row in rows:
            # A cut-off row, or a stray delimiter, would put another number in the column.
            if len(row) < width or any(row[width:]):
                raise InputError(f"the row {row!r:.80} has {len(row)} cells, not {width}")
        return [row[index].replace(",", ".") if self.decimal_comma else row[index] for row in rows]

    def _find_heading(self, name: str) -> tuple[int, int]:
        for fold in (str, str.casefold):
            for number, row in enumerate(self.rows):
                found = [i for i, cell in enumerate(row) if fold(cell) == fold(name.strip())]
                if len(found) > 1:
                    raise InputError(f"{len(found)} columns are called {name!r}")
                if found:
                    return number, found[0]
        headings = [cell for row in self.rows[: self._heading_count()] for cell in row if cell]
        raise InputError(f"there is no column {name!r}; {suggestion(name, headings)}")

    def _heading_count(self) -> int:
        for number, row in enumerate(self.rows):
            if any(map(_LIKE_A_VALUE.match, row)):
                return number
        return len(self.rows)


def parse_table(text: str) -> Table:
    lines = [line for line in text.split("\n") if line.strip()]
    data = [line for line in lines if not line.lstrip().startswith("#")]
    # The first line may be a title, and the last may be cut off.
    sample = data[max(len(data) - 2, 1) :] or data
    delimiter = next((mark for mark in ";\t," if mark in "".join(sample)), None)
    if data and data[0] != lines[0] and _LIKE_A_VALUE.match(data[0].lstrip()):
        # Headings in a comment, as numpy.savetxt writes them.
        data.insert(0, lines[lines.index(data[0]) - 1].lstrip("# "))
    try:
        if delimiter:
            stream = io.StringIO("\n".join(data))
            rows = list(csv.reader(stream, delimiter=delimiter, skipinitialspace=True))
        elif all(len(line.split()) == 1 for line in sample):
            rows = [[line.strip().strip('"')] for line in data]
        else:
            rows = [line.split() for line in data]
    except csv.Error as error:
        raise InputError(f"cannot read the table: {error}") from None
    rows = [[cell.strip() for cell in row] for row in rows]
    return Table([row for row in rows if any(row)], decimal_comma=delimiter == ";")


def numbered_rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    r"""The rows that are not empty, each with the number of the line on which it starts.

    >>> numbered_rows("a;b\n;\n1; 2", ";")
    [(1, ['a', 'b']), (3, ['1', '2'])]
    """
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"cannot read line {line} of the table: {error}") from None
    return rows


def _without_trailing_blanks(row: list[str]) -> list[str]:
    return row[: max(index for index, cell in enumerate(row) if cell) + 1]
