import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

import prodaf
from prodaf.formulas import Formula
from prodaf.progressive.collapse import Collapse
from prodaf.progressive.presentation import PROGRESSIVE
from prodaf.report.summary import part_lines
from prodaf.results import plain_data
from tests.intervals import agrees
from tests.progressive.bundles import pair, pair_pf

FEW = {"samples": 10_000}


def brittle(Q, a_failed, b_failed):
    return Q / (2 - a_failed - b_failed)


def collapse_of(problem, search, max_runs=None):
    return prodaf.analyze(problem, prodaf.Mvfosm(max_runs=max_runs), also=[search]).progressive


def assert_agrees(answer, exact, rel=0.05):
    assert answer.converged, answer.warnings
    assert answer.pf == pytest.approx(exact, rel=rel)
    assert agrees(answer, exact)


def test_brittle_bars_and_the_first_order_shortcuts():
    answer = collapse_of(*pair(brittle, shortcuts=True, **FEW))
    exact = pair_pf(lambda q: q / 2, lambda q: q)
    assert_agrees(answer, exact)
    assert answer.reference.probability == pytest.approx(exact / 2, rel=0.6)
    beta, rho = 5 / math.hypot(1.5, 0.75), 0.5 / math.sqrt(1.25 * 2)
    both = multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([-beta, 0])
    expected = dict.fromkeys(["multinormal", "three_events", "two_events"], both)
    expected |= {"fully_correlated": norm.sf(beta), "independent": norm.sf(beta) / 2}
    assert answer.sequences[0].estimates == pytest.approx(expected, rel=0.01)
    (part,) = PROGRESSIVE.parts({"progressive": plain_data(answer)})
    assert "a -> b" in "\n".join(part_lines(part))


def test_the_members_own_limit_states_share_the_intact_surrogate():
    problem, search = pair(brittle, **FEW)
    problem = problem.replace(limit_states={"overload": "14 - Q", **problem.limit_states})
    result = prodaf.analyze(problem, also=[search])
    assert result.converged
    assert result["overload"].pf == pytest.approx(norm.sf(4 / 1.5), rel=0.05)
    assert result["b"].pf == pytest.approx(norm.sf(5 / math.hypot(1.5, 0.75)), rel=0.05)
    assert result.solver_runs - result.progressive.solver_runs <= 8


def test_sampling_the_members_leaves_half_the_budget_to_the_search():
    problem, search = pair(brittle, **FEW)
    result = prodaf.analyze(problem, prodaf.MonteCarlo(samples=1000, max_runs=60), also=[search])
    assert result.progressive.converged
    assert result.solver_runs <= 60


@pytest.mark.parametrize("order", [1, -1])
def test_a_system_and_a_collapse_in_either_order(order):
    problem, search = pair(brittle, **FEW)
    also = [search, prodaf.System(failure="a | b")][::order]
    result = prodaf.analyze(problem, prodaf.Form(), also=also)
    assert_agrees(result.progressive, pair_pf(lambda q: q / 2, lambda q: q))
    # With no limit on the second bar's force, the first failure is a collapse.
    either = pair_pf(lambda q: q / 2, lambda q: np.inf)
    assert result.system.converged
    assert result.system.pf == pytest.approx(either, rel=0.01)


def test_a_system_too_leaves_half_the_budget_to_the_search():
    problem, search = pair(brittle, **FEW)
    also = [prodaf.System(failure="a | b"), search]
    result = prodaf.analyze(problem, prodaf.MonteCarlo(samples=1000, max_runs=60), also=also)
    assert result.progressive.converged
    assert result.solver_runs <= 60


def test_a_failed_bar_that_keeps_a_residual_force():
    def solve(Q, a_failed, b_failed):
        return Q - 3 if a_failed or b_failed else Q / 2

    assert_agrees(collapse_of(*pair(solve, **FEW)), pair_pf(lambda q: q / 2, lambda q: q - 3))


def test_an_output_that_no_quadratic_fits():
    def second(q):
        return 0.7 * q + 1.5 * math.tanh(q - 11)

    def solve(Q, a_failed, b_failed):
        return second(Q) if a_failed or b_failed else Q / 2

    answer = collapse_of(*pair(solve, **FEW))
    assert_agrees(answer, pair_pf(lambda q: q / 2, second))
    assert {state.surrogate for state in answer.states} == {"linear", "kriging", None}


def test_a_limit_on_an_output_is_found_with_no_member_failing():
    def solve(Q, a_failed, b_failed):
        return {"force": Q / 100, "sag": Q**2}

    answer = collapse_of(*pair(solve, "sag > 16**2", ("force", "sag"), **FEW))
    assert_agrees(answer, norm.sf(4))
    assert answer.sequences[0].order == ()
    assert answer.screened == ("a", "b")


def test_a_mechanism_that_sets_in_at_some_load_is_not_fitted():
    def solve(Q, a_failed, b_failed):
        buckles = (a_failed or b_failed) and Q > 12
        return {"force": 1e9 if buckles else Q / 2, "sag": 1e7 if buckles else 0.01 * Q}

    answer = collapse_of(*pair(solve, "sag > 0.7", ("force", "sag"), **FEW))
    assert_agrees(answer, pair_pf(lambda q: q / 2 if q > 12 else -99, lambda q: 99), rel=0.1)
    assert {state.surrogate for state in answer.states} <= {"linear", None}


@pytest.mark.parametrize("means_collapse", [False, True])
def test_a_state_in_which_every_run_fails(means_collapse):
    def solve(Q, a_failed, b_failed):
        return Q / 2 / (1 - a_failed) / (1 - b_failed)

    model = {"on_failure": "failure"} if means_collapse else {}
    answer = collapse_of(*pair(solve, model=model, **FEW))
    exact = pair_pf(lambda q: q / 2, lambda q: 99)
    assert answer.converged == means_collapse
    assert answer.pf == pytest.approx(exact * means_collapse, rel=0.05)
    assert answer.pf_interval[1] == pytest.approx(exact, rel=0.08)


def test_the_cascade_sampled_on_the_solver_itself():
    def solve(Q, a_failed, b_failed):
        return 1.5 * brittle(Q, a_failed, b_failed)

    exact = pair_pf(lambda q: 0.75 * q, lambda q: 1.5 * q)
    problem, search = pair(solve, model={"vectorized": True}, method="direct", samples=30_000)
    assert_agrees(collapse_of(problem, search), exact)
    short = collapse_of(problem, search, max_runs=200)
    assert not short.converged
    assert short.solver_runs <= 200
    method = prodaf.Mvfosm(max_runs=200)
    answers = [prodaf.analyze(problem, method, also=[search], seed=seed) for seed in range(20)]
    intervals = [each.progressive.pf_interval for each in answers]
    assert sum(low <= exact <= high for low, high in intervals) >= 17


def test_a_structure_that_never_collapses_gets_a_bound():
    def solve(Q, a_failed, b_failed):
        return {"force": Q / 2, "mechanism": 0}

    answer = collapse_of(*pair(solve, "mechanism", ("force", "mechanism"), **FEW))
    assert (answer.pf, answer.converged, answer.sequences) == (0, False, ())
    assert 0 < answer.pf_interval[1] < 1e-3
    assert "no sequence that ends in collapse" in answer.warnings[0]


@pytest.mark.parametrize("collapse", ["a_failed >= 0", "force > 0.5", "Q > 0"])
def test_a_structure_that_has_collapsed_already(collapse):
    answer = collapse_of(*pair(brittle, collapse, samples=1000))
    assert answer.pf == pytest.approx(1)
    assert answer.sequences[0].order == ()
    assert "collapsed already" in answer.warnings[0]


def test_a_budget_too_small_for_one_state_claims_nothing():
    answer = collapse_of(*pair(brittle, samples=1000), max_runs=4)
    assert (answer.converged, answer.pf_interval) == (False, (0, 1))


def test_functions_as_limit_states_and_flags_that_were_not_defined():
    search = prodaf.Progressive(members=["a", "b"], collapse="a_failed * b_failed", **FEW)
    variables = {name: prodaf.Normal(mean=10, std=1.5) for name in ("Ra", "Rb", "Q")}
    limit_states = {
        "a": lambda Ra, Q, b_failed=0: Ra - Q / (2 - b_failed),
        "b": lambda Rb, Q, a_failed=0: Rb - Q / (2 - a_failed),
    }
    problem = prodaf.Problem(variables=variables, limit_states=limit_states, constants=search.flags)
    assert_agrees(collapse_of(problem, search), pair_pf(lambda q: q / 2, lambda q: q))
    with pytest.raises(prodaf.InputError, match=r"constants=progressive\.flags"):
        collapse_of(prodaf.Problem(variables=variables, limit_states=limit_states), search)


CONDITIONS = st.recursive(
    st.sampled_from(["(x > 1.e-1)", "(_y <= x)", "(lambda + x >= 1)", "(0 < x < 2)", "(x == 1)"]),
    lambda parts: st.builds(
        str.format,
        st.sampled_from(["({} + {})", "{} * {}", "max({}, {})", "min({}, {})"]),
        parts,
        parts,
    ),
    max_leaves=5,
)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(CONDITIONS)
def test_the_distance_to_collapse_is_negative_just_where_the_formula_holds(text):
    table = np.random.default_rng(0).integers(-4, 5, (3, 200)) / 2
    values, collapse = dict(zip(("x", "_y", "lambda"), table, strict=True)), Collapse(text)
    collapse.calibrate(values)
    assert np.array_equal(collapse.distance(values) <= 0, Formula(text)(values) > 0)
