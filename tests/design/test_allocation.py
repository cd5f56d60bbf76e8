import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import prodaf
from prodaf import Design, Form, Normal, Problem, System, optimize
from prodaf.design.allocation import allocate
from prodaf.design.presentation import DESIGN
from prodaf.errors import InputError
from prodaf.report.summary import part_lines
from prodaf.results import plain_data
from prodaf.systems.logic import parse_logic
from prodaf.systems.structure import Structure

TREE = """<opsa-mef><define-fault-tree name="t"><define-gate name="top"><or>
<basic-event name="one"/><basic-event name="two"/><basic-event name="pump"/></or></define-gate>
<define-basic-event name="pump"><float value="4e-4"/></define-basic-event>
</define-fault-tree></opsa-mef>"""


def designed(system, second="b - Y", allocation="equal", targets=None):
    problem = Problem(
        variables={"X": Normal(mean=0, std=1), "Y": Normal(mean=0, std=1)},
        constants={"a": 3, "b": 3},
        limit_states={"one": "a - X", "two": second},
    )
    design = Design(
        variables={"a": (1, 6), "b": (1, 6)},
        minimize="a + b",
        targets=targets or {"system": {"pf": 1e-3}},
        allocation=allocation,
    )
    return optimize(problem, design, Form(), also=[system]).design


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(1e-9, 1e-2), st.floats(0.01, 100))
def test_weights_share_out_the_target(pf, weight):
    a, b = allocate(Structure(parse_logic("a | b")), pf, {"a": weight, "b": 1}).values()
    assert (a + b - a * b, a / b) == pytest.approx((pf, weight), rel=1e-6)


def test_importance_allows_more_to_a_guarded_mode():
    structure = Structure(parse_logic("a | b & guard"), {"guard": 0.01})
    assert allocate(structure, 2e-5, "importance") == pytest.approx(
        {"a": 1e-5, "b": 1e-3}, rel=0.01
    )


def test_an_imported_tree_shares_what_its_fixed_events_leave(tmp_path):
    (tmp_path / "tree.xml").write_text(TREE)
    tree = prodaf.read_fault_tree(tmp_path / "tree.xml", ["one", "two"])
    design = designed(System(failure=tree.failure, events=tree.events))
    a, b = design.values.values()
    assert design.converged
    assert 0.96e-3 < 1 - norm.cdf(a) * norm.cdf(b) * (1 - 4e-4) <= 1e-3
    assert design.allocation.allocated == pytest.approx({"one": 3e-4, "two": 3e-4}, rel=0.05)
    *_, allocation = DESIGN.parts({"design": plain_data(design)})
    assert "  taken by fixed events: 4.000e-04" in part_lines(allocation)


@pytest.mark.parametrize("logic", ["one | two", "one & two"])
def test_feedback_finds_that_two_modes_are_one(logic):
    design = designed(System(failure=logic), second="b - X")
    assert design.converged
    assert len(design.allocation.rounds) > 1
    assert design.values == pytest.approx(dict.fromkeys("ab", norm.isf(1e-3)), abs=0.012)
    assert design.allocation.rounds[-1].system_pf <= 1e-3


def test_fixed_events_beyond_the_target():
    design = designed(System(failure="one | two | pump", events={"pump": 2e-3}))
    assert not design.converged
    assert "fixed events alone give the system Pf = 0.002" in design.warnings[0]
    assert "pump" in design.warnings[0]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"allocation": {"one": 1}}, "give a weight to two"),
        ({"allocation": {"one": 1, "two": 0}}, "allocation.two: a weight is a positive"),
        ({"allocation": "even"}, "expected 'equal'"),
        ({"targets": {"one": {"beta": 3}}}, "needs a target"),
    ],
)
def test_bad_input(more, message):
    with pytest.raises(InputError, match=message):
        designed(System(failure="one | two"), **more)
