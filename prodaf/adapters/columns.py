"""A column of a solver's table. Only the ends of a long table, and odd rows, are read with care."""

import re
from collections.abc import Iterator
from dataclasses import replace

from prodaf.adapters.regular_rows import TableRows, quick_or_odd
from prodaf.adapters.textfile import TextFile
from prodaf.adapters.tokens import is_run_together, with_signed_exponents
from prodaf.adapters.values import Values
from prodaf.data.delimited import split_text
from prodaf.data.numbers import DECIMAL_OPTION, readings
from prodaf.data.rows import Grid, Row
from prodaf.data.tables import Body, check_summaries
from prodaf.errors import InputError, RunFailure

_IS_PLAIN = re.compile(r"[\w.+-]*")
# A mantissa and a bare exponent, as Nastran writes, with nothing else in the cell.
_BARE_EXPONENT = re.compile(r"(?<![^\s,;|])([+-]?(?:\d+\.\d*|\.\d+))([+-]\d\d?)(?![^\s,;|])")
_HEAD_LINES = 1200  # more than are searched for the headings
_TAIL_LINES = 100  # for summaries and notes
_NO_DELIMITER = "\x1f"


def table_column(file: TextFile, column: str | int, *, with_summaries: bool = False) -> Values:
    """A column's cells. Closing summaries such as "Total" are left out, unless they are wanted."""
    names = [column] if isinstance(column, str) else []
    several = not names and column not in (1, -1)
    tail = file.line_count - _TAIL_LINES
    try:
        if tail > _HEAD_LINES:
            head = split_text(_text(file, 0, _HEAD_LINES), names, several=several)
            if values := _long_column(file, head, column, tail, with_summaries):
                return values
        grid = split_text(_with_full_exponents(file.text), names, several=several)
    except InputError as error:
        raise RunFailure(error.cause.removesuffix(DECIMAL_OPTION)) from None
    return Values(cell for _, cell in _cells(Body.of(grid, names), column, with_summaries))


def _cells(body: Body, column: str | int, with_summaries: bool) -> Iterator[tuple[int, str]]:
    """Each row's line, and its cell as a token."""
    index, rows = body.index(column), body.rows
    if not with_summaries:
        data, footer = body.parted()
        check_summaries(footer)
        # Other closing text may say that the solver gave up, so it is not passed over.
        rows = data + [each for each in footer if not each.summary]
    for row in rows:
        body.check_width(row, body.width)
    if body.delimiter == " " and body.headings is None:
        _refuse_touching(rows, index, from_end=isinstance(column, int) and column < 0)
    notation = body.notation(index)
    for row in rows:
        cell = row.cell(index)
        # Solvers write no thousands separators in 1.234, nor in 1,234 between semicolons.
        if "," in cell and body.delimiter == ";" and "," in readings(cell):
            cell = repr(readings(cell)[","])
        elif not _IS_PLAIN.fullmatch(cell) and readings(cell):
            cell = repr(notation.value(cell))
        yield row.line, cell


def _refuse_touching(rows: list[Row], index: int, *, from_end: bool) -> None:
    """With no headings to count, one row of separate fields must show how many there are."""
    passed = slice(index + 1, None) if from_end else slice(index)
    if rows and all(any(map(is_run_together, row.cells[passed])) for row in rows):
        cell = next(filter(is_run_together, rows[0].cells[passed]))
        raise RunFailure(
            f"row {rows[0].line} has {cell!r:.40}, which may be several fields, or one that "
            "overflowed; give `characters` in place of `column`"
        )


def _long_column(
    file: TextFile, head: Grid, column: str | int, tail: int, with_summaries: bool
) -> Values | None:
    """None if the table's head does not show what its rows are like."""
    names = [column] if isinstance(column, str) else []
    body = Body.of(head, names)
    if (regular := _regular_rows(body, column)) is None:
        return None
    rows, runs, quick = list(head.rows), [], Values()
    for piece in file.pieces(_HEAD_LINES, tail):
        for start, part in quick_or_odd(*piece, regular.read):
            if isinstance(part, list):
                rows += _rows(start, "\n".join(part), head.delimiter)
            else:
                runs.append((start + 1, part.size))
                quick.add_numbers(part)
    last_rows = _rows(tail, _text(file, tail, file.line_count), head.delimiter)
    whole = Body.of(Grid(rows + last_rows, head.delimiter), names)
    has_data = any(row.has_number and not row.summary for row in last_rows)
    if not has_data or (whole.headings, whole.width) != (body.headings, body.width):
        return None
    quick.insert_tokens(_positions(_cells(whole, column, with_summaries), runs))
    return quick


def _positions(
    cells: Iterator[tuple[int, str]], runs: list[tuple[int, int]]
) -> Iterator[tuple[int, str]]:
    """Each cell with how many numbers come before it, given each run's first line and size."""
    passed = count = 0
    for line, cell in cells:
        while passed < len(runs) and runs[passed][0] < line:
            count += runs[passed][1]
            passed += 1
        yield count, cell


def _regular_rows(body: Body, column: str | int) -> TableRows | None:
    if len(body.rows) < _TAIL_LINES or not body.rows[-1].has_number:
        return None
    try:
        index = body.index(column)
    except InputError:
        return None
    count = max(len(body.rows[-1].cells), body.width)
    if count > body.width + 1 or not body.delimiter.isascii():
        return None
    marks = [list(readings(row.cell(index))) for row in body.rows[-_TAIL_LINES:]]
    return TableRows(
        delimiter=body.delimiter or _NO_DELIMITER,
        count=count,
        index=index,
        ends_in_delimiter=count > body.width,
        decimal_comma=body.delimiter != "," and [","] in marks,
        is_data=_starts_data,
    )


def _starts_data(cell: str) -> bool:
    """Whether a row with this first cell is neither a comment nor a summary."""
    label = cell.strip(' "')
    return not label or not (label.startswith(("#", "%", "//")) or Row(0, [label]).summary)


def _rows(first: int, text: str, delimiter: str) -> list[Row]:
    """The rows of a part of the table, which starts at the line with the index `first`."""
    grid = split_text(f"sep={delimiter or _NO_DELIMITER}\n{_with_full_exponents(text)}")
    return [replace(row, line=row.line - 1 + first) for row in grid.rows]


def _text(file: TextFile, first: int, end: int) -> str:
    return _with_full_exponents("".join(text for _, text in file.pieces(first, end)))


def _with_full_exponents(text: str) -> str:
    """So that the rows of such numbers are seen to be data."""
    return _BARE_EXPONENT.sub(r"\1e\2", with_signed_exponents(text))
