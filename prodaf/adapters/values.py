"""The values that a reader found."""

from array import array
from collections.abc import Iterable

import numpy as np

from prodaf.adapters.tokens import parse_number
from prodaf.arrays import Array
from prodaf.errors import RunFailure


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
