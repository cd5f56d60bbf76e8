"""Voting gates in a form that SCRAM gets right."""

import functools
from collections import Counter

from prodaf.systems.logic import Gate


def without_shared_votes(top: Gate) -> Gate:
    """The same logic, with and/or gates for each k-out-of-n that has a repeated part under it.

    SCRAM 0.16 refuses a repeated input, and gives a wrong probability for some other such votes.
    """
    uses = Counter(part for gate in top.gates for part in gate.inputs)
    entangled: set[Gate | str] = {part for part, count in uses.items() if count > 1}
    new: dict[Gate, Gate] = {}
    for gate in top.gates:
        inputs = tuple(part if isinstance(part, str) else new[part] for part in gate.inputs)
        new[gate] = Gate(gate.needed, inputs)
        if not entangled.isdisjoint(gate.inputs):
            entangled.add(gate)
            if 1 < gate.needed < len(inputs):
                new[gate] = _by_halves(gate.needed, inputs)
    return new[top]


def _by_halves(needed: int, inputs: tuple[Gate | str, ...]) -> Gate:
    """At least k of all is j of the first half and k - j of the second, for some j."""

    @functools.cache
    def at_least(count: int, start: int, end: int) -> Gate:
        if count in (1, end - start):
            return Gate(count, inputs[start:end])
        middle = (start + end) // 2
        ways = []
        for first in range(max(0, count - (end - middle)), min(count, middle - start) + 1):
            halves = ((first, start, middle), (count - first, middle, end))
            parts = tuple(at_least(*half) for half in halves if half[0])
            ways.append(Gate(2, parts) if len(parts) == 2 else parts[0])
        return Gate(1, tuple(ways))

    return at_least(needed, 0, len(inputs))
