"""Values in fixed-width fields, found by their characters' positions in a line."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from prodaf.adapters.regular_rows import NEWLINE, as_bytes, cells_at, numbers_in, quick_or_odd
from prodaf.adapters.tokens import field_at
from prodaf.adapters.values import Values
from prodaf.arrays import Array
from prodaf.errors import RunFailure


def add_fields(
    values: Values, pieces: Iterable[tuple[int, str]], characters: tuple[int, int]
) -> None:
    """Add the field of each line. `characters` are its first and last, counted from 1."""
    start, end = characters[0] - 1, characters[1]
    for piece in pieces:
        for first, part in quick_or_odd(*piece, partial(_numbers, start=start, end=end)):
            if not isinstance(part, list):
                values.add_numbers(part)
                continue
            for number, line in enumerate(part, first + 1):
                try:
                    values.add_token(field_at(line, start, end))
                except RunFailure as error:
                    raise RunFailure(f"line {number}: {error}") from None


def _numbers(text: str, start: int, end: int) -> Array | None:
    """None if a line is too short, or a sign or an exponent may lie across an edge of the field."""
    data = as_bytes(text)
    newlines = np.flatnonzero(data == NEWLINE)
    lines = np.append(0, newlines[:-1] + 1)
    starts, ends = lines + start, np.minimum(lines + end, newlines)
    if np.any(starts >= ends):
        return None

    def has(positions: Array, marks: bytes) -> Array:
        return np.isin(data[positions], list(marks), kind="table")

    letters, signs = b"eEdD", b"+-"
    cuts_start = has(starts - 1, letters + signs) & (data[starts] != ord(" "))
    cuts_end = has(ends, letters) | (has(ends - 3, letters) & has(ends, b"0123456789"))
    return None if np.any(cuts_start | cuts_end) else numbers_in(cells_at(data, starts, ends))
