"""Values in fixed-width fields, found by their characters' positions in a line."""

from collections.abc import Iterable

import numpy as np

from prodaf.adapters.tokens import field_at
from prodaf.adapters.values import FEW_LINES, RegularRows, Values
from prodaf.errors import RunFailure

_ONE_FIELD = RegularRows(delimiter=None, count=1, index=0)


def add_fields(
    values: Values, parts: Iterable[tuple[int, list[str]]], characters: tuple[int, int]
) -> None:
    """Add the field of each line. `characters` are its first and last, counted from 1."""
    start, end = characters[0] - 1, characters[1]
    for first, lines in parts:
        if len(lines) > FEW_LINES and not _may_cut_numbers(lines, start, end):
            fields = [line[start:end] for line in lines]
            found = [part for _, part in _ONE_FIELD.read(first, fields)]
            if len(found) == 1 and len(found[0]) == len(lines) and not isinstance(found[0], list):
                values.add_numbers(found[0])
                continue
        for number, line in enumerate(lines, first + 1):
            try:
                values.add_token(field_at(line, start, end))
            except RunFailure as error:
                raise RunFailure(f"line {number}: {error}") from None


def _may_cut_numbers(lines: list[str], start: int, end: int) -> bool:
    """Whether a sign or an exponent lies across either edge of the field in any line."""
    letters = np.array(lines, dtype=f"U{end + 1}").view(np.uint32).reshape(len(lines), -1)
    edges = [(start - 1, "+-eEdD"), (end, "eEdD"), (end - 3, "eEdD")]
    return any(
        np.isin(letters[:, position], list(map(ord, marks))).any()
        for position, marks in edges
        if position >= 0
    )
