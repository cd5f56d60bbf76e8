"""The default method on solvers that are noisy, jump, or give a bare verdict."""

import random

import numpy as np
import pytest
from scipy.special import ndtr

import prodaf
from prodaf.active_learning.budget import Budget
from prodaf.active_learning.loop import refine
from prodaf.active_learning.outcome import outcome
from prodaf.active_learning.pf_goal import PfGoal
from prodaf.active_learning.progress import Status
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.execution import Runner
from prodaf.problem import Evaluator
from tests.auto_support import assert_right
from tests.intervals import agrees
from tests.reference_cases import lognormal_by_median

VARIABLES = {"P": lognormal_by_median(40, 0.2), "K": lognormal_by_median(100, 0.1)}
SPREAD = np.sqrt(np.log(1.04) + np.log(1.01))  # of log(P / K)
LIMIT = 0.75


def true_pf(scatter=0.0):
    return ndtr(-np.log(LIMIT / 0.4) / np.hypot(SPREAD, scatter))


def problem(solver, g, **model):
    fe = prodaf.PythonModel(function=solver, outputs=["y"], isolation="none", **model)
    return prodaf.Problem(variables=VARIABLES, models={"fe": fe}, limit_states={"g": g})


def noisy(scatter):
    return problem(
        lambda P, K: P / K * random.Random(repr((P, K))).lognormvariate(0, scatter), f"{LIMIT} - y"
    )


def notes(answer):
    return {note.code: note for note in answer.notes}


def test_a_smooth_solver_gets_no_note():
    answer = prodaf.analyze(noisy(0))["g"]
    assert_right(answer, true_pf())
    assert not answer.notes
    assert "without_scatter" not in answer.estimates


@pytest.mark.parametrize(("scatter", "most_runs"), [(0.015, 60), (0.025, 120)])
def test_scatter_is_named_and_costs_few_runs(scatter, most_runs):
    result = prodaf.analyze(noisy(scatter))
    assert_right(result["g"], true_pf(scatter))
    assert result.solver_runs <= most_runs
    assert notes(result["g"])["scatter"].data["cov"] == pytest.approx(scatter, rel=0.5)


@pytest.mark.slow
def test_much_scatter_counts_towards_pf_and_gets_its_own_advice():
    answer = prodaf.analyze(noisy(0.15), prodaf.Auto(max_runs=80, batch=4))["g"]
    assert agrees(answer, true_pf(0.15))
    assert agrees(answer.estimates["without_scatter"], true_pf())
    assert answer.pf > 2 * answer.estimates["without_scatter"].pf
    assert not answer.converged
    assert "more runs help only slowly" in answer.warnings[0]
    assert "lessen the scatter" in answer.warnings[0]


@pytest.mark.slow
def test_what_leaves_much_scatter_out_says_so():
    auto = prodaf.Auto(max_runs=60, batch=4, tolerance=0.9)
    answer = prodaf.analyze(noisy(0.15), prodaf.Form(), surrogate=auto)["g"]
    assert "scatter_left_out" in [warning.code for warning in answer.warnings]
    assert not answer.converged


@pytest.mark.parametrize(
    ("solver", "g", "code"),
    [
        (lambda P, K: P / K if P / K < LIMIT else 9999.0, "100 - y", "jump"),
        (lambda P, K: P / K if P / K < LIMIT else 3 + P / K, "2 - y", "jump"),
        (lambda P, K: float(P / K > LIMIT), "0.5 - y", "two_values"),
        (lambda P, K: float(P / K < LIMIT), "y", "two_values"),
    ],
    ids=["sentinel", "snap-through", "one fails", "zero fails"],
)
def test_a_jump_at_the_limit(solver, g, code):
    result = prodaf.analyze(problem(solver, g))
    assert_right(result["g"], true_pf())
    assert result.solver_runs <= 50
    near = notes(result["g"])[code].data["near"]
    assert near["P"] / near["K"] == pytest.approx(LIMIT, rel=0.03)


@pytest.mark.slow
def test_divergence_fails_only_the_modes_that_need_the_solver():
    diverging = problem(
        lambda P, K: P / K if P / K < LIMIT else np.nan, "5 - y", on_failure="failure"
    )
    both = diverging.replace(
        variables={**VARIABLES, "a": prodaf.Normal(mean=0, std=1)},
        limit_states={**diverging.limit_states, "spare": "a"},
    )
    result = prodaf.analyze(both, also=[prodaf.System(failure="g & spare")])
    assert_right(result.system, true_pf() / 2)
    assert "collapse" in notes(result["g"])


def test_a_goal_takes_another_learning_function_and_stopping_rule():
    """Those of AK-MCS: run where U = |mean| / std is least, until it is everywhere above 2."""

    def u_values(limit_state, estimate):
        band = limit_state.band(estimate.population.u)
        return np.abs(band.middle) / ((band.high - band.low) / 6 + 1e-300)

    def least_u(limit_state, estimate, progress, count, rng):
        chosen.append(estimate.population.u[np.argsort(u_values(limit_state, estimate))[:count]])
        return chosen[-1]

    def all_above_two(limit_state, estimate, progress):
        is_sure = u_values(limit_state, estimate).min() > 2
        return Status.CONVERGED if is_sure else Status.TOO_WIDE

    chosen, smooth = [], problem(lambda P, K: np.sin(P / K), f"sin({LIMIT}) - y")
    with Runner(smooth.models) as runner, runner.limited_to(60):
        margin = Evaluator(smooth, runner).margins["g"]
        goal = PfGoal(margin, SurrogateSet.of(runner), np.random.default_rng(0), 0.1)
        goal.learning_function, goal.stopping_rule = least_u, all_above_two
        refine([goal], Budget(runner, 1))
        assert_right(outcome(goal), true_pf())
    runs = margin.responses[0].history()[0]
    assert len(np.vstack(chosen))
    assert all(np.abs(runs - u).sum(axis=1).min() < 1e-9 for u in np.vstack(chosen))
