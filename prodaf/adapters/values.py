"""The values that a reader found, and NumPy's quick way through rows that are all alike."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from prodaf.adapters.tokens import parse_number, with_signed_exponents
from prodaf.arrays import Array
from prodaf.errors import RunFailure

FEW_LINES = 16  # are read one by one sooner than NumPy is set up for them


class Values:
    """Numbers in the order found. A token that is no number fails only those who take it."""

    def __init__(self, tokens: Iterable[str] = ()) -> None:
        self._numbers = array("d")  # grows in place, where joining arrays would need twice the room
        self._unreadable: dict[int, str] = {}
        for token in tokens:
            self.add_token(token)

    def __len__(self) -> int:
        return len(self._numbers)

    def add_token(self, token: str) -> None:
        try:
            self._numbers.append(parse_number(token))
        except RunFailure:
            self._unreadable[len(self)] = token
            self._numbers.append(np.nan)

    def add_numbers(self, numbers: Array) -> None:
        self._numbers.frombytes(numbers.tobytes())

    def insert_tokens(self, placed: Iterable[tuple[int, str]]) -> None:
        """Put each token after so many of the numbers, none of which may be unreadable yet."""
        pairs = list(placed)
        added = Values(token for _, token in pairs)
        end = len(self)
        self._numbers.extend(added._numbers)
        numbers = np.frombuffer(self._numbers)
        for index, (position, _) in reversed(list(enumerate(pairs))):
            numbers[position + index + 1 : end + index + 1] = numbers[position:end]
            numbers[position + index], end = added._numbers[index], position
        self._unreadable = {pairs[i][0] + i: token for i, token in added._unreadable.items()}

    def take(self, part: slice = slice(None)) -> Array:
        """Raise RunFailure if a token in that part is no number."""
        wanted = range(len(self))[part]
        for index, token in self._unreadable.items():
            if index in wanted:
                parse_number(token)
        return np.frombuffer(self._numbers)[part]


@dataclass(frozen=True)
class RegularRows:
    """Rows of `count` cells, with a number in the cell `index`."""

    delimiter: str | None  # None for blanks
    count: int
    index: int
    decimal_comma: bool = False
    may_touch: bool = False  # a negative number may touch the field before it
    # Given the first cells and the last ones, whether the rows are all plain data.
    accepts: Callable[[Array, Array], bool] | None = None

    def read(self, first: int, lines: list[str]) -> Iterator[tuple[int, Array | list[str]]]:
        """Runs of these lines with their indices: as numbers, or as they are if one is odd."""
        if len(lines) <= FEW_LINES:
            yield first, lines
        elif (numbers := self._numbers(lines)) is not None:
            yield first, numbers
        else:
            size = max(len(lines) // 8, FEW_LINES)
            for start in range(0, len(lines), size):
                yield from self.read(first + start, lines[start : start + size])

    def _numbers(self, lines: list[str]) -> Array | None:
        if not any(map(str.strip, lines)):
            return None
        for spelling in self._spellings(lines):
            try:
                rows = self._load(spelling)
            except ValueError:
                continue
            # NumPy passes over blank lines, but also over those that a stray quote hides.
            if len(rows) < len(lines) and len(rows) != sum(map(bool, map(str.strip, lines))):
                return None
            if self.accepts and not self.accepts(rows["0"], rows[str(self.count - 1)]):
                return None
            return rows[str(self.index)]
        return None

    def _load(self, lines: Sequence[str]) -> Array:
        # Naming every cell makes NumPy check each row's length; one letter of each is enough.
        kinds = ["U32" if self.accepts else "U1", *["U1"] * (self.count - 1)]
        kinds[self.index] = "f8"
        dtype = [(str(index), kind) for index, kind in enumerate(kinds)]
        quote = '"' if self.accepts else None
        return np.loadtxt(lines, dtype, None, self.delimiter, quotechar=quote, ndmin=1)

    def _spellings(self, lines: list[str]) -> Iterator[list[str]]:
        """The lines, then with more and more of a solver's habits put as NumPy reads them."""
        if not self.decimal_comma:
            yield lines
        text = with_signed_exponents("\n".join(lines)).replace("D+", "E+").replace("D-", "E-")
        if self.decimal_comma:
            text = text.replace(",", ".")
        yield text.split("\n")
        if self.may_touch:
            yield text.replace("-", " -").replace("E -", "E-").replace("e -", "e-").split("\n")
