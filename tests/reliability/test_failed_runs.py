import zlib

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import prodaf
from tests.intervals import agrees
from tests.reference_cases import normal

PF = ndtr(-2.5)
# The solver fails where a > 2.5, which overlaps the failure region (a + b) / sqrt(2) > 2.5.
BOTH = multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]]).cdf([-2.5, -2.5])


def analyze(crashes, method, on_failure="unknown"):
    def solver(a, b):
        return np.where(crashes(a, b), np.nan, (a + b) / np.sqrt(2))

    model = prodaf.PythonModel(
        function=solver, outputs=["y"], vectorized=True, on_failure=on_failure
    )
    variables = {"a": normal(0, 1), "b": normal(0, 1)}
    problem = prodaf.Problem(
        variables=variables, models={"m": model}, limit_states={"g": "2.5 - y"}
    )
    return prodaf.analyze(problem, method)


@pytest.mark.parametrize("method", [prodaf.Auto(), prodaf.MonteCarlo()])
def test_a_region_of_failed_runs_counts_both_ways(method):
    result = analyze(lambda a, b: a > 2.5, method)
    low, high = result.pf_interval
    # Two more standard errors at each end, of 4% and 3%.
    assert low <= 1.08 * (PF - BOTH)
    assert 0.94 * (2 * PF - BOTH) <= high < 3 * PF
    assert not result.converged
    assert "failed at high a" in result["g"].warnings[-1]


@pytest.mark.parametrize("method", [prodaf.Auto(), prodaf.MonteCarlo()])
def test_a_failed_run_can_mean_that_the_structure_failed(method):
    result = analyze(lambda a, b: a > 2.5, method, "failure")
    assert result.converged
    assert result.pf == pytest.approx(2 * PF - BOTH, rel=0.1)
    assert agrees(result, 2 * PF - BOTH)


def test_a_limit_state_hidden_behind_the_solvers_failure():
    result = analyze(lambda a, b: a + b > 2 * np.sqrt(2), prodaf.Auto(), "failure")
    assert result.converged
    assert result.pf == pytest.approx(ndtr(-2), rel=0.1)


def test_failed_runs_too_rare_to_matter_only_bring_a_warning():
    result = analyze(lambda a, b: np.abs(b) > 4.2, prodaf.Auto())
    assert result.solver_runs.failed
    assert result.converged
    assert result.pf == pytest.approx(PF, rel=0.05)


def test_chance_failures_mark_no_region():
    def flaky(a, b):
        return np.array([zlib.crc32(value.tobytes()) % 4 == 1 for value in a])

    result = analyze(flaky, prodaf.Auto())
    assert result.solver_runs.failed
    assert result.converged
    assert result.pf_interval == pytest.approx((PF, PF), rel=0.1)


@pytest.mark.parametrize("on_failure", ["unknown", "failure"])
@pytest.mark.parametrize("method", [prodaf.Form(), prodaf.Arsm()])
def test_a_local_method_does_not_pass_over_a_likely_region(method, on_failure):
    result = analyze(lambda a, b: a > 2.1, method, on_failure)
    assert result.solver_runs.failed
    assert not result.converged
