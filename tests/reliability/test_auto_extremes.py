import json
import math

import numpy as np
import pytest

import prodaf
from tests.auto_support import solve
from tests.reference_cases import hidden

either_way = pytest.mark.parametrize("wrap", [str, hidden], ids=["formula", "black box"])


@pytest.mark.parametrize("budget", [1, 3, 9])
def test_a_spent_budget_is_kept_and_unconverged(budget):
    result = solve(lambda a, b: 3 - a + np.sin(3 * b), max_runs=budget)
    assert result.solver_runs == budget
    assert not result.converged
    assert "max_runs" in result["g"].warnings[0]
    assert math.isnan(result.pf) or result.pf_interval[0] <= result.pf <= result.pf_interval[1]
    json.dumps(result.to_dict(), allow_nan=False)


@either_way
@pytest.mark.parametrize("g", ["2 + a**2 + b**2", "1 + 0 * a * b"], ids=["bowl", "constant"])
def test_impossible_failure_is_not_passed_off_as_an_answer(g, wrap):
    result = solve(wrap(g))
    assert (result.pf, result.converged, result.design_point) == (0, False, None)
    assert result["g"].warnings
    assert result.to_dict()["limit_states"]["g"]["beta"] is None


@either_way
@pytest.mark.parametrize("g", ["-2 - a**2 - b**2", "0 * a * b - 1"], ids=["dome", "constant"])
def test_certain_failure_comes_with_a_warning(g, wrap):
    result = solve(wrap(g), max_runs=25)
    assert result.pf == pytest.approx(1, abs=0.01)
    assert result.pf <= result.pf_interval[1] == 1
    assert any("likelier than not" in warning for warning in result["g"].warnings)


@either_way
def test_a_beta_of_twenty_is_given_with_a_caution(wrap):
    result = solve(wrap("20 - 0.6 * a - 0.8 * b"), max_runs=40)
    assert result.beta == pytest.approx(20, rel=0.02)
    assert result.pf_interval[0] <= result.pf <= result.pf_interval[1] <= 1e-15
    assert any("first-order" in warning for warning in result["g"].warnings)


@pytest.mark.parametrize("option", [{"tolerance": 0}, {"tolerance": 10}, {"batch": 0}])
def test_a_bad_option_is_named(option):
    with pytest.raises(prodaf.InputError, match=f"^{next(iter(option))}: "):
        prodaf.Auto(**option)
