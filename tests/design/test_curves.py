import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

import prodaf
from prodaf import Form, Lognormal, Normal, Problem, Solve, analyze
from prodaf.design.factors.roots import find_root
from prodaf.report.summary import summary

FATIGUE = Problem(
    constants={"A": 0.3, "N": 2e6},
    variables={"K": Lognormal(median=3.04e28, cov=0.65), "Q": Lognormal(median=10, cov=0.2)},
    limit_states={"g": "K - N * (Q / A)**11.86"},
)
PRECISE = Form(tolerance=1e-4)  # the published factors have five digits
AREA = {"parameter": "A", "bounds": (0.1, 1), "beta": 3}
SPREAD = math.hypot(math.log1p(0.65**2) ** 0.5, 11.86 * math.log1p(0.2**2) ** 0.5)


def exact_area(cycles):
    return 10 * (np.asarray(cycles) * math.exp(3 * SPREAD) / 3.04e28) ** (1 / 11.86)


def partial_factors(solution):
    return [factor.partial_factor for factor in solution.factors.variables.values()]


def test_wu_design_sn():
    asked = Solve(**AREA, nominal={"K": "median", "Q": "median"})
    found = analyze(FATIGUE, Form(), also=[asked]).solve.solution
    assert found.converged and found.value == approx(0.248790, abs=1e-5)
    assert partial_factors(found) == approx([1.5471, 1.7789], abs=2e-4)


def test_a_design_curve_starts_each_point_from_the_last(tmp_path):
    cycles = [1e4, 1e5, 1e6, 1e8]
    result = analyze(FATIGUE, Form(), also=[Solve(**AREA, sweep={"N": cycles})])
    assert [each.value for each in result.solve.curve] == approx(exact_area(cycles), rel=5e-5)
    assert [len(each.trials) for each in result.solve.curve[2:]] == [1, 1]
    assert "factor on K" in summary(result, tmp_path)


def solve_pulse(designed, **laws):
    damping = "C" if "C" in laws else 0
    model = prodaf.OdeModel(
        states={"y": 0, "v": 0},
        derivatives={"y": "v", "v": f"(Q * t**2 * exp(-t**2) - {damping} * v) / M"},
        span=[0, 5],
        outputs={"end": {"final": "y"}},
        method="RK45",
        rtol=1e-7,
        atol=1e-7,
    )
    problem = Problem(
        constants={"mean": laws[designed].mean},
        variables=laws,
        models={"motion": model},
        limit_states={"g": "10 - end"},
    )

    def problem_at(changes):
        cov = laws[designed].std / laws[designed].mean
        return problem.replace(variables=laws | {designed: Normal(mean=changes["mean"], cov=cov)})

    asked = Solve(parameter="mean", bounds=(0.1, 5), beta=3, problem_at=problem_at)
    return analyze(problem, PRECISE, also=[asked]).solve.solution


def test_wu_design_ode_without_damping():
    found = solve_pulse("M", Q=Normal(mean=10, cov=0.2), M=Normal(mean=2.5, cov=0.05))
    load, mass = (factor.design_value for factor in found.factors.variables.values())
    assert load / mass == approx(5.82898, abs=1e-4)
    assert load / mass * found.value / 10 == approx(1.64898, abs=1e-4)
    assert partial_factors(found) == approx([1.5547, 1.0606], abs=2e-4)
    assert found.factors.check.startswith("10 - end(1.554")


def test_wu_design_ode_with_damping():
    laws = {"Q": Normal(mean=10, cov=0.2), "M": Normal(mean=2, cov=0.05)}
    found = solve_pulse("C", **laws, C=Normal(mean=0.3, cov=0.1))
    assert found.value == approx(0.37259, abs=2e-4)
    point = [factor.design_value for factor in found.factors.variables.values()]
    assert point == approx([15.603, 1.9215, 0.34533], rel=1e-3)
    assert partial_factors(found) == approx([1.5603, 1.0408, 1.0789], abs=5e-4)


def test_the_target_is_judged_by_the_method_of_the_study():
    # Failure on both sides: FORM would stop at 2.326.
    problem = Problem(
        constants={"gap": 9},
        variables={"X": Normal(mean=0, std=1)},
        limit_states={"g": "gap - abs(X)"},
    )
    asked = Solve(parameter="gap", bounds=(1, 10), pf=0.01)
    found = analyze(problem, prodaf.MonteCarlo(samples=100_000), also=[asked]).solve.solution
    assert found.converged and 2 * ndtr(-found.value) == approx(0.01, rel=0.1)


def test_a_spent_budget_is_no_solution():
    problem = FATIGUE.replace(limit_states={"g": lambda K, Q, A: K - 2e6 * (Q / A) ** 11.86})
    budget = analyze(problem, Form()).solver_runs + 3
    result = analyze(problem, Form(max_runs=budget), also=[Solve(**AREA)])
    assert result.solver_runs <= budget
    assert not result.converged and "max_runs" in result.solve.warnings[0]


def test_a_target_out_of_reach_gives_the_nearest_value():
    result = analyze(FATIGUE, Form(), also=[Solve(**{**AREA, "bounds": (0.1, 0.2)})])
    assert not result.converged and result.solve.solution.value == 0.2
    assert "not bracketed" in result.solve.warnings[0]


@pytest.mark.parametrize("start", [0, 0.2, 1])
@pytest.mark.parametrize("shape", [lambda d: math.tanh(80 * d), lambda d: d**3, np.sign, np.cbrt])
def test_the_search_closes_in_on_awkward_roots(shape, start):
    tried = find_root(lambda position: float(shape(position - 0.618)), start)
    assert list(tried)[-1] == approx(0.618, abs=1e-3)


@pytest.mark.parametrize(
    "bad",
    [
        {"parameter": "K"},
        {"bounds": (2, 1)},
        {"beta": None},
        {"limit_state": "h"},
        {"sweep": {"A": [1]}},
        {"sweep": {"N": []}},
    ],
)
def test_bad_input_names_its_key(bad):
    with pytest.raises(prodaf.InputError) as raised:
        analyze(FATIGUE, also=[Solve(**{**AREA, **bad})])
    assert next(iter(bad)) in raised.value.key
