"""The logic of a system's failure: gates over named events."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError

MAX_NESTING = 100
_TOKEN = re.compile(r"""\s*(?:'([^']+)'|"([^"]+)"|([\w.-]+)|(\S))""")


@dataclass(frozen=True, eq=False)
class Gate:
    """Fails when at least `needed` of its inputs do: 1 is a series system, all a parallel one.

    >>> gate = parse_logic("a | at_least(2, b, c, d & a)")
    >>> gate.events, str(gate)
    (('a', 'b', 'c', 'd'), 'a | at_least(2, b, c, d & a)')
    """

    needed: int
    inputs: tuple["Gate | str", ...]

    @cached_property
    def events(self) -> tuple[str, ...]:
        nested = ((part,) if isinstance(part, str) else part.events for part in self.inputs)
        return tuple(dict.fromkeys(itertools.chain.from_iterable(nested)))

    def margin(self, margins: Mapping[str, Array]) -> Array:
        """A margin for the gate from those of its events; NaN where unknown ones decide it."""
        if not any(np.isnan(margins[event]).any() for event in self.events):
            return self._ranked(margins, {})
        worst, best = (
            self._ranked(
                {e: np.where(np.isnan(margins[e]), fill, margins[e]) for e in self.events}, {}
            )
            for fill in (-np.inf, np.inf)
        )
        return np.where(best <= 0, best, np.where(worst > 0, worst, np.nan))

    def _ranked(self, margins: Mapping[str, Array], done: dict["Gate", Array]) -> Array:
        if self not in done:  # a fault tree may use one gate in many places
            parts = [
                margins[p] if isinstance(p, str) else p._ranked(margins, done) for p in self.inputs
            ]
            if self.needed in (1, len(parts)):
                done[self] = (np.min if self.needed == 1 else np.max)(parts, axis=0)
            else:
                done[self] = np.partition(parts, self.needed - 1, axis=0)[self.needed - 1]
        return done[self]

    def __str__(self) -> str:
        texts = [_quoted(part) if isinstance(part, str) else str(part) for part in self.inputs]
        if self.needed == 1:
            return " | ".join(texts)
        if self.needed < len(texts):
            return f"at_least({self.needed}, {', '.join(texts)})"
        return " & ".join(
            f"({text})" if isinstance(part, Gate) and part.needed == 1 else text
            for part, text in zip(self.inputs, texts, strict=True)
        )


def parse_logic(text: str) -> Gate:
    """Read `|`, `&`, parentheses and `at_least(k, ...)`. A name with spaces goes in quotes."""
    parser = _Parser(text)
    top = parser.series(0)
    parser.expect(None)
    return Gate(1, (top,)) if isinstance(top, str) else top


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[\w.-]+", name) else repr(name)


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens: Iterator[re.Match[str]] = _TOKEN.finditer(text)
        self._next = next(self._tokens, None)

    def series(self, depth: int) -> Gate | str:
        if depth > MAX_NESTING:
            raise InputError(f"the logic is nested more than {MAX_NESTING} deep")
        parts = [self._parallel(depth)]
        while self._take("|"):
            parts.append(self._parallel(depth))
        return _gate(1, parts)

    def expect(self, sign: str | None) -> None:
        if not (self._take(sign) if sign else self._next is None):
            raise self._unexpected(repr(sign) if sign else "| or &")

    def _parallel(self, depth: int) -> Gate | str:
        parts = [self._operand(depth)]
        while self._take("&"):
            parts.append(self._operand(depth))
        return _gate(len(parts), parts)

    def _operand(self, depth: int) -> Gate | str:
        if self._take("("):
            inner = self.series(depth + 1)
            self.expect(")")
            return inner
        name = self._name()
        if not self._take("("):
            return name
        if name != "at_least":
            raise InputError(f"unknown function {name!r}; the only one is at_least(k, a, b, ...)")
        count, parts = self._name(), []
        while self._take(","):
            parts.append(self.series(depth + 1))
        self.expect(")")
        if not count.isdecimal() or not 1 <= int(count) <= len(parts):
            raise InputError(f"at_least needs a count from 1 to {len(parts)} first, not {count!r}")
        return _gate(int(count), parts)

    def _name(self) -> str:
        token = self._next
        if token is None or token[4]:
            raise self._unexpected("the name of a limit state")
        self._next = next(self._tokens, None)
        return token[1] or token[2] or token[3]

    def _take(self, sign: str | None) -> bool:
        if self._next is None or self._next[4] != sign:
            return False
        self._next = next(self._tokens, None)
        return True

    def _unexpected(self, wanted: str) -> InputError:
        found = "the end" if self._next is None else repr(self._next[0].strip())
        return InputError(f"expected {wanted}, but found {found}")


def _gate(needed: int, parts: Iterable[Gate | str]) -> Gate | str:
    inputs = tuple(parts)
    return inputs[0] if len(inputs) == 1 else Gate(needed, inputs)
