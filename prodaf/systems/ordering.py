"""Orders of the events, on which the size of a decision diagram depends, often exponentially.

No rule suits every tree: Bouissou, Bruyère and Rauzy, "BDD based fault-tree processing: a
comparison of variable ordering heuristics", ESREL 1997. So several are offered.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from prodaf.systems.logic import Gate

Order: TypeAlias = tuple[str, ...]
_FORCE_SWEEPS = 200  # each is linear in the size of the tree


def event_orders(top: Gate) -> Iterator[Order]:
    """Distinct orders to try, starting with that in which the logic names its events."""
    seen: set[Order] = set()
    for order in _orders(top):
        if order not in seen:
            seen.add(order)
            yield order


def _orders(top: Gate) -> Iterator[Order]:
    yield top.events
    leaves = _leaves(top)
    yield _depth_first(top, lambda part: leaves[part])
    yield force_order(top)
    yield _depth_first(top, lambda part: -leaves[part])
    uses = Counter(part for gate in top.gates for part in gate.inputs)
    yield _depth_first(top, lambda part: -uses[part])


def _leaves(top: Gate) -> dict[Gate | str, int]:
    """How many events each part names, repeats included."""
    leaves: dict[Gate | str, int] = dict.fromkeys(top.events, 1)
    for gate in top.gates:
        leaves[gate] = sum(leaves[part] for part in gate.inputs)
    return leaves


def _depth_first(top: Gate, rank: Callable[[Gate | str], int]) -> Order:
    """The events as they are met when each gate's inputs are taken by rank."""
    rearranged: dict[Gate | str, Gate | str] = {event: event for event in top.events}
    for gate in top.gates:
        inputs = tuple(rearranged[part] for part in sorted(gate.inputs, key=rank))
        rearranged[gate] = last = Gate(gate.needed, inputs)
    return last.events


def force_order(top: Gate) -> Order:
    """Draws each event and gate towards the centres of the gates that it belongs to.

    Aloul, Markov and Sakallah, "FORCE: a fast and easy-to-implement variable-ordering heuristic",
    GLSVLSI 2003. A wide gate pulls less, since it constrains the order less.
    """
    start = _depth_first(top, _leaves(top).__getitem__)
    numbers = {part: number for number, part in enumerate((*start, *top.gates))}
    places = np.arange(len(numbers), dtype=float)
    for gate in top.gates:
        places[numbers[gate]] = np.mean([places[numbers[part]] for part in gate.inputs])
    pairs = [(row, numbers[part]) for row, g in enumerate(top.gates) for part in (g, *g.inputs)]
    gates, members = np.array(pairs).T
    sizes = np.bincount(gates)
    pull = 1 / sizes[gates] ** 2
    for _ in range(_FORCE_SWEEPS):
        centres = np.bincount(gates, places[members]) / sizes
        wanted = np.bincount(members, pull * centres[gates]) / np.bincount(members, pull)
        places[np.argsort(wanted, kind="stable")] = np.arange(len(places))
    return tuple(start[index] for index in np.argsort(places[: len(start)]))
