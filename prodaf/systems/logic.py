"""The logic of a system's failure: gates over named events."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError

MAX_NESTING = 100
_TOKEN = re.compile(r"""\s*(?:'([^']+)'|"([^"]+)"|([\w.-]+)|(\S))""")


@dataclass(frozen=True, eq=False, repr=False)
class Gate:
    """Fails when at least `needed` of its inputs do: 1 is a series system, all a parallel one.

    >>> gate = parse_logic("a | at_least(2, b, c, d & a)")
    >>> gate.events, str(gate)
    (('a', 'b', 'c', 'd'), 'a | at_least(2, b, c, d & a)')
    """

    needed: int
    inputs: tuple["Gate | str", ...]

    def __post_init__(self) -> None:
        if not all(isinstance(part, Gate | str) for part in self.inputs):
            raise InputError("a gate's inputs are the names of events, and other gates")
        if not 1 <= self.needed <= len(self.inputs):
            raise InputError(f"a gate of {len(self.inputs)} inputs cannot need {self.needed}")

    @cached_property
    def gates(self) -> tuple["Gate", ...]:
        """Itself and those under it, each once however often it is used, and after its inputs."""
        return tuple(part for part in self._walk() if isinstance(part, Gate))

    @cached_property
    def events(self) -> tuple[str, ...]:
        return tuple(part for part in self._walk() if isinstance(part, str))

    @cached_property
    def size(self) -> int:
        """The number of names and gates in its text, in which a shared gate is repeated."""
        sizes: dict[Gate | str, int] = {}
        for gate in self.gates:
            sizes[gate] = 1 + sum(sizes.get(part, 1) for part in gate.inputs)
        return sizes[self]

    def counts_at(self, taken: int) -> range:
        """The numbers of failed inputs, among the first `taken`, that can still decide it."""
        return range(
            min(taken, self.needed), max(self.needed - len(self.inputs) + taken - 1, 0), -1
        )

    def as_table(self) -> list[tuple[int, list[int | str]]]:
        """Plain data: for each of `gates`, its count and inputs, with a gate as its row."""
        rows = {gate: row for row, gate in enumerate(self.gates)}
        return [
            (gate.needed, [part if isinstance(part, str) else rows[part] for part in gate.inputs])
            for gate in self.gates
        ]

    def replacing(self, events: Mapping[str, "Gate | str"]) -> "Gate":
        """The same logic, with these in place of the named events."""
        new: dict[Gate, Gate] = {}
        for gate in self.gates:
            parts = (events.get(p, p) if isinstance(p, str) else new[p] for p in gate.inputs)
            new[gate] = Gate(gate.needed, tuple(parts))
        return new[self]

    def margin(self, margins: Columns) -> Array:
        """A margin for the gate from those of its events; NaN where unknown ones decide it."""
        return despite_unknowns(self._ranked, {event: margins[event] for event in self.events})

    def _ranked(self, margins: Columns) -> Array:
        done: dict[Gate, Array] = {}
        for gate in self.gates:
            parts = [margins[p] if isinstance(p, str) else done[p] for p in gate.inputs]
            if gate.needed in (1, len(parts)):
                done[gate] = (np.min if gate.needed == 1 else np.max)(parts, axis=0)
            else:
                done[gate] = np.partition(parts, gate.needed - 1, axis=0)[gate.needed - 1]
        return done[self]

    def _walk(self) -> Iterator["Gate | str"]:
        """Depth first and without recursion, since a fault tree may be thousands of gates deep."""
        seen: set[Gate | str] = set()
        stack = [(self, iter(self.inputs))]
        while stack:
            part = next((each for each in stack[-1][1] if each not in seen), None)
            if part is None:
                yield stack.pop()[0]
                continue
            seen.add(part)
            if isinstance(part, str):
                yield part
            else:
                stack.append((part, iter(part.inputs)))

    def __repr__(self) -> str:
        return f"<Gate {self}>" if self.size < 50 else f"<Gate of {len(self.events)} events>"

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


def despite_unknowns(combine: Callable[[Columns], Array], margins: Columns) -> Array:
    """`combine`, which rises with each margin; NaN only where unknown margins decide its sign."""
    if not any(np.isnan(g).any() for g in margins.values()):
        return combine(margins)
    worst, best = (
        combine({name: np.where(np.isnan(g), fill, g) for name, g in margins.items()})
        for fill in (-np.inf, np.inf)
    )
    return np.where(best <= 0, best, np.where(worst > 0, worst, np.nan))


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
