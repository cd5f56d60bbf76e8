"""An Open-PSA fault tree, read as the logic of a system."""

import hashlib
import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from prodaf.errors import InputError, suggestion, under_key
from prodaf.findings import Finding
from prodaf.options import Number, Positive, options
from prodaf.risk.document import (
    EVENT_KINDS,
    ORIGINAL_NAME,
    Definition,
    Document,
    Element,
    fault,
    place,
    required,
    truth,
)
from prodaf.risk.expressions import Expressions
from prodaf.risk.names import plain_text
from prodaf.systems.logic import MAX_NESTING, Gate

Logic = Gate | str | bool
FileName = str | os.PathLike[str]
_NOT_COHERENT = ("not", "xor", "nand", "nor", "iff", "imply", "cardinality")
_TIME_UNITS = {"hours": "hours", "hours-1": "hours", "years": "years", "years-1": "years"}


@dataclass(frozen=True, kw_only=True)
class FaultTree:
    """The `failure` and `events` of a `System`."""

    failure: Gate
    events: Mapping[str, float]  # the basic events that are not limit states
    warnings: tuple[str, ...]
    digest: str  # of the logic and the probabilities, whatever the file's layout


@options
class _Settings:
    top: str | None
    mission_time: Positive | None
    events: Mapping[str, Number]


def read_fault_tree(
    files: FileName | Sequence[FileName],
    limit_states: Collection[str] = (),
    *,
    top: str | None = None,
    events: Mapping[str, float] | None = None,
    mission_time: float | None = None,
    also: Collection[str] = (),
) -> FaultTree:
    """Read a fault tree in the Open-PSA Model Exchange Format, from one file or several.

    A basic event named in `limit_states` is that limit state. Any other has a fixed probability,
    from `events` or else from the file.

    Parameters
    ----------
    files : path or list of paths
        The model's files.
    limit_states : list of str, optional
        The basic events that are limit states.
    top : str, optional
        The top gate, where there are several roots.
    events : dict of float, optional
        Fixed probabilities, in place of the file's.
    mission_time : float, optional
        For probabilities that the file gives as functions of time.
    also : list of str, optional
        The basic events that other analyses find, such as "collapse", unless `events` has them.
    """
    given = {} if events is None else events
    settings = _Settings(top=top, mission_time=mission_time, events=given)
    with under_key("fault_tree"):
        document = Document(map(Path, [files] if isinstance(files, str | os.PathLike) else files))
    root = _top_gate(document, top)
    others = [name for name in also if name not in settings.events]
    reader = _Reader(document, [*limit_states, *others], settings)
    with under_key("fault_tree"):
        logic = reader.gate(root, root.element, 0)
        if isinstance(logic, bool):
            outcome = "always" if logic else "never"
            raise fault(
                root.element, f"house events or constants make {root.name!r} {outcome} fail"
            )
    for name in settings.events.keys() - reader.fixed.keys():
        cause = f"the tree has no such event of fixed probability; {suggestion(name, reader.fixed)}"
        raise InputError(cause, ("events", name))
    failure = Gate(1, (logic,)) if isinstance(logic, str) else logic
    fixed = {name: reader.fixed[name] for name in failure.events if name in reader.fixed}
    warnings = []
    unused = [name for name in limit_states if name not in failure.events]
    if unused and not {*others} & {*failure.events}:  # which are built on limit states
        warnings.append(
            Finding(
                "unused_limit_states",
                f"these limit states play no part in the fault tree: {', '.join(unused)}",
                limit_states=unused,
            )
        )
    units = reader.expressions.units
    if "fit" in units or len({_TIME_UNITS[unit] for unit in units & _TIME_UNITS.keys()}) > 1:
        warnings.append(
            Finding(
                "mixed_time_units",
                "the fault tree has several units of time, and they are not converted",
            )
        )
    digest = _digest([reader.digests.get(logic, logic), sorted(fixed.items())])
    return FaultTree(failure=failure, events=fixed, warnings=tuple(warnings), digest=digest)


def _digest(content: object) -> str:
    return hashlib.sha256(ascii(content).encode()).hexdigest()


def _top_gate(document: Document, top: str | None) -> Definition:
    gates = document.of_kind("gate")
    if not gates:
        raise InputError("the file defines no gate", ("fault_tree",))
    if top is not None:
        if (found := document.named(top)) is not None and found.kind == "gate":
            return found
        raise InputError(f"there is no gate {top!r}; {_nearest(top, gates, document)}", ("top",))
    with under_key("fault_tree"):
        used = set(document.references())
    roots = [gate for gate in gates if gate not in used] or _in_cycle(document, gates[0])
    if len(roots) > 1:
        cause = f"the file has several top gates, so give `top`: {_nearest('', roots, document)}"
        raise InputError(cause, ("fault_tree",))
    return roots[0]


def _in_cycle(document: Document, gate: Definition) -> list[Definition]:
    """With no root every gate has a parent, so climbing from any gate leads into a cycle."""
    parents = {
        document.find(reference, parent.scope): parent
        for parent in document.of_kind("gate")
        for reference in parent.element.iter("gate", "event")
    }
    seen = set()
    while gate not in seen:
        seen.add(gate)
        gate = parents[gate]
    return [gate]


def _nearest(name: str, gates: list[Definition], document: Document) -> str:
    return suggestion(name, [g.name if document.named(g.name) is g else g.path for g in gates])


class _Reader:
    def __init__(self, document: Document, limit_states: Collection[str], settings: _Settings):
        self.fixed: dict[str, float] = {}
        self.digests: dict[Gate | str, str] = {}
        self.expressions = Expressions(document, settings.mission_time)
        self._document = document
        self._limit_states = set(limit_states)
        self._by_plain_text = {plain_text(n): n for n in (*limit_states, *settings.events)}
        self._given = settings.events
        self._namesakes = Counter(event.name for event in document.of_kind("basic-event"))
        self._owners: dict[str, Definition] = {}
        self._done: dict[Definition, Logic] = {}
        self._open: list[Definition] = []
        self._heights: dict[Gate | str, int] = {}

    def gate(self, gate: Definition, reference: Element, depth: int) -> Logic:
        if gate in self._open:
            names = [each.name for each in (*self._open[self._open.index(gate) :], gate)]
            raise fault(reference, f"the gates form a cycle: {' -> '.join(names)}")
        if gate not in self._done:
            if gate.body is None:
                raise fault(gate.element, f"the gate {gate.name!r} has no formula")
            self._open.append(gate)
            self._done[gate] = self._formula(gate.body, gate.scope, depth)
            self._open.pop()
        return self._done[gate]

    def _formula(self, element: Element, scope: str, depth: int) -> Logic:
        tag = element.tag
        if depth > 2 * MAX_NESTING:  # a gate and the reference to it count one each
            raise fault(element, f"the logic is nested more than {MAX_NESTING} deep")
        if tag == "constant":
            return truth(element)
        if tag in ("event", *EVENT_KINDS):
            return self._event(element, scope, depth + 1)
        if tag not in ("and", "or", "atleast"):
            why = ", because a failure must never repair the system" * (tag in _NOT_COHERENT)
            raise fault(element, f"<{tag}> is not supported{why}; use and, or and atleast")
        parts = [self._formula(child, scope, depth + 1) for child in element]
        if not parts:
            raise fault(element, f"<{tag}> has no inputs")
        needed = {"or": 1, "and": len(parts)}.get(tag)
        if needed is None:
            count = required(element, "min")
            if not count.isdecimal() or not 1 <= float(count) <= len(parts):
                raise fault(element, f"min should be from 1 to {len(parts)}, not {count!r}")
            needed = int(count)
        return self._combined(element, needed, parts)

    def _combined(self, element: Element, needed: int, parts: list[Logic]) -> Logic:
        needed -= sum(part is True for part in parts)
        inputs = tuple(part for part in parts if not isinstance(part, bool))
        if not 0 < needed <= len(inputs):
            return needed <= 0
        if len(inputs) == 1:
            return inputs[0]
        gate = Gate(needed, inputs)
        self._heights[gate] = 1 + max(self._heights.get(part, 0) for part in inputs)
        if self._heights[gate] > MAX_NESTING:
            raise fault(element, f"the logic is nested more than {MAX_NESTING} deep")
        self.digests[gate] = _digest([needed, *(self.digests.get(p, p) for p in inputs)])
        return gate

    def _event(self, reference: Element, scope: str, depth: int) -> Logic:
        name = required(reference, "name")
        kind = reference.get("type") if reference.tag == "event" else reference.tag
        if (group := self._document.common_causes.get(name.rpartition(".")[2])) is not None:
            cause = f"common-cause groups are not supported, and {name!r} is in this one"
            raise fault(group, f"{cause}; write the common cause as an event of its own")
        found = self._document.find(reference, scope)
        if found is None:
            if kind in ("gate", "house-event"):
                raise self._document.undefined(reference, kind)
            return self._basic_event(name, reference, None)
        if kind not in (None, found.kind):
            raise fault(reference, f"{name!r} is defined as a {found.kind}, not a {kind}")
        if found.kind == "gate":
            return self.gate(found, reference, depth)
        if found.kind == "house-event":
            return found.body is not None and truth(found.body)
        return self._basic_event(self._own_name(found), found.element, found)

    def _own_name(self, event: Definition) -> str:
        name = event.name if self._namesakes[event.name] == 1 else event.path
        original = event.element.find(f"attributes/attribute[@name='{ORIGINAL_NAME}']")
        if original is not None and name not in self._limit_states:
            name = required(original, "value")
            name = self._by_plain_text.get(name, name)
        if (owner := self._owners.setdefault(name, event)) is not event:
            raise fault(event.element, f"the event at {place(owner.element)} is {name!r} too")
        return name

    def _basic_event(self, name: str, element: Element, event: Definition | None) -> str:
        if name in self._limit_states or name in self.fixed:
            return name
        if name in self._given:
            self.fixed[name] = self._given[name]
            return name
        if event is None or event.body is None:
            known = [*sorted(self._limit_states), *self._namesakes.keys() - {name}]
            cause = f"{name!r} is not a limit state, and has no probability"
            raise fault(element, f"{cause}; {suggestion(name, known)}")
        self.fixed[name] = value = self.expressions.value(event.body, event.scope)
        if not 0 <= value <= 1:
            raise fault(element, f"the probability of {name!r} is {value:g}, not from 0 to 1")
        return name
