"""Each kind of event against a closed form, and the clients that take any kind."""

import math

import numpy as np
import pytest
from scipy import integrate
from scipy.stats import norm

import prodaf
from prodaf.analysis import analyze_with
from prodaf.execution import Runner
from prodaf.problem import Evaluator
from prodaf.reliability.comparison import Plan
from prodaf.reliability.further import events_of

LOAD, STRENGTH = norm(6, 1), norm(8, 1)
ALSO = {
    "a": [],
    "system": [prodaf.System(failure="a & b & valve | pump", events={"valve": 0.5, "pump": 0.01})],
    "series": [prodaf.Series(limit_state="a", members=3, shared=["S"])],
    "collapse": [prodaf.Progressive(members=["a", "b"], collapse="a_failed + b_failed >= 2")],
}


def force(S, k, a_failed, b_failed):
    return {"F": S * (1 + 0.2 * (a_failed + b_failed)) / k}


def two_bars(on_solver, **laws):
    """The one that is left takes a fifth more."""
    solver = prodaf.PythonModel(function=force, outputs=["F"], vectorized=True)
    demand = "F" if on_solver else "S * (1 + 0.2 * (a_failed + b_failed)) / k"
    strength = prodaf.Normal(mean=8, std=1)
    return prodaf.Problem(
        variables={"S": prodaf.Normal(mean=6, std=1), "Ra": strength, "Rb": strength} | laws,
        constants={"k": 1.0, "a_failed": 0.0, "b_failed": 0.0},
        models={"fe": solver} if on_solver else {},
        limit_states={"a": f"Ra - {demand}", "b": f"Rb - {demand}"},
    )


def true_pf(name, k=1.0):
    def given(s):
        one, raised = STRENGTH.cdf(s / k), STRENGTH.cdf(1.2 * s / k)
        return {
            "a": one,
            "system": 0.01 + 0.99 * 0.5 * one**2,
            "series": 1 - (1 - one) ** 3,
            "collapse": raised**2 - (raised - one) ** 2,
        }[name]

    s = np.linspace(0, 14, 1401)
    return integrate.simpson(given(s) * LOAD.pdf(s), x=s)


def event_named(name, problem):
    return next(event for event in events_of(problem, ALSO[name]) if event.name == name)


def assert_samples_right(event, margin, count):
    u = np.random.default_rng(0).standard_normal((count, margin.space.dimension))
    truth = true_pf(event.name)
    found = event.total(np.mean(margin(u) <= 0))
    assert found == pytest.approx(truth, abs=4 * math.sqrt(event.span * truth / count))


@pytest.mark.parametrize("name", ALSO)
@pytest.mark.parametrize(("on_solver", "count"), [(False, 100_000), (True, 3000)])
def test_a_margin_gives_its_events_pf_by_plain_sampling(name, on_solver, count):
    problem = two_bars(on_solver)
    event = event_named(name, problem)
    with Runner(problem.models) as runner:
        margin = event.margin(Evaluator(problem, runner))
        assert runner.solver_runs == 0
        assert bool(margin.solvers) == on_solver
        assert_samples_right(event, margin, count)


@pytest.mark.parametrize("name", ALSO)
def test_an_event_costs_no_run_on_the_surrogates(name):
    problem, rng = two_bars(on_solver=True), np.random.default_rng(0)
    event = event_named(name, problem)
    with Runner(problem.models) as runner:
        result = analyze_with(runner, problem, Plan.of(None), ALSO[name], 0)
        evaluator = Evaluator(problem, runner)
        assert_samples_right(event, event.on_surrogates(evaluator, rng), 50_000)
        pf = event.pf_on_surrogates(evaluator, 0.2, rng)
        assert runner.solver_runs == result.solver_runs
    assert [pf, event.answer(result).pf] == pytest.approx([true_pf(name)] * 2, rel=0.1)


@pytest.mark.slow
def test_solve_under_auto_takes_one_surrogate_for_its_trials():
    solve = prodaf.Solve(parameter="k", bounds=[0.8, 2], pf=1e-4, limit_state="a")
    plain = prodaf.analyze(two_bars(on_solver=True))
    result = prodaf.analyze(two_bars(on_solver=True), also=[solve])
    assert result.solve.converged
    assert true_pf("a", result.solve.solution.value) == pytest.approx(1e-4, rel=0.1)
    # A search by whole analyses would take at least two more, each from nothing.
    assert result.solver_runs < 3 * plain.solver_runs
    assert len(result.solve.solution.trials) <= 3


def test_the_export_takes_an_event_that_it_has_never_heard_of():
    result = prodaf.analyze(two_bars(on_solver=False), prodaf.Form()).to_dict()
    result["overload"] = {"pf": 0.0123, "converged": True, "warnings": []}
    text = prodaf.export_risk(result).text
    assert 'name="overload"' in text
    assert "0.0123" in text


@pytest.mark.slow
def test_a_design_curve_on_one_surrogate_is_right_at_every_point():
    solver = prodaf.PythonModel(function=lambda S, k, r: {"F": r * S / k}, outputs=["F"])
    problem = two_bars(on_solver=True).replace(
        constants={"k": 1.0, "r": 1.0}, models={"fe": solver}, limit_states={"a": "Ra - F"}
    )
    solve = prodaf.Solve(parameter="k", bounds=[0.8, 5], pf=1e-3, sweep={"r": [1, 1.5, 2.5]})
    curve = prodaf.analyze(problem, also=[solve]).solve.curve
    assert [true_pf("a", s.value / s.at) for s in curve] == pytest.approx([1e-3] * 3, rel=0.1)
