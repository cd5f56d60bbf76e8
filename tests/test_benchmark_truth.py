"""The truths by which the rough benchmarks judge the default method."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.families import SCALAR_FAMILIES, random_case, uniform
from benchmarks.solver_case import hashed_uniform
from benchmarks.weighted_sampling import from_standard, sampled_pf
from tests.reference_cases import gumbel, lognormal, normal, weibull


@pytest.mark.parametrize("family", [gumbel, lognormal, normal, uniform, weibull])
def test_the_independent_laws_are_those_that_the_method_is_given(family):
    law, u = family(30, 4), np.linspace(-6, 6, 25)
    assert from_standard(law, u) == pytest.approx(law.from_standard(u), rel=1e-8)


@pytest.mark.parametrize("size", [2, 8])
def test_sampling_finds_every_region_of_a_bare_verdict(size):
    def g(u):
        return np.where((np.abs(u[:, 0]) > 3.7) | (u[:, 1] > 3.9), -1, 1)

    pf, cov = sampled_pf(g, size, np.random.default_rng(0))
    assert cov < 0.01
    assert pf == pytest.approx(1 - (1 - 2 * stats.norm.sf(3.7)) * stats.norm.cdf(3.9), rel=0.03)


def test_hashed_noise_repeats_and_is_unrelated_between_neighbours():
    x = 1 + 1e-9 * np.arange(20_000)
    noise = hashed_uniform(x, 2.0)
    assert hashed_uniform(x[7], 2.0) == noise[7]
    assert stats.kstest(noise, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.03


@pytest.mark.parametrize("index", range(len(SCALAR_FAMILIES)))
def test_a_random_problem_repeats_and_agrees_with_crude_sampling(index):
    case, count = random_case(index), 400_000
    assert random_case(index).true_pf == case.true_pf
    u = np.random.default_rng(0).standard_normal((count, len(case.variables)))
    expected = count * case.true_pf
    assert abs(np.sum(case.standard_margin(u) <= 0) - expected) < 4 * np.sqrt(expected)
