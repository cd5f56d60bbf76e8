"""Each law against its textbook distribution function, in 80-digit arithmetic."""

import itertools
import json
import pickle
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from prodaf import variables as v


def triangle(x):
    return (x + 4) ** 2 / 12 if x < -1 else 1 - x**2 / 4


LAWS = [
    (v.Normal(mean=5, std=2), lambda x: mp.ncdf(x, 5, 2)),
    (v.Lognormal(log_mean=1, log_std=0.5), lambda x: mp.ncdf(mp.log(x), 1, 0.5)),
    (v.Gumbel(location=5, scale=2), lambda x: mp.exp(-mp.exp((5 - x) / 2))),
    (v.GumbelMin(location=5, scale=2), lambda x: 1 - mp.exp(-mp.exp((x - 5) / 2))),
    (v.Weibull(shape=1.5, scale=2), lambda x: 1 - mp.exp(-((x / 2) ** 1.5))),
    (v.Weibull(shape=20, scale=2, location=1), lambda x: 1 - mp.exp(-(((x - 1) / 2) ** 20))),
    (v.Frechet(shape=5, scale=2, location=-1), lambda x: mp.exp(-(((x + 1) / 2) ** -5))),
    (v.Gamma(shape=2.5, scale=2), lambda x: mp.gammainc(2.5, 0, x / 2, regularized=True)),
    (v.Exponential(scale=2), lambda x: 1 - mp.exp(-x / 2)),
    (v.Rayleigh(scale=2), lambda x: 1 - mp.exp(-(x**2) / 8)),
    (v.Beta(alpha=2, beta=9, upper=4), lambda x: mp.betainc(2, 9, 0, x / 4, regularized=True)),
    (
        v.Beta(alpha=9, beta=2, lower=-1, upper=0),
        lambda x: mp.betainc(9, 2, 0, x + 1, regularized=True),
    ),
    (v.Uniform(lower=0, upper=4), lambda x: x / 4),
    (v.Uniform(lower=-4, upper=0), lambda x: 1 + x / 4),
    (v.Triangular(lower=-4, mode=-1, upper=0), triangle),
    (v.Triangular(lower=0, mode=0, upper=2), lambda x: 1 - (1 - x / 2) ** 2),
    (
        v.JohnsonSU(gamma=1, delta=2, location=3, scale=4),
        lambda x: mp.ncdf(1 + 2 * mp.asinh((x - 3) / 4)),
    ),
    (
        v.JohnsonSB(gamma=1, delta=2, location=3, scale=4),
        lambda x: mp.ncdf(1 + 2 * mp.log((x - 3) / (7 - x))),
    ),
    (v.ScipyDistribution("logistic", loc=1), lambda x: 1 / (1 + mp.exp(1 - x))),
    (v.Normal(mean=1, std=1, lower=0), lambda x: (mp.ncdf(x - 1) - mp.ncdf(-1)) / mp.ncdf(1)),
    (v.Normal(mean=-45, std=1, lower=0), lambda x: 1 - mp.ncdf(-x - 45) / mp.ncdf(-45)),
    (v.Normal(mean=45, std=1, upper=0), lambda x: mp.ncdf(x - 45) / mp.ncdf(-45)),
    (v.Exponential(mean=1, lower=900), lambda x: 1 - mp.exp(900 - x)),
    (v.Frechet(shape=1, scale=1, upper=8), lambda x: mp.exp(0.125 - 1 / x)),
    (v.Uniform(lower=0, upper=4).truncated(lower=1, upper=2), lambda x: x - 1),
]
each_law = pytest.mark.parametrize(("law", "cdf"), LAWS, ids=[repr(law) for law, _ in LAWS])


def assert_true_quantiles(law, cdf, levels, tolerance):
    """The true quantile lies within `tolerance` (relative) of each computed one."""
    first, last = law.support
    with mp.workdps(80):
        for u, x in zip(levels, law.from_standard(levels), strict=True):
            margin = abs(mp.mpf(x)) * tolerance
            below = cdf(x - margin) if x - margin > first else 0
            above = cdf(x + margin) if x + margin < last else 1
            assert below <= mp.ncdf(u) <= above, u
            if first < x < last:
                back = mp.ncdf(float(law.to_standard(x)))
                exact = cdf(mp.mpf(x))
                assert abs(back - exact) <= 1e4 * tolerance * min(exact, 1 - exact), u


@each_law
def test_quantiles_are_true_to_twelve_sigma(law, cdf):
    levels = np.array([-12, -8.5, -6, -3.1, -2.9, -0.4, 0.3, 2.9, 3.1, 6, 8.5, 12])
    assert_true_quantiles(law, cdf, levels, 1e-6 if "truncation" in law.describe() else 1e-12)


@each_law
def test_values_are_finite_ordered_and_in_the_support_to_37_sigma(law, cdf):
    x = law.from_standard(np.linspace(-37, 37, 297))
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()
    assert law.support[0] <= x[0] < x[-1] <= law.support[1]


@each_law
def test_density_and_probabilities(law, cdf):
    for probability in (0.01, 0.4, 0.97):
        x = law.ppf(probability)
        with mp.workdps(40):
            assert law.pdf(x) == pytest.approx(float(mp.diff(cdf, mp.mpf(x))), rel=1e-9)
        assert (law.cdf(x), law.sf(x)) == pytest.approx((probability, 1 - probability), rel=1e-8)
    first, last = law.support
    outside = [-np.inf, first - 1, last + 1, np.inf]
    assert law.pdf(outside).tolist() == [0, 0, 0, 0]
    assert law.cdf(outside).tolist() == [0, 0, 1, 1]
    assert not np.isnan(law.pdf([first, last])).any()
    assert law.ppf([0, 1]) == pytest.approx(law.support)
    assert np.isnan([law.cdf(np.nan), law.pdf(np.nan), law.from_standard(np.nan)]).all()


@each_law
def test_moments_agree_with_the_integrated_distribution_function(law, cdf):
    median = law.median

    def moment(power):
        def integrand(x):
            return power * (x - median) ** (power - 1) * float((x > median) - cdf(mp.mpf(x)))

        pieces = itertools.pairwise(law.from_standard([-9, -3, 0, 3, 6, 9]))
        return sum(quad(integrand, a, b, epsabs=1e-8)[0] for a, b in pieces if b - a > 1e-9)

    assert float(cdf(mp.mpf(median))) == pytest.approx(0.5)
    assert law.mean - median == pytest.approx(moment(1), abs=1e-6 * law.std)
    assert law.std**2 + (law.mean - median) ** 2 == pytest.approx(moment(2), rel=1e-5)


@each_law
def test_a_law_is_a_value(law, cdf):
    assert pickle.loads(pickle.dumps(law)) == law
    assert {eval(repr(law), vars(v))} == {law}
    assert law != law.truncated(upper=law.median)
    with pytest.raises(AttributeError):
        law.name = "other"
    assert law.from_standard(np.zeros((2, 3))).shape == (2, 3)


@pytest.mark.parametrize(
    ("frozen", "cdf"),
    [
        (stats.rice(0), lambda x: 1 - mp.exp(-(x**2) / 2)),
        (stats.mielke(2, 4), lambda x: x**2 / mp.sqrt(1 + x**4)),
    ],
)
def test_tails_hold_where_scipy_subtracts_from_one(frozen, cdf):
    levels = np.array([-12, -6, 1, 6, 8.5, 12])
    assert_true_quantiles(v.as_distribution(frozen), cdf, levels, 1e-8)


def test_truncation_leaves_a_heavy_tail_infinite():
    described = v.make_distribution("cauchy", lower=0, upper=np.inf).describe()
    assert json.loads(json.dumps(described, allow_nan=False)) == {
        "distribution": "scipy.cauchy",
        "mean": None,
        "std": None,
        "parameters": {"loc": 0, "scale": 1},
        "truncation": {"lower": 0},
    }
    pareto = v.make_distribution("pareto", b=1.5, lower=2)
    assert (pareto.mean, pareto.std) == pytest.approx((6, np.inf))


def test_truncating_twice_keeps_the_overlap():
    once = v.Normal(mean=0, std=1, lower=0)
    assert once.mean == pytest.approx(np.sqrt(2 / np.pi))
    twice = once.truncated(lower=-1, upper=2)
    assert twice.support == (0, 2)
    assert twice.mean == pytest.approx(stats.truncnorm(0, 2).mean())


def test_named_laws_do_not_import_scipy_stats():
    script = (
        "import sys; from prodaf.variables import *;"
        "JointDistribution({'a': make_distribution('weibull', mean=1, cov=0.1)});"
        "sys.exit('scipy.stats' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
