import math
import random

import numpy as np
import pytest
from lxml import etree

from prodaf.errors import InputError
from prodaf.risk import read_fault_tree
from prodaf.risk.events import BasicEvent
from prodaf.risk.model import RiskModel, Tree
from prodaf.risk.open_psa import open_psa_text
from prodaf.systems import independent_probability
from tests.risk.support import (
    event,
    floats,
    gate,
    needs_scram,
    refs,
    scram_probabilities,
    write_tree,
)

A_OR_B = gate("top", f"<or>{refs('a b')}</or>")


def probability(path, **options):
    tree = read_fault_tree(path, **options)
    return independent_probability(tree.failure, tree.events)


def random_formula(rng, names, depth):
    parts = [refs(name) for name in rng.sample(names, rng.randint(3, 4))]
    if depth and rng.random() < 0.5:
        parts[0] = random_formula(rng, names, depth - 1)
    operator = rng.choice(["and", "or", 'atleast min="2"'])
    return f"<{operator}>{''.join(parts)}</{operator.split()[0]}>"


def random_tree(folder, seed):
    rng = random.Random(seed)
    names = [f"e{number}" for number in range(9)]
    lines = [event(name, rng.uniform(0.01, 0.6)) for name in names]
    for name, value in {"on": "true", "off": "false"}.items():
        lines.append(
            f'<define-house-event name="{name}"><constant value="{value}"/></define-house-event>'
        )
    names.append(rng.choice(["on", "off"]))
    for number in range(7):
        lines.append(gate(f"g{number}", random_formula(rng, names, 2)))
        names.append(f"g{number}")
    vote = f'<atleast min="3">{refs("e0 e1 e2 g3 g4 g5 g6")}</atleast>'
    lines.append(gate("top", f"<and>{vote}{refs('e3')}</and>"))  # so that it is never constant
    return write_tree(folder, *lines)


def enumerated(path):
    """The probability of a random tree's top gate, from all states of its nine events."""
    bodies = {each.get("name"): each[0] for each in etree.parse(path).getroot()[0]}
    states = (np.arange(512)[:, None] >> np.arange(9)) & 1
    chances = np.array([float(bodies[f"e{n}"].get("value")) for n in range(9)])

    def fails(formula):
        if name := formula.get("name"):
            return states[:, int(name[1:])] if name[0] == "e" else fails(bodies[name])
        if formula.tag == "constant":
            return int(formula.get("value") == "true")
        needed = int(formula.get("min", len(formula) if formula.tag == "and" else 1))
        return 1 * (sum(map(fails, formula)) >= needed)

    return np.where(states, chances, 1 - chances).prod(axis=1) @ fails(bodies["top"])


@pytest.mark.parametrize("seed", range(10))
def test_random_trees_agree_with_enumeration(tmp_path, seed):
    path = random_tree(tmp_path, seed)
    assert probability(path, top="top") == pytest.approx(enumerated(path), rel=1e-12)


@needs_scram
@pytest.mark.parametrize("seed", range(4))
def test_random_trees_agree_with_scram(tmp_path, seed):
    path = random_tree(tmp_path, seed)
    assert probability(path, top="top") == pytest.approx(scram_probabilities(path)["top"], rel=1e-5)


@needs_scram
@pytest.mark.parametrize("seed", [7, 33, 47, 69, 247])
def test_votes_that_scram_gets_wrong_are_right_once_exported(tmp_path, seed):
    path = random_tree(tmp_path, seed)
    tree, truth = read_fault_tree(path, top="top"), enumerated(path)
    events = {name: BasicEvent(name, value) for name, value in tree.events.items()}
    trees = [Tree("top", "", tree.failure, events)]
    model = RiskModel(title="", origin="", trees=trees, events=list(events.values()))
    path.write_text(open_psa_text(model))
    assert scram_probabilities(path) == pytest.approx({"top": truth}, rel=1e-5)
    assert probability(path) == pytest.approx(truth, rel=1e-12)


@needs_scram
def test_expressions_agree_with_scram(tmp_path):
    expressions = [
        '<exponential><parameter name="rate"/><system-mission-time/></exponential>',
        f"<GLM>{floats(0.01, 1e-3, 0.02, 50)}</GLM>",
        f"<Weibull>{floats(1000, 1.5, 20, 300)}</Weibull>",
        f"<lognormal-deviate>{floats(1e-3, 3, 0.95)}</lognormal-deviate>",
        f"<lognormal-deviate>{floats(-7, 0.8)}</lognormal-deviate>",
        f"<uniform-deviate>{floats(0.1, 0.4)}</uniform-deviate>",
        f"<normal-deviate>{floats(0.1, 0.001)}</normal-deviate>",
        f"<gamma-deviate>{floats(2, 0.003)}</gamma-deviate>",
        f"<beta-deviate>{floats(2, 90)}</beta-deviate>",
        f"<div><sub>{floats(9, 2, 1)}</sub><pow>{floats(3, 4)}</pow><pi/></div>",
        f"<mul><mean>{floats(0.1, 0.2, 0.6)}</mean><exp><neg>{floats(2)}</neg></exp></mul>",
    ]
    lines = [f'<define-parameter name="rate">{floats(1e-5)}</define-parameter>']
    for number, expression in enumerate(expressions):
        lines += [gate(f"g{number}", refs(f"e{number}")), event(f"e{number}", expression)]
    path = write_tree(tmp_path, *lines)
    ours = {f"g{n}": probability(path, top=f"g{n}", mission_time=8760) for n in range(11)}
    assert ours == pytest.approx(scram_probabilities(path), rel=1e-5)


def test_private_events_of_one_name_stay_apart(tmp_path):
    trains = [
        f'<define-component name="{name}" role="private">{gate("out", refs("pump"))}'
        f"{event('pump', value)}</define-component>"
        for name, value in (("A", 0.1), ("B", 0.2))
    ]
    path = write_tree(tmp_path, gate("top", f"<and>{refs('A.out FT.B.out')}</and>"), *trains)
    assert read_fault_tree(path).events == {"FT.A.pump": 0.1, "FT.B.pump": 0.2}


def test_limit_states_and_given_events_come_before_the_file(tmp_path):
    logic = write_tree(tmp_path, gate("top", f"<or>{refs('a b c d')}</or>"))
    data = tmp_path / "data.xml"
    events = event("a", 0.1) + event("b", "<histogram/>") + event("c", 0.3)
    data.write_text(f"<opsa-mef><model-data>{events}</model-data></opsa-mef>")
    tree = read_fault_tree([logic, data], ["a", "d", "C"], events={"b": 0.5})
    assert (str(tree.failure), tree.events) == ("a | b | c | d", {"b": 0.5, "c": 0.3})
    assert tree.warnings == ("these limit states play no part in the fault tree: C",)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = write_tree(tmp_path, gate("top", refs("Träger")), event("Träger", 0.25))
    text = '<?xml version="1.0" encoding="UTF-8"?>\r\n<!DOCTYPE opsa-mef>' + path.read_text("utf-8")
    path.write_bytes(text.encode(encoding))
    assert read_fault_tree(path).events == {"Träger": 0.25}


def test_a_much_shared_gate_is_read_once(tmp_path):
    lines = [gate(f"g{n}", f"<or>{refs(f'g{n + 1} g{n + 1} a')}</or>") for n in range(60)]
    path = write_tree(tmp_path, *lines, gate("g60", refs("b")), event("a", 0.1), event("b", 0.2))
    assert math.isclose(probability(path), 0.28)


COMMON_CAUSE = (
    '<define-CCF-group name="pumps"><members><basic-event name="a"/></members></define-CCF-group>'
)
LOOP = '<define-parameter name="p"><parameter name="p"/></define-parameter>'
CHAIN = [gate(f"g{n}", f"<or>{refs(f'g{n + 1} a')}</or>") for n in range(500)]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([gate("top", f"\n<not>{refs('a')}</not>")], "line 3: <not> is not supported"),
        ([gate("top", f"<xor>{refs('a b')}</xor>")], "line 2: <xor> is not supported"),
        ([A_OR_B, COMMON_CAUSE], "line 3: common-cause groups"),
        ([A_OR_B, "<define-substitution/>"], "line 3: <define-substitution> is not supported"),
        ([A_OR_B, gate("a", refs("b")), gate("b", refs("a"))], "line 4: .* cycle: a -> b -> a"),
        ([gate("a", refs("yield")), A_OR_B, gate("b", refs("top"))], "cycle"),
        ([A_OR_B, event("a", '<parameter name="p"/>'), LOOP], "line 4: a cycle"),
        ([A_OR_B, gate("other", refs("a"))], "several top gates, so give `top`: .* top, other"),
        ([gate("top", refs("yeild"))], "line 2: 'yeild' is not a limit state.*mean 'yield'"),
        ([gate("top", '<gate name="tip"/>')], "line 2: there is no gate 'tip'"),
        ([A_OR_B, event("a", 1.5)], "line 3: the probability of 'a' is 1.5"),
        ([A_OR_B, event("a", floats("0,1"))], "line 3: expected a number"),
        ([A_OR_B, event("a", f"<div>{floats(1, 0)}</div>")], "line 3: <div> .* has no value"),
        ([A_OR_B, event("a", "<exponential/>")], "line 3: .* does not take 0 arguments"),
        ([A_OR_B, event("a", "<system-mission-time/>")], "line 3: .* give `mission_time`"),
        ([A_OR_B, event("a", 0.1), event("a", 0.2)], "line 4: .* defined at tree.xml, line 3"),
        ([gate("top", f'<atleast min="2">{refs("yield")}</atleast>')], "min should be from 1 to 1"),
        ([gate("top", '<constant value="true"/>')], "always fail"),
        ([gate("top", "<or>")], "line 2: not valid XML"),
        (CHAIN, "nested more than 100 deep"),
        ([], "defines no gate"),
    ],
)
def test_refusals(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read_fault_tree(write_tree(tmp_path, *lines), ["yield"])


def test_entities_are_refused(tmp_path):
    (other := tmp_path / "other.xml").write_text(event("a", 0.1))
    path = write_tree(tmp_path, gate("top", refs("a")), "&other;")
    declaration = f'<!DOCTYPE opsa-mef [<!ENTITY other SYSTEM "{other.as_uri()}">]>'
    path.write_text(declaration + path.read_text())
    with pytest.raises(InputError, match="XML entities are not read"):
        read_fault_tree(path)
