"""A risk model in the Open-PSA Model Exchange Format."""

import math
import re
import textwrap
from typing import Any

from prodaf.risk.document import ORIGINAL_NAME, Element
from prodaf.risk.events import ERROR_FACTOR_LEVEL, BasicEvent
from prodaf.risk.model import RiskModel
from prodaf.risk.names import ascii_text, legal_names, plain_text
from prodaf.risk.votes import without_shared_votes
from prodaf.systems.logic import Gate


def open_psa_text(model: RiskModel) -> str:
    from lxml import etree

    gates = {tree: without_shared_votes(tree.top).gates[::-1] for tree in model.trees}
    wanted: dict[Any, str] = {event: event.name for event in model.events}
    for tree in model.trees:
        wanted |= {gate: f"{tree.name}-gate-{n}" for n, gate in enumerate(gates[tree])}
        wanted[gates[tree][0]] = tree.name
    names = dict(zip(wanted, legal_names(wanted.values()), strict=True))

    root = etree.Element("opsa-mef")
    for note in (model.origin, *(f"WARNING: {warning}" for warning in model.warnings)):
        text = re.sub("-(?=-)", "- ", ascii_text(note))  # two hyphens would end the comment
        lines = textwrap.wrap(text, 92, break_on_hyphens=False)
        root.append(etree.Comment(" " + "\n       ".join(lines) + " "))
    _label(root, model.title)
    for tree in model.trees:
        container = _add(root, "define-fault-tree", name=names[gates[tree][0]])
        _label(container, tree.label)
        own = {**names, **{key: names[event] for key, event in tree.events.items()}}
        for gate in gates[tree]:
            _define_gate(container, gate, own)
    data = _add(root, "model-data")
    for event in model.events:
        _define_event(data, event, names[event])
    # Character references keep the file the same in any terminal's encoding.
    body = etree.tostring(root, pretty_print=True, encoding="ascii").decode()
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}'


def _define_gate(container: Element, gate: Gate, names: dict[Any, str]) -> None:
    """SCRAM refuses a repeated input, an operator with one input, and atleast 1 or all."""
    formula = _add(container, "define-gate", name=names[gate])
    inputs = tuple(dict.fromkeys(gate.inputs))
    if 1 < gate.needed < len(gate.inputs):
        formula = _add(formula, "atleast", min=str(gate.needed))
    elif len(inputs) > 1:
        formula = _add(formula, "or" if gate.needed == 1 else "and")
    for part in inputs:
        _add(formula, "gate" if isinstance(part, Gate) else "basic-event", name=names[part])


def _define_event(data: Element, event: BasicEvent, name: str) -> None:
    parent = _add(data, "define-basic-event", name=name)
    _label(parent, event.name)
    attributes = {ORIGINAL_NAME: event.name} if name != event.name else {}
    if event.warnings:
        attributes["prodaf-warning"] = "; ".join(event.warnings)
    if attributes:
        holder = _add(parent, "attributes")
        for key, value in attributes.items():
            _add(holder, "attribute", name=key, value=plain_text(value))
    if event.sigma is None:
        _add(parent, "float", value=repr(event.mean))
        return
    # SCRAM refuses a law whose tail passes 1.
    if math.log(event.mean) + 4 * event.sigma > 0:
        parent = _add(parent, "min")
        _add(parent, "float", value="1")
    deviate = _add(parent, "lognormal-deviate")
    for number in (event.mean, event.error_factor, ERROR_FACTOR_LEVEL):
        _add(deviate, "float", value=repr(number))


def _label(parent: Element, text: str) -> None:
    if text:
        _add(parent, "label").text = plain_text(text)


def _add(parent: Element, tag: str, **attributes: str) -> Element:
    parent.append(child := parent.makeelement(tag, attributes))
    return child
