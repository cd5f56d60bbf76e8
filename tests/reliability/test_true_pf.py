"""The three samplers against every recomputed true Pf, and on the cases that break samplers."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import ncx2

import prodaf
from tests.intervals import agrees
from tests.reference_cases import CASES, Case, normal

METHODS = [prodaf.ImportanceSampling, prodaf.SubsetSimulation, prodaf.LineSampling]
QUICK = dict(zip(METHODS, [2000, 2000, 200], strict=True))
PLANE = {"x": normal(0, 1), "y": normal(0, 1)}
each_method = pytest.mark.parametrize("method", METHODS)


def ode_margin(Q, M, C):
    """10 - y(5) for M y'' + C y' = Q t**2 exp(-t**2) from rest, by Duhamel's integral."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    t = 2.5 * (nodes + 1)
    response = -np.expm1(-np.multiply.outer(C / M, 5 - t))
    return 10 - Q / C * (response @ (2.5 * weights * t**2 * np.exp(-(t**2))))


TRUE = {name: case for name, case in CASES.items() if case.true_pf}
TRUE["wu-design-ode"] = Case(
    {"Q": normal(10, 2), "M": normal(2, 0.1), "C": normal(0.37259, 0.037259)},
    ode_margin,
    true_pf=1.3375e-3,
)
FORMULAS = [name for name, case in TRUE.items() if isinstance(case.g, str)]


def assert_agrees(name, method, largest_error):
    result = prodaf.analyze(TRUE[name].problem(), method)["g"]
    error = result.diagnostics["sampling_cov"]
    assert result.converged, result.warnings
    assert error < largest_error
    # The truth itself is known to 0.2% or so.
    assert result.pf == pytest.approx(TRUE[name].true_pf, rel=max(4 * error, 0.002))


@pytest.mark.parametrize("name", FORMULAS)
def test_line_sampling_finds_the_true_pf(name):
    assert_agrees(name, prodaf.LineSampling(tolerance=0.04), 0.02)


@pytest.mark.parametrize("name", TRUE)
def test_importance_sampling_finds_every_true_pf(name):
    assert_agrees(name, prodaf.ImportanceSampling(tolerance=0.05), 0.025)


@pytest.mark.parametrize("name", FORMULAS)
def test_subset_simulation_finds_the_true_pf(name):
    assert_agrees(name, prodaf.SubsetSimulation(samples=30_000), 0.12)


def run(method, g, black_box=False, seed=0, **options):
    problem = Case(PLANE, g).problem(black_box)
    return prodaf.analyze(problem, method(**(options or {"samples": QUICK[method]})), seed=seed)


@each_method
@pytest.mark.parametrize(
    ("g", "pf"), [("1 + x**2", 0), ("-1 - x**2", 1), ("2", 0), ("-2", 1), ("1 + 0*x", 0)]
)
def test_no_failure_or_no_survivor(method, g, pf):
    result = run(method, g)
    assert (result.pf, result.converged) == (pf, False)
    assert result.pf_interval[0] <= pf <= result.pf_interval[1]
    assert np.ptp(result.pf_interval) < 0.02
    json.dumps(result.to_dict(), allow_nan=False)


@each_method
def test_a_margin_that_is_nowhere_defined_gives_no_number(method):
    result = run(method, "sqrt(-1 - x**2)")
    assert np.isnan(result.pf)
    assert (result.pf_interval, result.converged) == ((0, 1), False)


@each_method
@settings(max_examples=4, derandomize=True, deadline=None)
@given(beta=st.floats(-2, 5), angle=st.floats(0, 6))
def test_any_plane(method, beta, angle):
    result = run(method, f"{beta} - cos({angle}) * x - sin({angle}) * y")["g"]
    error = max(4 * result.diagnostics["sampling_cov"], 1e-4)
    assert result.pf == pytest.approx(ndtr(-beta), rel=error)
    assert result.pf == pytest.approx(ndtr(-result.beta))
    assert result.importance["x"] == pytest.approx(np.cos(angle) ** 2, abs=1e-3)
    assert result.failures.weights.sum() == pytest.approx(result.pf)


@each_method
def test_negative_beta(method):
    result = run(method, "-2 - x")
    assert result.converged
    assert result.beta == pytest.approx(-2, abs=0.15)
    assert agrees(result, ndtr(2))


@each_method
def test_the_failure_sample_has_the_law_of_the_failures(method):
    failures = run(method, "2 - x + 0*y")["g"].failures
    assert failures.x["x"].min() >= 2
    tail_mean = np.exp(-2) / np.sqrt(2 * np.pi) / ndtr(-2)
    assert np.average(failures.x["x"], weights=failures.weights) == pytest.approx(
        tail_mean, abs=0.1
    )


@each_method
@pytest.mark.parametrize("black_box", [False, True])
def test_unknown_margins_count_both_ways(method, black_box):
    result = run(method, "3 - x + 0 * sqrt(2.5 - y)", black_box)
    assert agrees(result, ndtr(-3) * ndtr(2.5))
    assert 0.8 * (1 - ndtr(3) * ndtr(2.5)) < result.pf_interval[1] < 0.02  # less sampling error
    assert not result.converged
    assert any("both ways" in warning for warning in result["g"].warnings)


@each_method
def test_infinite_margins(method):
    result = run(method, "where(x > 2, -exp(1000 + y), where(x < 0, exp(1000 + y), 3 - x))")
    assert agrees(result, ndtr(-2))
    assert result.converged
    assert result.importance["x"] > 0.9


@each_method
@pytest.mark.parametrize("budget", [1, 12, 60, 300])
def test_a_spent_budget_gives_the_best_so_far(method, budget):
    result = run(method, "2 - x - 0.1 * y**2", True, max_runs=budget, tolerance=0.01)
    assert result.solver_runs <= budget
    assert not result.converged
    assert "max_runs" in result["g"].warnings[0]
    y, weights = np.polynomial.hermite_e.hermegauss(40)
    assert agrees(result, np.average(ndtr(0.1 * y**2 - 2), weights=weights))


@each_method
def test_limit_states_share_the_budget(method):
    margins = {"a": lambda x: 2 - x, "b": lambda y: 2 - y}
    problem = prodaf.Problem(variables=PLANE, limit_states=margins)
    result = prodaf.analyze(problem, method(max_runs=1000, tolerance=0.001))
    assert result.solver_runs <= 1000
    assert all(each.diagnostics["samples"] > 20 for each in result.limit_states.values())


@each_method
def test_the_tolerance_is_met(method):
    result = run(method, "3 - x + 0.2 * y**2", tolerance=0.08)
    low, high = result.pf_interval
    assert result.converged
    assert 0.92 * result.pf <= low < high <= 1.08 * result.pf


@each_method
@pytest.mark.parametrize("option", [{"samples": 0}, {"tolerance": 1}, {"tolerance": True}])
def test_bad_options(method, option):
    with pytest.raises(prodaf.InputError, match=next(iter(option))):
        method(**option)


@pytest.mark.parametrize("method", [prodaf.ImportanceSampling, prodaf.LineSampling])
def test_an_island_that_far_scouts_fly_over_is_found(method):
    result = run(method, "min(2.8 - x, (x + 1.5)**2 + (y - 2.5)**2 - 0.5)", True, tolerance=0.3)
    assert len(result["g"].design_points) == 2
    assert agrees(result, ndtr(-2.8) + ncx2.cdf(0.5, 2, 8.5))
