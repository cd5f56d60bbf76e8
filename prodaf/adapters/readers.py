"""Finding the tokens of an output in text: after a marker, in a table, in JSON, or alone."""

import json
import re
from collections.abc import Iterator
from typing import Any

from prodaf.adapters.tokens import split_fields
from prodaf.data.delimited import split_text
from prodaf.data.numbers import DECIMAL_OPTION, readings
from prodaf.data.tables import Body, check_summaries
from prodaf.errors import InputError, RunFailure, suggestion

_IS_PLAIN = re.compile(r"[\w.+-]*")


def marker_positions(text: str, marker: str) -> list[int]:
    """Where each occurrence of the marker ends. `S1` is not found in `S12` or `RS1`.

    Solvers pad their labels, so blanks inside the marker stand for any run of blanks.
    """
    words = r"[ \t]+".join(map(re.escape, re.split(r"(?<=\S)[ \t]+(?=\S)", marker)))
    before = r"(?<!\w)" if marker[0].isalnum() else ""
    after = r"(?!\w)" if marker[-1].isalnum() else ""
    positions = [found.end() for found in re.finditer(before + words + after, text)]
    if not positions:
        raise RunFailure(f"the marker {marker!r} is not there")
    return positions


def marked_fields(
    text: str, positions: list[int], row: int, rows: int | str, column: int
) -> list[str]:
    """A column of `rows` lines, from `row` lines below each marker; row 0 is the rest of its line.

    With `rows = "all"` the block ends at a blank line, or at the end of the text.
    """
    lines = text.removesuffix("\n").split("\n")
    tokens = []
    marked = counted_to = 0
    for position in positions:
        marked += text.count("\n", counted_to, position)
        counted_to = position
        first = marked + row
        end = first + (rows if isinstance(rows, int) else 1)
        if first < 0 or end > len(lines):
            raise RunFailure(f"the text ends before the rows after the marker on line {marked + 1}")
        while rows == "all" and end < len(lines) and lines[end].strip():
            end += 1
        for number in range(first, end):
            line = lines[number]
            if number == marked:
                line = line[position - text.rfind("\n", 0, position) - 1 :].lstrip(":")
            fields = split_fields(line)
            if abs(column) > len(fields):
                raise RunFailure(f"line {number + 1} has no column {column}: {line.strip()!r:.80}")
            tokens.append(_counted(fields, column))
    return tokens


def table_cells(text: str, column: str | int, row: int | None) -> list[str]:
    r"""A column's cells, as tokens. Closing summaries such as "Total" count only for a `row`.

    >>> table_cells("Results\nt;Stress [MPa]\n0;1,5\n1;2,5\nMean;2", "stress", None)
    ['1.5', '2.5']
    """
    names = [column] if isinstance(column, str) else []
    try:
        grid = split_text(text, names, several=not names and column not in (1, -1))
    except InputError as error:
        raise RunFailure(error.cause.removesuffix(DECIMAL_OPTION)) from None
    body = Body.of(grid, names)
    index, rows = body.index(column), body.rows
    if row is None:
        data, footer = body.parted()
        check_summaries(footer)
        # Other closing text may say that the solver gave up, so it is not passed over.
        rows = data + [each for each in footer if not each.summary]
    for each in rows:
        body.check_width(each, body.width)
    notation = body.notation(index)
    cells = []
    for cell in (each.cell(index) for each in rows):
        # Solvers write no thousands separators in 1.234, nor in 1,234 between semicolons.
        if "," in cell and body.delimiter == ";" and "," in readings(cell):
            cell = repr(readings(cell)[","])
        elif not _IS_PLAIN.fullmatch(cell) and readings(cell):
            cell = repr(notation.value(cell))
        cells.append(cell)
    if len(cells) < abs(row or 1):
        raise RunFailure(f"the table has {len(cells)} rows of data")
    return cells if row is None else [_counted(cells, row)]


def json_values(text: str, path: str) -> list[str]:
    """The values at a path such as `cases[0].stress` or `nodes[*].u`; a list gives its items.

    >>> json_values('{"nodes": [{"u": 1}, {"u": [2, 3.5]}]}', "nodes[*].u")
    ['1', '2', '3.5']
    """
    try:
        found = [json.loads(text, parse_float=str, parse_int=str, parse_constant=str)]
    except (ValueError, RecursionError) as error:
        raise RunFailure(f"it is not complete JSON: {error}") from None
    is_key = isinstance(found[0], dict) and path in found[0]
    for step in [path] if is_key else re.findall(r"[^.\[\]]+", path):
        found = [child for parent in found for child in _children(parent, step)]
    tokens = list(_leaves(found))
    if not tokens:
        raise RunFailure(f"{path} is empty")
    return tokens


def bare_numbers(text: str, several: bool) -> list[str]:
    fields = split_fields(text)
    if not fields:
        raise RunFailure("it is empty")
    if len(fields) > 1 and not several:
        raise RunFailure("it holds more than one number; give a pattern, marker, column or reduce")
    return fields


def _counted(items: list[str], number: int) -> str:
    return items[number - 1 if number > 0 else number]


def _children(parent: Any, step: str) -> list[Any]:
    if isinstance(parent, dict):
        if step in parent:
            return [parent[step]]
        if step == "*":
            return list(parent.values())
        raise RunFailure(f"there is no key {step!r}; {suggestion(step, parent)}")
    if isinstance(parent, list):
        if step == "*":
            return parent
        if re.fullmatch(r"-?\d+", step) and -len(parent) <= int(step) < len(parent):
            return [parent[int(step)]]
    raise RunFailure(f"there is no {step!r} in {parent!r:.60}")


def _leaves(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _leaves(item)
    else:
        yield value if isinstance(value, str) else json.dumps(value)
