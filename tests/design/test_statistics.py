"""Costs, constraints and goals that read the models, against closed forms."""

import json
import re

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

import prodaf
from prodaf.errors import InputError
from tests.in_process import command  # noqa: F401

LAWS = {"R": prodaf.Normal(mean=10, std=1), "S": prodaf.Normal(mean=10, std=2)}


def bar(S, a):
    return {"stress": S / a, "weight": 3 * a**1.5}


def problem(solver=None):
    models = {"bar": prodaf.FormulaModel(outputs={"stress": "S / a", "weight": "3 * a**1.5"})}
    if solver:
        models = {"bar": prodaf.PythonModel(function=solver, outputs=["stress", "weight"])}
    return prodaf.Problem(
        variables=LAWS, constants={"a": 2}, models=models, limit_states={"yield": "R - stress"}
    )


def pf(a):
    return ndtr(-(10 - 10 / a) / np.hypot(1, 2 / a))


def area_for(target):
    return brentq(lambda a: pf(a) - target, 1, 5)


def best(solver=None, method=None, **keys):
    design = prodaf.Design(**{"variables": {"a": (0.5, 5)}, **keys})
    result = prodaf.optimize(problem(solver), design, method)
    assert result.design.converged, result.design.warnings
    return result.design


EITHER = [None, pytest.param(bar, marks=pytest.mark.slow)]


@pytest.mark.parametrize("solver", EITHER)
@pytest.mark.parametrize(
    ("constraint", "area"),
    [
        ("expected(stress**2) <= 26", 2.0),
        ("expected(stress) + 3 * std(stress) <= 8", 2.0),
        ("expected(yield) - 3 * std(yield) >= 0", area_for(ndtr(-3))),
        ("quantile(stress, 0.99) <= 5", (10 + 2 * ndtri(0.99)) / 5),
        ("pf(yield) <= 1e-4", area_for(1e-4)),
        ("nominal(max(stress, 1)) <= 4", 2.5),
    ],
)
def test_the_least_weight_under_a_statistic(solver, constraint, area):
    found = best(solver, minimize="weight", constraints=[constraint])
    assert found.values["a"] == pytest.approx(area, rel=5e-3)
    assert found.objective == pytest.approx(3 * found.values["a"] ** 1.5, rel=1e-9)


@pytest.mark.parametrize("solver", EITHER)
@pytest.mark.parametrize("start", [0.5, 5])
def test_the_least_life_cycle_cost_from_either_end(solver, start):
    truth = minimize_scalar(lambda a: 3 * a**1.5 + 1e4 * pf(a), bounds=(1.2, 5))
    found = best(solver, minimize="weight + 1e4 * pf(yield)", start={"a": start})
    assert found.values["a"] == pytest.approx(truth.x, rel=5e-3)
    assert found.objective == pytest.approx(truth.fun, rel=5e-3)


def test_a_weight_from_a_solver_that_reads_no_random_variable():
    plate = prodaf.Problem(
        variables=LAWS,
        constants={"b": 1, "h": 1},
        models={"cad": prodaf.PythonModel(function=lambda b, h: b**2 + 4 * h, outputs=["mass"])},
        limit_states={"yield": "R - S / (b * h)"},
    )
    bounds, targets = {"b": (0.5, 4), "h": (0.5, 4)}, {"yield": {"beta": 3}}
    design = prodaf.Design(variables=bounds, minimize=lambda mass: mass, targets=targets)
    result = prodaf.optimize(plate, design, prodaf.Form())
    width = (2 * area_for(ndtr(-3))) ** (1 / 3)
    assert result.converged and result.solver_runs < 25
    assert result.design.objective == pytest.approx(3 * width**2, rel=1e-3)


@pytest.mark.slow
def test_a_cost_from_a_feedback_loop():
    """The fixed point is y = 2 S / a and z = a + S / a."""
    loop = prodaf.Problem(
        variables=LAWS,
        constants={"a": 2},
        models={
            "one": prodaf.PythonModel(function=lambda S, z, a: S / a + z - a, outputs=["y"]),
            "two": prodaf.PythonModel(function=lambda y, a: a + y / 2, outputs=["z"]),
        },
        coupling=prodaf.Coupling(start={"z": 0}),
        limit_states={"yield": "R - y / 2"},
    )
    design = prodaf.Design(variables={"a": (1, 5)}, minimize="z", constraints=["std(y) <= 1"])
    found = prodaf.optimize(loop, design).design
    assert found.converged, found.warnings
    assert found.objective == pytest.approx(4 + 10 / 4, rel=5e-3)


@pytest.mark.slow
def test_statistics_of_arrays():
    def members(S, a):
        return {"stress": S / a * np.array([0.5, 1, 0.2]), "weight": a * np.array([1, 2, 3])}

    truss = problem(members).replace(limit_states={"yield": "R - max(stress)"})
    constraints = ["expected(max(stress)) <= 4"]
    design = prodaf.Design(variables={"a": (1, 5)}, minimize="sum(weight)", constraints=constraints)
    found = prodaf.optimize(truss, design).design
    assert found.converged, found.warnings
    assert found.objective == pytest.approx(6 * 2.5, rel=5e-3)


@pytest.mark.parametrize("weight", [0.02, 0.2, 5])
def test_goals_that_conflict_are_traded_by_their_weights(weight):
    found = best(method=prodaf.Form(), goals={"a <= 1.5": 1, "pf(yield) <= 1e-9": weight})
    a = np.linspace(0.5, 5, 200_001)
    total = np.maximum(a / 1.5 - 1, 0) + weight * np.maximum(np.log10(pf(a) / 1e-9), 0)
    assert found.values["a"] == pytest.approx(a[total.argmin()], rel=3e-3)
    assert found.objective == pytest.approx(total.min(), rel=3e-3)
    assert [goal.met for goal in found.goals.values()] == [weight < 0.1, weight > 0.1]


def test_goals_that_agree_are_all_met_within_a_target():
    found = best(goals=["9 >= weight", "std(stress) <= 1.1"], targets={"yield": {"pf": 1e-3}})
    assert 2 / 1.1 - 1e-3 <= found.values["a"] <= 3 ** (2 / 3) + 1e-3
    assert all(goal.met for goal in found.goals.values())


@pytest.mark.slow
def test_a_budget_too_small_to_confirm_a_statistic_is_no_success():
    design = prodaf.Design(
        variables={"a": (1, 5)}, minimize="weight", constraints=["std(stress) <= 1"]
    )
    for budget in (3, 12):
        result = prodaf.optimize(problem(bar), design, prodaf.Auto(max_runs=budget))
        assert not result.converged and result.solver_runs <= budget


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minimize": "a + pf(yeild)"}, "minimize: there is no such limit state; did you mean"),
        ({"minimize": "expected(stres)"}, "did you mean 'stress'"),
        ({"minimize": "mean(stress)"}, "write expected(x)"),
        ({"minimize": "a + S"}, "such as expected(S)"),
        ({"minimize": "quantile(stress, 99)"}, "between 0 and 1"),
        ({"minimize": "std(stress, 2)"}, "one argument"),
        ({"minimize": "std(stress) +"}, "formula 'std(stress) +'"),
        ({"minimize": "std(pf(yield))"}, "another statistic"),
        ({"minimize": "std(stress"}, "parentheses"),
        ({"minimize": "weight", "strategy": "sora"}, "which nominal(weight) is not"),
        ({"minimize": "a + pf(yield)", "strategy": "nested"}, "which pf(yield) is not"),
        ({"goals": ["a <= 2"], "strategy": "decoupled"}, "kinks"),
        ({"minimize": "a", "constraints": ["(a < 4) * (a > 2)"]}, "a constraint of its own"),
        ({"goals": ["a <= weight"]}, "compares a formula with a number"),
        ({"goals": {"a <= 2": -1}}, "greater than 0"),
        ({"goals": ["a <= 2"], "minimize": "a"}, "either a cost"),
    ],
)
def test_refusals_come_before_any_run(keys, message):
    runs = []
    with pytest.raises(InputError, match=re.escape(message)):
        design = prodaf.Design(variables={"a": (1, 5)}, targets={"yield": {"beta": 3}}, **keys)
        prodaf.optimize(problem(lambda S, a: runs.append(a)), design, prodaf.Form())
    assert not runs


STUDY = """
[variables]
R = { distribution = "normal", mean = 10, std = 1 }
S = { distribution = "normal", mean = 10, std = 2 }
[limit_states]
yield = "R - S / (n * a)"
[models.cad]
adapter = "formula"
outputs.mass = "n * (a + 0.1)"
[analysis]
method = "form"
[design]
variables = { n = { integers = [1, 6] }, a = { values = [0.3, 0.55, 0.8] } }
goals = { "mass <= 1" = 1, "pf(yield) <= 1e-3" = 100 }
"""


def test_a_study_shows_its_goals_and_statistics(tmp_path, command):  # noqa: F811
    (study := tmp_path / "study.toml").write_text(STUDY)
    assert "warning" not in command("check", study)
    summary = command("run", study)
    design = json.loads((tmp_path / "study.out/result.json").read_text())["design"]
    safe = [
        (n * (a + 0.1), n, a) for n in range(1, 7) for a in (0.3, 0.55, 0.8) if pf(n * a) < 1e-3
    ]
    _, n, a = min(safe)
    assert design["values"] == {"n": n, "a": a}
    assert design["statistics"]["pf(yield)"]["value"] == pytest.approx(pf(n * a), rel=1e-3)
    for shown in (summary, (tmp_path / "study.out/report.html").read_text()):
        assert not [
            text for text in ("not reached", "one of 3 values", "pf(yield)") if text not in shown
        ]
