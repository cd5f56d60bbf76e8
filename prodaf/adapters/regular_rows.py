"""NumPy's quick way through rows that are all alike. Any doubt leaves them to a careful reader.

Cells are located in the text's bytes, and only one column is converted. `numpy.loadtxt` is
slower, and does not check the rows' lengths when it reads one column.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import fastnumbers
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from prodaf.adapters.tokens import parse_number, with_signed_exponents
from prodaf.arrays import Array
from prodaf.errors import RunFailure

Bytes = np.ndarray[Any, np.dtype[np.uint8]]
Positions = np.ndarray[Any, np.dtype[np.intp]]

NEWLINE = ord("\n")
FEW_CHARACTERS = 1000  # are read line by line sooner than NumPy is set up for them
_LONGEST_CELL = 64
# Fortran's D is an E. NumPy would drop a closing NUL, and so mend a damaged cell.
_AS_PYTHON_READS = bytes.maketrans(b"Dd\0", b"Ee?")
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def as_bytes(text: str) -> Bytes:
    """One for each character, and blanks after them so that any cell can be cut out."""
    return np.frombuffer(text.encode("ascii", "replace") + b" " * _LONGEST_CELL, np.uint8)


def cells_at(data: Bytes, starts: Positions, ends: Positions) -> Bytes:
    """A row for each cell, padded with blanks; a very long cell is cut short."""
    lengths = ends - starts
    width = int(np.clip(lengths.max(), 1, _LONGEST_CELL))
    cells = sliding_window_view(data, width)[starts]
    for column in range(max(int(lengths.min()), 0), width):
        np.putmask(cells[:, column], lengths <= column, ord(" "))
    return cells


def numbers_in(cells: Bytes, replacements: dict[bytes, bytes] | None = None) -> Array | None:
    """None unless every cell is a number."""
    if cells.shape[1] == _LONGEST_CELL:
        return None
    text = cells.tobytes().translate(_AS_PYTHON_READS)
    for old, new in (replacements or {}).items():
        text = text.replace(old, new)
    tokens = np.frombuffer(text, f"S{cells.shape[1]}").tolist()
    with suppress(ValueError):
        return fastnumbers.try_array(tokens)  # as exact as `float`, and several times as fast
    with suppress(RunFailure):
        return np.array([parse_number(token.decode()) for token in tokens])
    return None


def quick_or_odd(
    first: int, text: str, read: Callable[[str], Array | None]
) -> Iterator[tuple[int, Array | list[str]]]:
    """Runs of whole lines, each with the index of its first: as numbers, or as they are."""
    if len(text) <= FEW_CHARACTERS or text.find("\n") == len(text) - 1:
        yield first, text.split("\n")[:-1]
    elif (numbers := read(text)) is not None:
        yield first, numbers
    else:
        start = 0
        while start < len(text):
            end = text.rfind("\n", start, start + len(text) // 8) + 1 or text.find("\n", start) + 1
            yield from quick_or_odd(first, text[start:end], read)
            first, start = first + text.count("\n", start, end), end


@dataclass(frozen=True)
class MarkedRows:
    """Rows after a marker: `count` fields each, with a number in the field `index`."""

    count: int
    index: int
    commas_separate: bool

    def read(self, text: str) -> Array | None:
        if "," in text and not self.commas_separate:
            return None
        marks = [mark for mark in "=;|," if mark in text]
        for spelling in _spellings(text):
            data = as_bytes(spelling)
            is_word = data > ord(" ")
            for mark in marks:
                is_word &= data != ord(mark)
            starts, ends = _words(is_word)
            newlines = np.flatnonzero(data == NEWLINE)
            if starts.size < newlines.size * self.count:
                breaks = _negative_fields(data)
                starts, ends = (
                    np.sort(np.append(x, breaks), kind="stable") for x in (starts, ends)
                )
            if _fill_lines(starts, ends, newlines, self.count):
                column = slice(self.index, None, self.count)
                return numbers_in(cells_at(data, starts[column], ends[column]))
        return None


@dataclass(frozen=True)
class TableRows:
    """Rows of a table: `count` cells each, with a number in the cell `index`."""

    delimiter: str  # " " for any blanks
    count: int
    index: int
    ends_in_delimiter: bool  # so that the last cell is empty
    decimal_comma: bool
    is_data: Callable[[str], bool]  # of a row's first cell, with its digits as zeros

    def read(self, text: str) -> Array | None:
        for spelling in _spellings(text):
            data = as_bytes(spelling)
            if (found := self._cells(data, has_quotes='"' in text)) is None:
                continue
            starts, ends = (each.reshape(-1, self.count) for each in found)
            if self.ends_in_delimiter and np.any(ends[:, -1] > starts[:, -1]):
                return None
            if self.index and not self._are_data(cells_at(data, starts[:, 0], ends[:, 0])):
                return None
            cells = cells_at(data, starts[:, self.index], ends[:, self.index])
            return numbers_in(cells, {b'"': b" "} | ({b",": b"."} if self.decimal_comma else {}))
        return None

    def _cells(self, data: Bytes, *, has_quotes: bool) -> tuple[Positions, Positions] | None:
        """Where the cells start and end, if each line has `count` of them."""
        is_newline = data == NEWLINE
        is_gap = data <= ord(" ") if self.delimiter == " " else data == ord(self.delimiter)
        if has_quotes:
            is_quoted = np.logical_xor.accumulate(data == ord('"'))
            if np.any(is_quoted & is_newline):
                return None
            is_gap &= ~is_quoted
        if self.delimiter == " ":
            starts, ends = _words(~is_gap)
        else:
            ends = np.flatnonzero(is_gap | is_newline)
            starts = np.append(0, ends[:-1] + 1)
        newlines = np.flatnonzero(is_newline)
        return (starts, ends) if _fill_lines(starts, ends, newlines, self.count) else None

    def _are_data(self, cells: Bytes) -> bool:
        if np.all(cells <= ord("9")) and not np.any((cells > ord('"')) & (cells < ord("+"))):
            return not np.any(cells == ord("/"))  # only numbers, so no comment or summary
        labels = np.frombuffer(cells.tobytes().translate(_DIGITS_AS_ZEROS), f"S{cells.shape[1]}")
        changes = labels[np.append(True, labels[1:] != labels[:-1])]
        return all(self.is_data(label.decode()) for label in set(changes.tolist()))


def _spellings(text: str) -> Iterator[str]:
    yield text
    plain = re.sub("\n\n+", "\n", with_signed_exponents(text)).lstrip("\n")
    if plain and plain != text:
        yield plain


def _words(is_word: Array) -> tuple[Positions, Positions]:
    edges = np.flatnonzero(np.diff(is_word, prepend=False))
    return edges[::2], edges[1::2]


def _fill_lines(starts: Positions, ends: Positions, newlines: Positions, count: int) -> bool:
    """Whether each line has `count` of these cells."""
    return (
        starts.size == newlines.size * count
        and bool(np.all(ends[count - 1 :: count] <= newlines))
        and bool(np.all(starts[count::count] > newlines[:-1]))
    )


def _negative_fields(data: Bytes) -> Positions:
    """Where a negative number touches the one before it, as `placed_fields` has it."""
    is_digit = (data >= ord("0")) & (data <= ord("9"))
    signs = np.flatnonzero((data[1:] == ord("-")) & is_digit[:-1]) + 1
    points = signs + 1
    while (in_digits := is_digit[points]).any():
        points += in_digits
    return signs[(data[points] == ord(".")) & is_digit[points + 1]]
