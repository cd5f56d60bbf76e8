import numpy as np
import pytest
from scipy.special import ndtr

import prodaf
from benchmarks.coverage import BlackBox
from prodaf.execution import Runner
from prodaf.problem import Evaluator
from tests.intervals import agrees
from tests.reference_cases import Case, normal

PLANE = {"x": normal(0, 1), "y": normal(0, 1)}


def simulate(g, seed=0, **options):
    problem = Case(PLANE, g).problem()
    return prodaf.analyze(problem, prodaf.SubsetSimulation(**options), seed=seed)["g"]


def test_the_stated_error_is_the_scatter_between_seeds():
    results = [simulate("4 - x", seed, samples=2000) for seed in range(40)]
    stated = np.mean([result.diagnostics["sampling_cov"] for result in results])
    assert stated == pytest.approx(np.std([r.pf for r in results]) / ndtr(-4), rel=0.25)
    assert stated > 1.5 * np.sqrt(4.5 * 0.9 / 200)  # what independent samples would give


def test_a_region_to_which_the_slope_does_not_lead_is_reported():
    result = simulate("min(5 - x, where(y > 4, -1, 10))", samples=1000)
    assert not result.converged
    assert "missed a region" in result.warnings[-1]
    assert result.pf_interval[1] > ndtr(-4)


def test_too_few_families_are_reported():
    result = simulate("6 - x", samples=100)
    assert not result.converged
    assert "degenerate" in result.warnings[0]


def test_the_levels_trace_the_distribution_of_the_margin():
    levels = simulate("3 - x", samples=20_000, level_probability=0.25).diagnostics["levels"]
    assert len(levels) == 5
    for depth, level in enumerate(levels):
        assert level["probability"] == pytest.approx(0.25**depth, rel=0.01)
        assert level["probability"] == pytest.approx(ndtr(level["threshold"] - 3), rel=0.15)


def test_simulations_are_pooled_until_enough_families_fail():
    problem = Case(PLANE, "6 - x + 0 * y").problem()
    with Runner({}) as runner:
        formula = Evaluator(problem, runner).margins["g"]
    margin = BlackBox("g", formula.space, (), (), formula.combine)
    result = prodaf.SubsetSimulation().analyze_margin(margin, np.random.default_rng(0))
    assert result.converged
    assert result.diagnostics["samples"] > 2000
    assert result.diagnostics["effective_samples"] >= 15
    assert agrees(result, ndtr(-6))
