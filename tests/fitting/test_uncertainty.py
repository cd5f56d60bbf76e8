import json
import math

import numpy as np
import pytest
from scipy import signal, stats

from prodaf.errors import InputError
from prodaf.fitting.bootstrap import Bootstrap
from prodaf.fitting.johnson import fit_johnson
from prodaf.fitting.posterior import Posterior, effective_size, split_r_hat
from prodaf.fitting.posterior_models import model_of
from prodaf.variables import JohnsonSU, Normal, Uniform, make_distribution

X = np.random.default_rng(3).normal(29, 2.2, 24)
SU = JohnsonSU(gamma=-4.148, delta=3.838, location=21.4, scale=5.651)
LEVELS = np.array([0.05, 0.5, 0.95])


def normal_fit(values, censored):
    return Normal(mean=values.mean(), std=values.std(ddof=1))


def quantiles_by_map(uncertainty, u, count=2048):
    z = stats.norm.ppf(stats.qmc.Sobol(uncertainty.dimension, seed=1).random(count))
    return np.quantile(uncertainty.from_standard(z, np.full(count, u)), LEVELS)


def test_normal_posterior_is_the_conjugate_one():
    x = X[:10]
    posterior = Posterior(x, normal_fit(x, None), steps=500)
    # The posterior of mean - 3 std is noncentral t.
    factors = (x.mean() - quantiles_by_map(posterior, -3.0)) / x.std(ddof=1)
    exact = stats.nct(9, 3 * math.sqrt(10))
    assert exact.sf(factors * math.sqrt(10)) == pytest.approx(LEVELS, abs=0.015)
    means = [law.mean for law in posterior.draw(np.random.default_rng(1), 1000)]
    assert stats.kstest(means, stats.t(9, x.mean(), stats.sem(x)).cdf).statistic < 0.05
    assert posterior.warnings == ()
    assert json.loads(json.dumps(posterior.describe()))["r_hat"] < 1.05


def test_su_posterior_with_two_unknowns_and_run_outs_matches_quadrature():
    x, censored = np.minimum(X, 31), X > 31
    y = np.arcsinh((x - 21.4) / 5.651)
    centre, log_spread = np.meshgrid(np.linspace(-2, 2, 121), np.linspace(-1, 1.4, 121))
    delta = 1 / (y.std(ddof=1) * np.exp(log_spread))
    gamma = -(y.mean() + y.std(ddof=1) * centre) * delta
    laws = stats.johnsonsu(gamma[..., None], delta[..., None], 21.4, 5.651)
    weights = laws.pdf(x[~censored]).prod(axis=-1) * laws.sf(31)[..., 0] ** censored.sum()
    weights *= stats.norm.pdf(centre, 0, 10) * stats.norm.pdf(log_spread, 0, 2.5)
    low = laws.ppf(stats.norm.cdf(-3))[..., 0]
    found = quantiles_by_map(Posterior(x, SU, censored, unknown=2, steps=400), -3.0)
    shares = [weights[low < value].sum() / weights.sum() for value in found]
    assert shares == pytest.approx(LEVELS, abs=0.02)


@pytest.mark.parametrize(
    "law",
    [
        *(
            make_distribution(name, mean=29, std=2)
            for name in ("normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet")
        ),
        make_distribution("gamma", mean=29, std=2, location=5),
        make_distribution("exponential", mean=29),
        make_distribution("rayleigh", mean=29),
        SU,
    ],
    ids=lambda law: law.name,
)
def test_each_density_is_the_likelihood_of_its_law_times_the_prior(law):
    censored = X > 31
    model = model_of(X, censored, law, None)
    points = np.random.default_rng(2).normal(0.5, 0.2, (5, len(model.prior)))
    expected = stats.norm(*np.transpose(model.prior)).logpdf(points).sum(axis=1) + [
        trial.logpdf(X[~censored]).sum() + np.log(trial.sf(X[censored])).sum()
        for trial in map(model.law, points)
    ]
    assert np.ptp(model.log_density(points) - expected) < 1e-7


def test_su_posterior_with_four_unknowns_converges_and_owns_up_to_its_prior():
    posterior = Posterior(X, SU, steps=800)
    (warning,) = posterior.warnings
    assert "rest on the prior" in warning
    low, _, high = quantiles_by_map(posterior, 0.0, 256)
    assert low < np.median(X) < high < low + 2.5


def test_short_chains_warn_and_repeat_with_their_seed():
    first, again, other = (Posterior(X, SU, steps=20, seed=seed) for seed in (1, 1, 2))
    assert first.diagnostics == again.diagnostics != other.diagnostics
    assert "split R-hat" in first.warnings[0]
    assert "effective sample size" in first.warnings[1]


def test_diagnostics_on_a_known_process():
    noise = np.random.default_rng(1).standard_normal((4000, 8, 1))
    chain = signal.lfilter([1], [1, -0.8], noise, axis=0)
    assert effective_size(chain) == pytest.approx(32000 / 9, rel=0.15)
    assert (
        split_r_hat(chain)
        < 1.01
        < 1.1
        < split_r_hat(noise + np.linspace(0, 4, 4000)[:, None, None])
    )


def test_bootstrap_of_a_mean_has_the_plug_in_standard_error():
    bootstrap = Bootstrap(X, normal_fit)
    expected = stats.norm(X.mean(), stats.sem(X, ddof=0))
    found = quantiles_by_map(bootstrap, 0.0, 512)
    assert expected.cdf(found) == pytest.approx(LEVELS, abs=0.03)
    assert (bootstrap.dimension, bootstrap.warnings) == (2, ())


def test_bootstrap_runs_across_johnson_families():
    x = SU.ppf((np.arange(60) + 0.5) / 60)
    bootstrap = Bootstrap(x, lambda v, _: fit_johnson(v, by="percentiles"))
    laws = bootstrap.draw(np.random.default_rng(1), 2000)
    assert {"johnson_su", "johnson_sb"} <= {law.name for law in laws}
    drawn = np.array([law.from_standard(-2.5) for law in laws])
    shares = [np.mean(drawn < value) for value in quantiles_by_map(bootstrap, -2.5, 512)]
    assert shares == pytest.approx(LEVELS, abs=0.04)


def test_bootstrap_keeps_marks_and_tells_of_few_values_and_failed_fits():
    def refit(values, censored):
        assert list(censored) == list(values > 31)
        if values.mean() > 29.3:
            raise InputError("too high")
        return normal_fit(values, None)

    x = np.linspace(26, 32, 12)
    few, failed = Bootstrap(x, refit, x > 31, resamples=100).warnings[:2]
    assert "10 observed values" in few
    assert "of 100 resamples could not be fitted" in failed
    with pytest.raises(InputError, match=r"most resamples.*too high"):
        Bootstrap(x + 2, refit, x > 29, resamples=100).law_at(np.zeros(2))


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        (Uniform(lower=0, upper=50), {}, "no posterior for uniform"),
        (SU, {"unknown": 3}, "unknown: should be 2 or 4"),
        (SU.truncated(lower=0), {}, "truncated"),
        (make_distribution("weibull", mean=29, std=2), {"unknown": 4}, "for Johnson SU"),
        (make_distribution("lognormal", mean=30, std=1, location=28), {}, r"values\[\d+\]"),
    ],
)
def test_posterior_refusals_name_the_cause(law, options, message):
    with pytest.raises(InputError, match=message):
        Posterior(X, law, **options)
