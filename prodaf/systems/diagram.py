"""A gate as a binary decision diagram, which is exact however often an event is repeated."""

from collections.abc import Callable, Generator, Mapping
from typing import Any, TypeAlias

from prodaf.errors import InputError, suggestion
from prodaf.systems.logic import Gate
from prodaf.systems.ordering import Order, event_orders, force_order
from prodaf.systems.sifting import can_sift, sifted

SAFE, FAILED = 0, 1
MOST_NODES = 1_000_000
_TRIAL_NODES = 50_000  # a fraction of a second for each order that is tried
_TRIAL_NODES_PER_STEP = 10  # more for logic that is large whatever its order
_TOO_INTRICATE = "the logic is too intricate to solve exactly; split it into parts"

Step: TypeAlias = Generator[tuple[Any, ...], int, int]


def unwound(step: Callable[..., Step], known: dict[tuple[Any, ...], int], *arguments: Any) -> int:
    """A memoised recursion of any depth: `step` yields the arguments of its calls to itself."""
    stack: list[tuple[tuple[Any, ...], Step]] = [(arguments, step(*arguments))]
    answer: Any = None
    while stack:
        try:
            call = stack[-1][1].send(answer)
        except StopIteration as end:
            answer = known[stack.pop()[0]] = end.value
            continue
        if (answer := known.get(call)) is None:
            stack.append((call, step(*call)))
    return int(answer)


class Nodes:
    """Distinct (level, if safe, if failed) triples, each numbered after those that it names."""

    def __init__(self, depth: int, most: int = MOST_NODES) -> None:
        self.most = most
        self.rows = [(depth, SAFE, SAFE), (depth, FAILED, FAILED)]
        self._numbers: dict[tuple[int, int, int], int] = {}

    def number(self, *row: Any) -> int:
        if row not in self._numbers:
            if len(self.rows) > self.most:
                raise InputError(_TOO_INTRICATE)
            self._numbers[row] = len(self.rows)
            self.rows.append(row)
        return self._numbers[row]

    def under(self, top: int) -> list[int]:
        """The inner nodes from `top` down, the lowest first."""
        reached, pending = {SAFE, FAILED}, [top]
        while pending:
            if (node := pending.pop()) not in reached:
                reached.add(node)
                pending += self.rows[node][1:]
        return sorted(reached)[2:]


class Diagram:
    """Bryant 1986, "Graph-based algorithms for Boolean function manipulation", IEEE Trans.
    Computers 35(8); for fault trees, Rauzy 1993, Reliab. Eng. Syst. Saf. 40(3)."""

    events: Order  # by level
    nodes: Nodes
    top: int

    def __init__(self, gate: Gate) -> None:
        self.gate = gate
        self._joined: dict[tuple[Any, ...], int] = {}
        steps = sum(each.needed * (len(each.inputs) - each.needed + 1) for each in gate.gates)
        trial = min(_TRIAL_NODES + _TRIAL_NODES_PER_STEP * steps, MOST_NODES)
        if not self._build_in_some_order(trial):
            is_built = self._sift() if can_sift() else self._build_in_some_order(MOST_NODES)
            if not is_built:
                raise InputError(_TOO_INTRICATE)
        self.nodes.most = len(self.nodes.rows) + MOST_NODES  # room for `restricted`

    def probability(self, chances: Mapping[str, Any]) -> Any:
        """Of the top event, from those of independent events: numbers, or arrays of them."""
        return self._upward(chances)[self.top]

    def given_failed(self, chances: Mapping[str, Any]) -> dict[str, Any]:
        """That probability if each event in turn is known to have occurred."""
        below = self._upward(chances)
        reach = dict.fromkeys(below, 0.0) | {self.top: 1.0}
        given = dict.fromkeys(self.events, below[self.top])
        for node in reversed(self.nodes.under(self.top)):
            level, low, high = self.nodes.rows[node]
            event = self.events[level]
            safe = reach[node] * (1 - chances[event])
            given[event] = given[event] + safe * (below[high] - below[low])
            reach[low] = reach[low] + safe
            reach[high] = reach[high] + reach[node] * chances[event]
        return given

    def support(self, top: int) -> set[str]:
        """The events on which the node still depends."""
        return {self.events[self.nodes.rows[node][0]] for node in self.nodes.under(top)}

    def restricted(self, top: int, event: str, has_failed: bool) -> int:
        target, new = self.events.index(event), {SAFE: SAFE, FAILED: FAILED}
        for node in self.nodes.under(top):
            level, low, high = self.nodes.rows[node]
            if level == target:
                new[node] = high if has_failed else low
            else:
                new[node] = self._node(level, new[low], new[high])
        return new[top]

    def _build_in_some_order(self, most_nodes: int) -> bool:
        for order in event_orders(self.gate):
            self.events, self.nodes = order, Nodes(len(order), most_nodes)
            try:
                built: dict[Gate | str, int] = {
                    event: self._node(level, SAFE, FAILED) for level, event in enumerate(order)
                }
                for gate in self.gate.gates:
                    built[gate] = self._at_least(gate, [built[part] for part in gate.inputs])
            except InputError:
                continue
            finally:
                self._joined.clear()
            self.top = built[self.gate]
            return True
        return False

    def _sift(self) -> bool:
        found = sifted(self.gate, force_order(self.gate), MOST_NODES // 2)
        if found is not None:
            self.events, self.nodes = found.events, Nodes(len(found.events))
            for row in found.rows:
                self.top = self.nodes.number(*row)
        return found is not None

    def _upward(self, chances: Mapping[str, Any]) -> dict[int, Any]:
        below: dict[int, Any] = {SAFE: 0.0, FAILED: 1.0}
        for node in self.nodes.under(self.top):
            level, low, high = self.nodes.rows[node]
            chance = chances[self.events[level]]
            below[node] = chance * below[high] + (1 - chance) * below[low]
        return below

    def _node(self, level: int, low: int, high: int) -> int:
        return low if low == high else self.nodes.number(level, low, high)

    def _at_least(self, gate: Gate, parts: list[int]) -> int:
        counts = [FAILED] + [SAFE] * gate.needed  # at least so many of the parts taken so far
        for taken, part in enumerate(sorted(parts, key=lambda p: -self.nodes.rows[p][0]), 1):
            for count in gate.counts_at(taken):
                both = unwound(self._join, self._joined, SAFE, part, counts[count - 1])
                counts[count] = unwound(self._join, self._joined, FAILED, both, counts[count])
        return counts[-1]

    def _join(self, deciding: int, first: int, second: int) -> Step:
        """`and` if SAFE is the deciding value, `or` if FAILED is."""
        first, second = sorted((first, second))
        if deciding in (first, second):
            return deciding
        if first <= FAILED or first == second:
            return second
        one, other = self.nodes.rows[first], self.nodes.rows[second]
        level = min(one[0], other[0])
        left = one[1:] if one[0] == level else (first, first)
        right = other[1:] if other[0] == level else (second, second)
        low = yield deciding, left[0], right[0]
        high = yield deciding, left[1], right[1]
        return self._node(level, low, high)


def independent_probability(gate: Gate, probabilities: Mapping[str, float]) -> float:
    """The exact probability of the gate, if its events are independent.

    >>> from prodaf.systems.logic import parse_logic
    >>> independent_probability(parse_logic("a & b | a & c"), {"a": 0.5, "b": 0.5, "c": 0.5})
    0.375
    """
    for event in gate.events:
        if event not in probabilities:
            raise InputError(f"{event!r} has no probability; {suggestion(event, probabilities)}")
        if probabilities[event] < 0 or probabilities[event] > 1:
            raise InputError(f"the probability of {event!r} must lie between 0 and 1")
    return float(Diagram(gate).probability(probabilities))
