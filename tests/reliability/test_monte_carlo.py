import numpy as np
import pytest
from scipy.special import ndtr

import prodaf
from tests.reference_cases import CASES, Case, normal


def sample(g, seed=0, **settings):
    problem = Case({"x": normal(0, 1)}, g).problem()
    return prodaf.analyze(problem, prodaf.MonteCarlo(**settings), seed=seed)


@pytest.mark.parametrize("name", ["nowak-correlated", "wu-example-3", "prodaf-cubic"])
def test_published_probabilities(name):
    case, samples = CASES[name], 1_000_000
    result = prodaf.analyze(case.problem(), prodaf.MonteCarlo(samples=samples))
    assert result.converged
    assert result.pf == pytest.approx(case.true_pf, abs=4 * np.sqrt(case.true_pf / samples))
    assert result.solver_runs == 0


def test_the_interval_covers_the_truth():
    intervals = [sample("2 - x", seed, samples=2000).pf_interval for seed in range(200)]
    assert 0.93 <= np.mean([low <= ndtr(-2) <= high for low, high in intervals]) < 1


@pytest.mark.parametrize(("g", "pf"), [("1 + x**2", 0), ("-1", 1)])
def test_no_failure_or_no_survivor_gives_a_bound(g, pf):
    result = sample(g, samples=1000)
    assert (result.pf, result.converged) == (pf, False)
    assert np.ptp(result.pf_interval) == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert result.to_dict()["limit_states"]["g"]["beta"] is None


def test_undefined_margins_count_both_ways():
    result = sample("sqrt(x + 1.5) - 0.5")
    low, high = result.pf_interval
    assert low < ndtr(-1.25) - ndtr(-1.5) < ndtr(-1.25) < high
    assert not result.converged


def test_a_budget_cuts_the_sample_short_and_says_so():
    result = sample(lambda x: 1 - x, samples=5000, max_runs=700)
    assert (result.solver_runs, result.converged) == (700, False)
    assert "max_runs" in result["g"].warnings[0]


def test_the_seed_decides_the_answer():
    assert sample("1 - x", 1).pf == sample("1 - x", 1).pf != sample("1 - x", 2).pf
