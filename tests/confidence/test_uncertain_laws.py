import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import prodaf
from prodaf.variables import make_distribution
from prodaf.variables.sample_size import SampleSize

FAMILIES = ["normal", "lognormal", "gumbel", "weibull", "gamma", "uniform", "logistic"]
LAWS = [make_distribution(name, mean=10, std=2, sample_size=8) for name in FAMILIES]
LAWS += [
    prodaf.Normal(mean=10, std=2, sample_size=8, lower=7),
    prodaf.Beta(mean=10, std=2, lower=0, upper=20, sample_size=8),
    prodaf.Gumbel(mean=prodaf.Normal(mean=10, std=1), cov=prodaf.Lognormal(mean=0.2, cov=0.2)),
]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(LAWS), st.lists(st.floats(-2.5, 2.5), min_size=3, max_size=3))
def test_the_maps_agree_with_the_law(law, numbers):
    z, u = np.array([numbers[:2]]), np.array([numbers[2:]])
    doubt, drawn = law.uncertainty, law.uncertainty.law_at(z[0])
    x = doubt.from_standard(z, u)
    assert x == pytest.approx(drawn.from_standard(u))
    assert doubt.to_standard(z, x) == pytest.approx(u, abs=1e-6)
    slope = (drawn.cdf(x + 1e-6) - drawn.cdf(x - 1e-6)) / 2e-6
    assert drawn.pdf(x) == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("estimator", ["moments", "likelihood"])
def test_the_sampling_basis_is_the_scatter_of_estimates(estimator):
    law, rng = prodaf.Gumbel(location=0, scale=1), np.random.default_rng(3)
    samples = rng.gumbel(size=(20000 if estimator == "moments" else 500, 10))
    if estimator == "moments":
        scale = samples.std(axis=1, ddof=1) / law.std
        location = samples.mean(axis=1) - law.mean * scale
    else:
        location, scale = np.transpose([stats.gumbel_r.fit(sample) for sample in samples])
    doubt = SampleSize(law, 10, estimator).on_basis("sampling")
    drawn = doubt.from_standard(rng.standard_normal((20000, 2)), np.full((20000, 1), 3.0))
    estimates = location + scale * law.from_standard(3.0)
    assert stats.ks_2samp(drawn[:, 0], estimates).pvalue > 0.01


def test_truncation_stays_where_it_is():
    law = prodaf.Normal(mean=10, std=2, sample_size=5).truncated(lower=8)
    assert {each.support[0] for each in law.uncertainty.draw(np.random.default_rng(0), 5)} == {8}


@pytest.mark.parametrize("tests", [2, 10.5, True, "ten", float("nan")])
def test_a_bad_sample_size(tests):
    with pytest.raises(prodaf.InputError, match="sample_size: should be a whole number"):
        prodaf.Normal(mean=1, std=1, sample_size=tests)


def test_a_parameter_that_can_be_impossible():
    law = prodaf.Normal(mean=1, std=prodaf.Normal(mean=1, std=1))
    with pytest.raises(prodaf.InputError, match="impossible where std = -1"):
        law.uncertainty.from_standard(np.array([[-2.0]]), np.zeros((1, 1)))
