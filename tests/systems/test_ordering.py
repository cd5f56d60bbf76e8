"""Logic whose diagram is huge in the order written, against closed forms and SCRAM."""

import random
from pathlib import Path

import pytest

import prodaf
from prodaf.systems import Gate, diagram, independent_probability, minimal_cut_sets, parse_logic
from prodaf.systems.cut_sets import CutSets
from prodaf.systems.ordering import event_orders
from prodaf.systems.sifting import can_sift
from tests.risk.support import event, gate, needs_scram, refs, scram, write_tree

needs_cudd = pytest.mark.skipif(not can_sift(), reason="dd has CUDD only on Linux")
SHIPPED = Path("/usr/share/scram/input")


def pairs_after(first, count=30):
    """`first` names every a before any b, which takes 2**count nodes in that order."""
    pairs = " | ".join(f"a{i} & b{i}" for i in range(count))
    return parse_logic(
        first.format(*(sign.join(f"a{i}" for i in range(count)) for sign in "&|,"), pairs)
    )


def plant(seed, gates):
    """A random tree with many shared events and gates."""
    rng = random.Random(seed)
    events, made, unused = ["e0"], [], []
    for _ in range(gates):
        parts = []
        for draw in (rng.random() for _ in range(rng.randint(2, 4))):
            if draw < 0.33 and unused:
                parts.append(unused.pop(rng.randrange(len(unused))))
            elif draw < 0.43 and made:
                parts.append(rng.choice(made))
            elif draw < 0.68:
                parts.append(rng.choice(events))
            else:
                events.append(f"e{len(events)}")
                parts.append(events[-1])
        if len(inputs := tuple(dict.fromkeys(parts))) > 1:
            made.append(Gate(len(inputs) if rng.random() < 0.35 else 1, inputs))
            unused.append(made[-1])
    return Gate(len(unused), tuple(unused))


def as_file(top, chances, folder):
    names = {each: f"g{number}" for number, each in enumerate(top.gates)}
    lines = [event(name, chance) for name, chance in chances.items()]
    for each, name in names.items():
        tag = "or" if each.needed == 1 else "and"
        inputs = refs(" ".join(names.get(part, part) for part in each.inputs))
        lines.append(gate(name, f"<{tag}>{inputs}</{tag}>"))
    return write_tree(folder, *lines)


def solved(top, chances):
    found = diagram.Diagram(top)
    return found.probability(chances), CutSets(found).count


@pytest.fixture
def without_cudd(monkeypatch):
    monkeypatch.setattr(diagram, "can_sift", lambda: False)


@pytest.fixture
def only_cudd(monkeypatch):
    monkeypatch.setattr(diagram, "event_orders", lambda top: ())


A, B = 0.6, 0.01
NO_PAIR = (1 - A * B) ** 30


@pytest.mark.parametrize(
    ("logic", "pf"),
    [
        ("{0} | {3}", 1 - NO_PAIR + (A * (1 - B)) ** 30),
        ("({1}) & ({3})", 1 - NO_PAIR),
        ("at_least(2, {2}) & ({3})", 1 - NO_PAIR - 30 * A * B * (1 - A) ** 29),
    ],
)
def test_a_bad_order_is_mended_even_without_cudd(logic, pf, without_cudd):
    top = pairs_after(logic)
    chances = {name: A if name[0] == "a" else B for name in top.events}
    assert independent_probability(top, chances) == pytest.approx(pf, rel=1e-12)


def test_cut_sets_keep_the_order_in_which_events_were_named():
    sets = minimal_cut_sets(pairs_after("{0} | {3}"))
    assert set(sets[:-1]) == {(f"a{i}", f"b{i}") for i in range(30)}
    assert sets[-1] == tuple(f"a{i}" for i in range(30))


@pytest.mark.parametrize("seed", range(10))
def test_every_order_gives_the_same_answer(seed, monkeypatch):
    top = plant(seed, 40)
    chances = {name: random.Random(name).random() for name in top.events}
    expected = solved(top, chances)
    for order in event_orders(top):
        assert sorted(order) == sorted(top.events)
        monkeypatch.setattr(diagram, "event_orders", lambda top, order=order: [order])
        assert solved(top, chances) == pytest.approx(expected, rel=1e-12)


@needs_cudd
def test_logic_beyond_every_order_is_refused(only_cudd, monkeypatch):
    monkeypatch.setattr(diagram, "MOST_NODES", 40)
    with pytest.raises(prodaf.InputError, match="too intricate"):
        diagram.Diagram(pairs_after("{0} | {3}"))


@needs_cudd
@needs_scram
@pytest.mark.parametrize("seed", range(6))
def test_sifted_random_trees_agree_with_scram(seed, tmp_path, only_cudd):
    top = plant(seed, 70)
    chances = {name: random.Random(name).uniform(0.01, 0.5) for name in top.events}
    (theirs,) = scram(as_file(top, chances, tmp_path), "-l", "99").iter("sum-of-products")
    pf, count = solved(top, chances)
    assert pf == pytest.approx(float(theirs.get("probability")), rel=1e-5)
    assert count == int(theirs.get("products"))


@needs_cudd
@needs_scram
@pytest.mark.parametrize("model", ["Baobab/baobab2", "Chinese/chinese"])
def test_scrams_own_models_agree_when_sifted(model, only_cudd):
    files = [SHIPPED / f"{model}{end}.xml" for end in ("", "-basic-events")]
    tree = prodaf.read_fault_tree(files)
    (theirs,) = scram(*files).iter("sum-of-products")
    pf, count = solved(tree.failure, tree.events)
    assert pf == pytest.approx(float(theirs.get("probability")), rel=1e-5)
    assert count == int(theirs.get("products"))
