import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import binom

from prodaf import InputError
from prodaf.systems import (
    Gate,
    gate_probability,
    independent_probability,
    intersection_probability,
    minimal_cut_sets,
    parse_logic,
)
from prodaf.systems.bounds import ditlevsen_bounds, simple_bounds

NAMES = "abcde"
STATES = [{*chosen} for size in range(6) for chosen in itertools.combinations(NAMES, size)]
quick = settings(max_examples=30, derandomize=True, deadline=None)
seeds = st.integers(0, 10_000)


def gates_of(parts):
    return st.lists(parts, min_size=1, max_size=4).flatmap(
        lambda inputs: st.integers(1, len(inputs)).map(lambda k: Gate(k, tuple(inputs)))
    )


names = st.sampled_from(NAMES)
gates = gates_of(names | gates_of(names | gates_of(names)))


def fails(part, state):
    if isinstance(part, str):
        return part in state
    return sum(fails(each, state) for each in part.inputs) >= part.needed


def equicorrelated(count, rho):
    return np.column_stack([np.full(count, rho**0.5), np.eye(count) * (1 - rho) ** 0.5])


def over_the_common_part(rho, beta, given):
    t = np.linspace(-10, 14, 20_001)
    p = ndtr((rho**0.5 * t - beta) / (1 - rho) ** 0.5)
    return np.sum(np.exp(-t * t / 2) * given(p)) * (t[1] - t[0]) / math.sqrt(2 * math.pi)


@quick
@given(gates, seeds)
def test_cut_sets_text_and_probability_agree_with_the_truth_table(gate, seed):
    p = dict(zip(NAMES, np.random.default_rng(seed).random(5), strict=True))
    failing = [state for state in STATES if fails(gate, state)]
    minimal = [state for state in failing if not any(other < state for other in failing)]
    found = minimal_cut_sets(gate, p)
    assert sorted(map(sorted, found)) == sorted(map(sorted, minimal))
    assert np.all(np.diff([math.prod(p[e] for e in cut) for cut in found]) < 1e-8)
    exact = sum(math.prod(p[e] if e in state else 1 - p[e] for e in NAMES) for state in failing)
    assert independent_probability(gate, p) == pytest.approx(exact)
    assert [state for state in STATES if fails(parse_logic(str(gate)), state)] == failing


@quick
@given(gates, seeds)
def test_bounds_hold_under_any_dependence(gate, seed):
    weights = np.random.default_rng(seed).dirichlet(np.full(len(STATES), 0.1))

    def chance(events):
        return weights @ [{*events} <= state for state in STATES]

    exact, cuts = weights @ [fails(gate, state) for state in STATES], minimal_cut_sets(gate)
    for low, high in (
        simple_bounds(gate, {name: chance(name) for name in NAMES}),
        ditlevsen_bounds(np.array([[chance(a + b) for a in cuts] for b in cuts])),
    ):
        assert low - 1e-12 <= exact <= high + 1e-12


@settings(quick, max_examples=15)
@given(gates, seeds)
def test_gates_over_lines_in_a_plane_agree_with_counting(gate, seed):
    rng = np.random.default_rng(seed)
    angles, betas = rng.uniform(0, 2 * np.pi, 5), rng.uniform(-1, 1, 5)
    alphas = np.column_stack([np.cos(angles), np.sin(angles)])
    g = betas[:, None] - alphas @ rng.standard_normal((2, 40_000))
    counted = np.mean(gate.margin(dict(zip(NAMES, g, strict=True))) <= 0)
    planes = {name: (alphas[i], betas[i]) for i, name in enumerate(NAMES)}
    assert gate_probability(gate, planes) == pytest.approx(counted, abs=0.01)


@pytest.mark.parametrize(
    ("count", "rho", "beta"), [(2, 0.5, 6), (5, 0.3, 4), (10, 0.9, 6), (3, 0.999, 7), (3, 0.5, 15)]
)
def test_intersections_in_the_far_tail(count, rho, beta):
    t = np.linspace(-10, 30, 40_001)
    density = np.exp(-t * t / 2) / math.sqrt(2 * math.pi)
    exact = 1e-3 * density @ ndtr((rho**0.5 * t - beta) / (1 - rho) ** 0.5) ** count
    found = intersection_probability(equicorrelated(count, rho), np.full(count, beta))
    assert found == pytest.approx(exact, rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("alphas", "betas", "exact"),
    [
        ([[1], [-1]], [7, -7.1], ndtr(-7) - ndtr(-7.1)),
        ([[1], [-1]], [1, 1], 0),
        ([[1, 0], [2, 0], [0, 1]], [5, 12, -np.inf], ndtr(-6)),
        ([[1, 0], [0, 1], [1, 1]], [5, 5, 3], ndtr(-5) ** 2),
        ([[1, 0], [0, 1]], [1, np.inf], 0),
    ],
)
def test_singular_intersections(alphas, betas, exact):
    assert intersection_probability(alphas, betas) == pytest.approx(exact, rel=2e-3, abs=0)


@pytest.mark.parametrize(("needed", "count", "error"), [(1, 12, 3e-3), (3, 5, 3e-3), (6, 12, 0.04)])
def test_k_out_of_n(needed, count, error):
    planes = {f"m{i}": (alpha, 5.0) for i, alpha in enumerate(equicorrelated(count, 0.6))}
    exact = over_the_common_part(0.6, 5, lambda p: binom.sf(needed - 1, count, p))
    found = gate_probability(Gate(needed, tuple(planes)), planes)
    assert found == pytest.approx(exact, rel=error, abs=0)


def test_deep_and_shared_trees():
    gate = Gate(1, ("e0",))
    for level in range(1, 1200):
        gate = Gate(2, (f"e{level}", Gate(1, (gate, gate))))
    chances = dict.fromkeys(gate.events, 0.999)
    assert independent_probability(gate, chances) == pytest.approx(0.999**1200)
    assert [len(cut) for cut in minimal_cut_sets(gate)] == [1200]


def test_too_many_cut_sets_are_counted_and_not_listed():
    gate = Gate(20, tuple(f"e{i}" for i in range(40)))
    assert [len(cut) for cut in minimal_cut_sets(gate, most=3)] == [20, 20, 20]
    with pytest.raises(InputError, match=f"{math.comb(40, 20):,}"):
        minimal_cut_sets(gate)


def test_an_unknown_margin_matters_only_where_it_decides():
    margins = {"a": np.array([np.nan, np.nan]), "b": np.array([-1.0, 1.0])}
    np.testing.assert_equal(parse_logic("a | b").margin(margins), [-1, np.nan])
    np.testing.assert_equal(parse_logic("a & b").margin(margins), [np.nan, 1])
