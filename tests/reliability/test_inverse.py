import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prodaf
from prodaf.formulas import Formula
from prodaf.problem import Margin
from prodaf.search.inverse import find_performance_point
from prodaf.variables import JointDistribution
from tests.reference_cases import CASES, Case, normal

STANDARD = {"a": normal(0, 1), "b": normal(0, 1)}
ANGLES = np.linspace(0, 2 * np.pi, 20_000)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def margin_of(g):
    formula = Formula(g)
    return Margin("g", JointDistribution(STANDARD), (), (), lambda x, size: formula(x))


def search(g, beta, **options):
    return find_performance_point(margin_of(g), beta, np.random.default_rng(0), **options)


def answer(case, black_box=True, **options):
    return prodaf.analyze(case.problem(black_box), prodaf.InverseForm(**options))["g"]


@pytest.mark.parametrize(
    "g",
    [
        "10 - exp(0.8 * a - 1) - (6 + 0.8 * b)",
        "(exp(0.8 * (4 + 0.8 * a) - 1.2) + exp(0.7 * (5 + 0.8 * b) - 0.6) - 5) / 10",
        "3 - a + 2 * (b - 0.3)**2",
        "3 - a - 0.5 * b**2",
        "3 - a * b",
        "min(3 - a, 4 + 2 * b)",
    ],
    ids=["convex", "concave", "oscillating", "saddle", "flat", "two-regions"],
)
def test_the_least_margin_on_the_circle(g):
    end = search(g, 3)
    assert end.fault is None
    assert np.linalg.norm(end.u) == pytest.approx(3)
    assert end.g == pytest.approx(margin_of(g)(3 * CIRCLE).min(), abs=1e-4)


@settings(max_examples=12)
@given(st.floats(-5, 6), st.floats(-0.05, 0.05), st.floats(0, 6.28))
def test_any_target_from_any_start(beta, bend, angle):
    beta = round(beta, 2)
    g = f"1 - a + 0.5 * b + {bend} * b**2"
    end = search(g, beta, start=np.array([np.cos(angle), np.sin(angle)]))
    values = margin_of(g)(beta * CIRCLE)
    assert end.fault is None
    assert end.g == pytest.approx(values.min() if beta > 0 else values.max(), abs=1e-3)


def test_a_warm_start_needs_no_iterations():
    g = "3 - a + 2 * (b - 0.3)**2"
    cold = search(g, 3)
    assert cold.iterations > search(f"1 + {g}", 3, start=cold.u).iterations == 0


@pytest.mark.parametrize(
    ("g", "options", "fault"),
    [
        ("(a - 1)**2 + b**2 - 1", {}, "inside the sphere"),
        ("0 * a + 1", {}, "flat"),
        ("sqrt(1 - a**2 - b**2)", {}, "undefined"),
        ("3 - a + 2 * (b - 0.3)**2", {"max_iterations": 1}, "did not settle"),
    ],
)
def test_faults_are_named(g, options, fault):
    assert fault in search(g, 3, **options).fault


@pytest.mark.parametrize("name", ["wu-example-3", "nowak-correlated", "prodaf-cubic"])
def test_at_forms_index_it_finds_forms_point(name):
    case = CASES[name]
    result = answer(case, beta=case.form_beta)
    assert result.converged, result.warnings
    assert result.design_point == pytest.approx(result.design_point | case.design_point, rel=1e-3)
    assert result.diagnostics["quantile"] == pytest.approx(0, abs=5e-3)


@pytest.mark.parametrize(("pf", "met"), [(0.01, True), (1e-3, False), (0.9, True)])
def test_the_quantile_is_given_and_the_target_is_not_passed_off_as_pf(pf, met):
    result = answer(CASES["faber-linear"], pf=pf)
    assert result.diagnostics["quantile"] == pytest.approx(normal(150, np.hypot(35, 40)).ppf(pf))
    assert result.diagnostics["met"] is met
    assert np.isnan([result.pf, result.beta]).all()


def test_a_constant_is_its_own_quantile():
    assert answer(Case(STANDARD, "2"), False, beta=3).diagnostics["quantile"] == 2


@pytest.mark.parametrize("budget", [1, 4, 6])
def test_a_spent_budget_gives_no_point(budget):
    result = answer(CASES["faber-linear"], beta=3, max_runs=budget)
    assert (result.converged, result.design_point) == (False, None)
    assert "budget" in result.warnings[0]


@pytest.mark.parametrize("target", [{}, {"beta": 3, "pf": 0.1}, {"pf": 1}, {"beta": 40}])
def test_bad_targets_are_refused(target):
    with pytest.raises(prodaf.InputError, match=r"beta|pf"):
        prodaf.InverseForm(**target)
