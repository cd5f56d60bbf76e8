import json

import numpy as np
import pytest
from scipy import stats

import prodaf
from prodaf.responses import response_curves

VARIABLES = {"a": prodaf.Normal(mean=1, std=0.3), "b": prodaf.Normal(mean=2, std=0.4)}
LAW = stats.lognorm(0.5, scale=np.exp(3))  # of exp(a + b)


def solver_problem(function=lambda a, b: np.exp(a + b)):
    model = prodaf.PythonModel(function=function, outputs=["y"], vectorized=True)
    return prodaf.Problem(variables=VARIABLES, models={"m": model}, limit_states={"g": "90 - y"})


def of_formula(formula, **levels):
    problem = prodaf.Problem(variables=VARIABLES, limit_states={"g": "5 - a - b"})
    asked = prodaf.ResponseDistribution(name="y", formula=formula, **levels)
    result = prodaf.analyze(problem, prodaf.Form(), also=[asked])
    json.dumps(result.to_dict(), allow_nan=False)
    return result.responses["y"]


def test_both_tails_of_a_solver_output_come_from_one_set_of_runs():
    problem = solver_problem()
    asked = prodaf.ResponseDistribution(name="y", values=[3, 150], probabilities=[1e-3])
    result = prodaf.analyze(problem, also=[asked])
    (low, high), (quantile,) = result.responses["y"].cdf, result.responses["y"].quantiles
    assert result.converged
    assert result.solver_runs < 60
    assert low.cdf == pytest.approx(LAW.cdf(3), rel=0.1)
    assert high.exceedance == pytest.approx(LAW.sf(150), rel=0.1)
    assert low.pdf == pytest.approx(LAW.pdf(3), rel=0.25)
    assert quantile.value == pytest.approx(LAW.ppf(1e-3), rel=0.015)

    curve = response_curves(problem, result)["outputs"]["y"]
    truth, trusted = LAW.ppf(curve.cdf), ~np.array(curve.extrapolated)
    assert np.array(curve.values)[trusted] == pytest.approx(truth[trusted], rel=0.05)
    assert np.mean((curve.low <= truth) & (truth <= curve.high)) > 0.85
    assert trusted[len(trusted) // 2]
    assert not trusted.all()


def test_a_formula_has_far_quantiles_and_levels_out_of_reach():
    answer = of_formula("exp(a + b)", values=[-1], probabilities=[1e-9, 1 - 1e-7])
    assert answer.converged
    assert (answer.cdf[0].cdf, answer.cdf[0].pdf) == (0, 0)
    for quantile in answer.quantiles:
        assert quantile.value == pytest.approx(LAW.ppf(quantile.probability), rel=0.005)
    assert answer.curve.pdf == pytest.approx(LAW.pdf(answer.curve.values), rel=0.4)


def test_infinite_values_are_an_atom():
    answer = of_formula("1 / max(a - 1, 0)", values=[2], probabilities=[0.9])
    assert answer.cdf[0].cdf == pytest.approx(stats.norm.sf(0.5 / 0.3), rel=0.03)
    assert answer.quantiles[0].value == np.inf
    assert answer.converged


def test_a_spent_budget_leaves_the_response_and_the_result_unconverged():
    asked = prodaf.ResponseDistribution(name="y", values=[3])
    result = prodaf.analyze(solver_problem(), prodaf.Form(max_runs=2), also=[asked])
    assert result.solver_runs <= 2
    assert "max_runs" in result.unconverged["responses.y"][0]
