"""Where a table's headings and data are, among its titles, units, notes and summaries."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from prodaf.data.numbers import Notation, is_number
from prodaf.data.rows import Grid, Row, heading_row, positions
from prodaf.errors import InputError, suggestion

_NO_RESULT = {"broken", "failed", "invalid", "lost", "missing", "none", "null", "runout", "?"}


@dataclass(frozen=True)
class Body:
    """The rows under the headings, without comments, units and repeats of the headings."""

    headings: Row | None
    rows: list[Row]
    delimiter: str
    width: int

    @classmethod
    def of(cls, grid: Grid, names: Collection[str] = ()) -> "Body":
        count, index = heading_row(grid.rows, names)
        if count:
            headings: Row | None = grid.rows[index]
            below = grid.rows[index + 1 :]
        else:
            headings, below = _unnamed_headings(grid.rows)
        rows = [row for row in below if not row.is_comment]
        skipped = [headings.cells] if headings else []
        if headings and rows and rows[0].is_units:
            skipped.append(rows[0].cells)
        rows = [row for row in rows if row.cells not in skipped]
        widths = Counter(row.width for row in rows)
        width = headings.width if headings else max(widths, key=lambda w: widths[w], default=0)
        return cls(headings, rows, grid.delimiter, width)

    def heading(self, index: int) -> str:
        return self.headings.cell(index) if self.headings else ""

    def index(self, column: str | int) -> int:
        """Of a heading, or of a column counted from 1 (from the right if negative)."""
        if not isinstance(column, str):
            if not 0 < abs(column) <= self.width:
                raise InputError(f"there is no column {column}; the table has {self.width}")
            return column - 1 if column > 0 else self.width + column
        if self.headings is None:
            raise InputError(f"there is no column {column!r}, as the table has no headings")
        found = positions(column, self.headings.cells)
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {column!r}")
        if not found:
            hint = suggestion(column, filter(None, self.headings.cells))
            raise InputError(f"there is no column {column!r}; {hint}")
        return found[0]

    def notation(self, index: int) -> Notation:
        table = (cell for row in self.rows for cell in row.cells)
        return Notation.of((row.cell(index) for row in self.rows), table, self.delimiter)

    def check_width(self, row: Row, needed: int) -> None:
        """A cut-off row, or a stray delimiter, would put another number in a column."""
        if len(row.cells) < needed or any(row.cells[self.width :]):
            hint = "; put a number that has a comma in quotes" if self.delimiter == "," else ""
            hint = hint if row.width > self.width else ""
            raise InputError(f"row {row.line} has {row.width} cells, not {self.width}{hint}")

    def parted(self) -> tuple[list[Row], list[Row]]:
        """The rows of data, and the summaries and notes that follow them."""
        last = max(
            (i for i, r in enumerate(self.rows) if r.has_value and not r.summary), default=-1
        )
        if last < 0:
            return self.rows, []
        end = last + 1
        while end < len(self.rows) and not self._starts_footer(self.rows[end], self.rows[end - 1]):
            end += 1
        for row in self.rows[:end]:
            if row.summary == "other":
                raise InputError(
                    f"row {row.line} looks like a summary, but row {self.rows[last].line} below "
                    "it looks like data; remove or rename the one that is not data"
                )
        return self.rows[:end], self.rows[end:]

    def _starts_footer(self, row: Row, above: Row) -> bool:
        is_note = row.width == 1 < self.width and " " in row.cells[0]
        return bool(row.summary) or row.line > above.line + 1 or is_note


def check_summaries(footer: list[Row]) -> None:
    """Alone, "max" may as well name a load case."""
    labelled = [row for row in footer if row.summary]
    if labelled and all(row.summary != "other" for row in labelled):
        raise InputError(f"row {labelled[0].line} may be data or a summary; rename or remove it")


def _unnamed_headings(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    first = next((i for i, row in enumerate(rows) if row.has_number), len(rows))
    # A preamble such as "Temperature;20" ends at a wider row of words.
    for index in range(first + 1, min(first + 30, len(rows) - 1)):
        row = rows[index]
        is_wider = row.width > max(above.width for above in rows[first:index])
        is_words = not (row.has_value or row.is_comment) and all(row.cells[: row.width])
        if is_wider and is_words and rows[index + 1].width == row.width:
            return row, rows[index + 1 :]
    # A first value that is mistyped or missing is not a heading.
    while first and _is_spoilt_value(rows, first - 1):
        first -= 1
    width = rows[first].width if first < len(rows) else 0
    for index in _candidates(rows[:first]):
        row = rows[index]
        if row.width == width or (not row.is_comment and (row.width > 1 or width <= 1)):
            return row, rows[index + 1 :]
    return None, rows[first:]


def _is_spoilt_value(rows: list[Row], index: int) -> bool:
    row = rows[index]
    if row.is_comment or row.is_units:
        return False
    last = row.cells[0].lower().split()[-1] if row.width == 1 else ""
    # "about 210.5" is a value, but "Batch 3" at the very top is a heading.
    ends_in_number = is_number(last) and (index > 0 or not last.isdigit())
    return row.has_value or ends_in_number or (index > 0 and last in _NO_RESULT)


def _candidates(above: list[Row]) -> Iterator[int]:
    """Rows that may be the headings, the likeliest first."""
    plain = [index for index, row in enumerate(above) if not row.is_comment]
    if len(plain) > 1 and above[plain[-1]].is_units:
        units, before = above[plain[-1]], above[plain[-2]]
        if before.width >= units.width:
            plain.pop()
    yield from plain[-1:]
    if above and above[-1].is_comment and not any(map(is_number, above[-1].cells)):
        yield len(above) - 1
