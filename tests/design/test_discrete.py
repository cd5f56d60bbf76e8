"""Whole-number and listed design variables, against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prodaf
from prodaf.errors import InputError

LAWS = {"X": (500, 100), "Y": (1000, 100), "R": (4e4, 2e3)}
STRESS = "600 * Y / (b * h**2) + 600 * X / (b**2 * h)"
PLATES = [1.5, 2, 2.3, 2.5, 2.8, 3.2, 3.6, 4]


def beta(b, h):
    by_y, by_x = 600 / (b * h**2), 600 / (b**2 * h)
    return (4e4 - 1000 * by_y - 500 * by_x) / np.sqrt(4e6 + 1e4 * (by_y**2 + by_x**2))


def cantilever(solver=None):
    return prodaf.Problem(
        variables={name: prodaf.Normal(mean=m, std=s) for name, (m, s) in LAWS.items()},
        constants={"b": 2.5, "h": 2.5},
        models=solver and {"beam": prodaf.PythonModel(function=solver, outputs=["stress"])},
        limit_states={"yield": f"R - ({'stress' if solver else STRESS})"},
    )


def lightest(variables, solver=None, method=None, index=3, **keys):
    keys = {"minimize": "b * h", "targets": {"yield": {"beta": index}}} | keys
    design = prodaf.Design(variables=variables, **keys)
    return prodaf.optimize(cantilever(solver), design, method or prodaf.Form()).design


@pytest.mark.slow
@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(1, 5), st.permutations(range(len(PLATES))))
def test_listed_values_with_prices_from_a_table(index, order):
    prices = {b: b + 0.1 * extra for b, extra in zip(PLATES, order, strict=True)}
    variables = {"b": {"values": PLATES}, "h": {"integers": [1, 6]}}
    found = lightest(variables, index=index, minimize=lambda b, h: prices[b] * h)
    safe = [(b, h) for b in PLATES for h in range(1, 7) if beta(b, h) >= index]
    assert found.converged, found.warnings
    assert found.objective == pytest.approx(min(prices[b] * h for b, h in safe))


def test_a_listed_variable_beside_a_continuous_one():
    found = lightest({"b": {"values": PLATES}, "h": (1, 4)}, start={"b": 4})
    b, h = np.meshgrid(PLATES, np.linspace(1, 4, 30_001))
    assert found.converged, found.warnings
    assert found.objective == pytest.approx((b * h)[beta(b, h) >= 3].min(), rel=1e-4)


def test_a_lattice_too_large_to_enumerate():
    sizes, costs = range(1, 16), np.array([1.0, 1.7, 2.3, 3.1])
    problem = prodaf.Problem(
        variables={"S": prodaf.Normal(mean=1, std=0.1)},
        constants=dict.fromkeys("abcd", 1),
        limit_states={"sag": "2 - S * (4 / a + 1 / b + 3 / c + 2 / d)"},
    )
    design = prodaf.Design(
        variables={name: {"integers": [1, 15]} for name in "abcd"},
        minimize="a + 1.7 * b + 2.3 * c + 3.1 * d",
        targets={"sag": {"beta": 3}},
    )
    found = prodaf.optimize(problem, design, prodaf.Form()).design
    every = np.array(list(itertools.product(sizes, repeat=4)))
    assert found.objective == pytest.approx(
        (every @ costs)[1 / every @ [4, 1, 3, 2] <= 2 / 1.3].min()
    )


def test_no_allowed_design_meets_the_target():
    found = lightest({"b": {"integers": [1, 2]}, "h": {"values": [1, 2, 3]}})
    assert not found.converged and found.values == {"b": 2, "h": 3}
    assert "no design was found" in found.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("depths", [{"values": PLATES}, (1, 4)])
def test_a_solver_is_run_only_at_allowed_values(depths):
    widths = set()

    def beam(X, Y, b, h):
        widths.add(b)
        return 600 * Y / (b * h**2) + 600 * X / (b**2 * h)

    found = lightest({"b": {"values": PLATES}, "h": depths}, beam, prodaf.Auto())
    b, h = np.meshgrid(PLATES, PLATES if "values" in depths else np.linspace(1, 4, 3001))
    assert found.converged, found.warnings
    assert found.objective == pytest.approx((b * h)[beta(b, h) >= 3].min(), rel=2e-3)
    assert widths <= {*PLATES}


@pytest.mark.parametrize(
    ("b", "keys", "message"),
    [
        ({"values": [2, 2]}, {}, "variables.b.values: give at least two"),
        ({"integers": [1, 2.5]}, {}, "two whole numbers"),
        ({"integer": [1, 3]}, {}, "did you mean 'integers'"),
        ([1, 2, 3], {}, "values = "),
        ({"values": [1, 3]}, {"start": {"b": 2}}, "one of the variable's values"),
        ({"values": [1, 3]}, {"strategy": "sora"}, "slopes between the values of b"),
    ],
)
def test_refusals(b, keys, message):
    with pytest.raises(InputError, match=message):
        lightest({"b": b, "h": (1, 4)}, **keys)
