"""Minimal cut sets: the least groups of events that fail a system."""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from prodaf.errors import InputError
from prodaf.systems.diagram import FAILED, SAFE, Diagram, Nodes, Step, unwound
from prodaf.systems.logic import Gate

_MOST_LISTED = 100_000


class CutSets:
    """All of them, in a zero-suppressed diagram, so that billions can be counted and ranked.

    Rauzy 1993, "New algorithms for fault trees analysis", Reliab. Eng. Syst. Saf. 40(3).
    """

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self._sets = Nodes(len(diagram.events))
        known: dict[tuple[Any, ...], int] = {}
        minimal = {SAFE: SAFE, FAILED: FAILED}
        for node in diagram.nodes.under(diagram.top):
            level, low, high = diagram.nodes.rows[node]
            needing = unwound(self._not_failing, known, minimal[high], low)
            minimal[node] = self._node(level, minimal[low], needing)
        self._top = minimal[diagram.top]
        counts = {SAFE: 0, FAILED: 1}
        for node in self._sets.under(self._top):
            counts[node] = sum(counts[branch] for branch in self._sets.rows[node][1:])
        self.count = counts[self._top]

    def ranked(self, probabilities: Mapping[str, float] | None = None) -> Iterator[tuple[str, ...]]:
        """The likeliest first, if events were independent; without probabilities, the smallest."""
        events = self._diagram.events
        places = {event: place for place, event in enumerate(self._diagram.gate.events)}
        # Whole numbers add exactly, so that sets of equal cost are finished one at a time.
        costs = [
            round(-1e9 * math.log(max(probabilities[event], 1e-300))) if probabilities else 1
            for event in events
        ]
        least = {SAFE: math.inf, FAILED: 0}
        for node in self._sets.under(self._top):
            level, low, high = self._sets.rows[node]
            least[node] = min(least[low], costs[level] + least[high])
        heap: list[tuple[float, int, int, tuple[str, ...]]] = [(least[self._top], 0, self._top, ())]
        turns = itertools.count(-1, -1)
        while heap:
            cost, _, node, chosen = heapq.heappop(heap)
            if node == FAILED:
                yield tuple(sorted(chosen, key=places.__getitem__))
                continue
            level, low, high = self._sets.rows[node]
            spent = cost - least[node]
            if low != SAFE:
                heapq.heappush(heap, (spent + least[low], next(turns), low, chosen))
            cost = spent + costs[level] + least[high]
            heapq.heappush(heap, (cost, next(turns), high, (*chosen, events[level])))

    def _node(self, level: int, without: int, having: int) -> int:
        return without if having == SAFE else self._sets.number(level, without, having)

    def _not_failing(self, sets: int, node: int) -> Step:
        """Those of the `sets` that are not enough to fail the diagram's `node`."""
        if sets == SAFE or node == FAILED:
            return SAFE
        if node == SAFE or sets == FAILED:
            return sets
        level, without, having = self._sets.rows[sets]
        asked, low, high = self._diagram.nodes.rows[node]
        if asked < level:
            return (yield sets, low)
        if asked > level:
            low = high = node
        return self._node(level, (yield without, low), (yield having, high))


def minimal_cut_sets(
    gate: Gate, probabilities: Mapping[str, float] | None = None, most: int | None = None
) -> list[tuple[str, ...]]:
    """All of them or the first `most`: the smallest first, or by the product of `probabilities`.

    >>> from prodaf.systems.logic import parse_logic
    >>> minimal_cut_sets(parse_logic("(a | b) & (a | c)"))
    [('a',), ('b', 'c')]
    """
    sets = CutSets(Diagram(gate))
    if most is None and sets.count > _MOST_LISTED:
        raise InputError(f"there are {sets.count:,} minimal cut sets; say how many", ("most",))
    return list(itertools.islice(sets.ranked(probabilities), most))
