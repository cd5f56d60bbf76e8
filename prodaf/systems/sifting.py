"""A decision diagram by CUDD, which reorders the events as it builds, for logic that needs it.

Rudell, "Dynamic variable ordering for ordered binary decision diagrams", ICCAD 1993.
"""

import importlib.util
import logging
from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple

from prodaf.systems.logic import Gate
from prodaf.systems.ordering import Order

_MOST_BYTES = 2**28  # some six million nodes, dead ones included
_NODES_WORTH_NOTICE = 100_000  # from here on, a round of sifting takes seconds
_log = logging.getLogger("prodaf")


class Sifted(NamedTuple):
    events: Order
    # (level, if safe, if failed), the top last. The first is node 2, after safe and failed.
    rows: list[tuple[int, int, int]]


def can_sift() -> bool:
    """Only the wheels of `dd` for Linux hold CUDD."""
    return bool(importlib.util.find_spec("dd") and importlib.util.find_spec("dd.cudd"))


@lru_cache(maxsize=2)  # a design or a confidence bound asks for the same logic many times
def sifted(top: Gate, start: Order, most_nodes: int) -> Sifted | None:
    """None if any gate needs more than `most_nodes`, or all of them too much memory."""
    from dd import cudd

    manager = cudd.BDD(memory_estimate=_MOST_BYTES)
    manager.configure(reordering=True, max_memory=_MOST_BYTES)
    manager.declare(*start)
    built: dict[Gate | str, Any] = {event: manager.var(event) for event in start}
    readers = Counter(part for gate in top.gates for part in gate.inputs)
    has_noticed = False
    for gate in top.gates:
        counts = [manager.true] + [manager.false] * gate.needed
        for taken, part in enumerate(gate.inputs, 1):
            try:
                for count in gate.counts_at(taken):
                    counts[count] |= built[part] & counts[count - 1]
            except (ValueError, RuntimeError):  # how `dd` reports that CUDD is out of memory
                return None
            size = counts[min(taken, gate.needed)].dag_size
            if size > most_nodes:
                return None
            if size > _NODES_WORTH_NOTICE and not has_noticed:
                has_noticed = True
                _log.warning("the system's logic is intricate; solving it may take minutes")
            readers[part] -= 1
            if not readers[part]:
                del built[part]  # or the order would be chosen to suit it too
        built[gate] = counts[-1]
    return Sifted(tuple(map(manager.var_at_level, range(len(start)))), _rows(manager, built[top]))


def _rows(manager: Any, top: Any) -> list[tuple[int, int, int]]:
    """The nodes, without CUDD's complemented edges."""
    numbers = {int(manager.false): 0, int(manager.true): 1}
    rows: list[tuple[int, int, int]] = []
    pending = [top]
    while pending:
        node = pending.pop()
        if int(node) in numbers:
            continue
        low, high = (~node.low, ~node.high) if node.negated else (node.low, node.high)
        if waiting := [branch for branch in (low, high) if int(branch) not in numbers]:
            pending += [node, *waiting]
        else:
            numbers[int(node)] = len(numbers)
            rows.append((node.level, numbers[int(low)], numbers[int(high)]))
    return rows
