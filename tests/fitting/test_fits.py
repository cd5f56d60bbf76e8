"""Fits against the source's tables (PRODAF 5.1, 5.2, 5.13, A.1), scipy and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import prodaf
from prodaf.fitting import goodness
from prodaf.fitting.families import USUAL, Estimator
from prodaf.fitting.fitted import FitOptions, fit_among
from prodaf.fitting.observations import observe

GPA = [159, 165, 165, 165, 170, 170, 170, 172, 176, 176, 176, 177]
GPA += [177, 186, 187, 188, 191, 192, 193, 194, 196, 197, 202, 213]
MODULUS = np.array(GPA) * 29 / np.mean(GPA)
SCIPY = {
    "normal": (stats.norm, {}),
    "lognormal": (stats.lognorm, {"floc": 0}),
    "weibull": (stats.weibull_min, {"floc": 0}),
    "gumbel": (stats.gumbel_r, {}),
    "gumbel_min": (stats.gumbel_l, {}),
    "gamma": (stats.gamma, {"floc": 0}),
}


def modulus_law(family):
    if family == "johnson_su":
        return prodaf.JohnsonSU(gamma=-4.148, delta=3.838, location=21.4, scale=5.651)
    return prodaf.fit(MODULUS, family).distribution


def test_the_modulus_estimates():
    assert modulus_law("normal").std == pytest.approx(2.2059, abs=1e-4)
    weibull = modulus_law("weibull").parameters
    assert (weibull["shape"], weibull["scale"]) == pytest.approx((13.694, 30.028), abs=2e-3)


def test_johnson_is_bounded_and_has_the_samples_shape():
    law = modulus_law("johnson")
    u, weights = special.roots_hermitenorm(80)
    reduced = (law.from_standard(u) - law.mean) / law.std
    third, fourth = (np.average(reduced**power, weights=weights) for power in (3, 4))
    assert law.name == "johnson_sb"
    assert (third**2, fourth) == pytest.approx((0.1451, 2.4650), abs=2e-4)


def system_pf(modulus):
    """The cantilever's: given both loads, the two modes are independent."""
    u, weights = special.roots_hermitenorm(120)
    x, y, b, h = 500 + 100 * u[:, None], 1000 + 100 * u, 2.6041, 3.6746
    holds = stats.norm.sf(600 * y / (b * h**2) + 600 * x / (b**2 * h), 40e3, 2000)
    holds *= modulus.sf(4 / (2.25 * b * h) * np.hypot(y / h**2, x / b**2))
    return 1 - np.average(holds, weights=np.outer(weights, weights))


@pytest.mark.parametrize(
    ("family", "distance", "stephens", "exact", "pf"),
    [
        ("normal", 0.1705, 0.451, 0.439, 2.281e-3),
        ("weibull", 0.1865, 0.340, 0.332, 8.112e-3),
        ("johnson", 0.1249, 0.823, 0.804, 1.502e-3),
        ("johnson_su", 0.1242, 0.828, 0.810, 2.017e-3),
    ],
)
def test_the_modulus_tests_and_their_consequence(family, distance, stephens, exact, pf):
    law = modulus_law(family)
    d = goodness.distances(law.cdf(MODULUS)[None], np.zeros((1, 24), bool))[0].item()
    assert d == pytest.approx(distance, abs=5e-4)
    assert goodness.p_values_if_known(d, 24) == pytest.approx((exact, stephens), abs=2e-3)
    assert system_pf(law) == pytest.approx(pf, rel=5e-3)


def test_p_values_allow_for_the_fitting():
    normal = fit_among((), MODULUS, FitOptions(distribution="normal")).candidates["normal"]
    reduced = stats.zscore(np.sort(MODULUS), ddof=1)
    terms = (2 * np.arange(24) + 1) * (special.log_ndtr(reduced) + special.log_ndtr(-reduced[::-1]))
    assert normal.ad == pytest.approx(-24 - terms.mean())
    # D'Agostino and Stephens, table 4.9; and Dallal and Wilkinson's formula for Lilliefors' test.
    a, d, n = normal.ad * (1 + 0.75 / 24 + 2.25 / 24**2), normal.ks, 24 + 2.78019
    assert normal.ad_p == pytest.approx(np.exp(0.9177 - 4.279 * a - 1.38 * a**2), abs=0.04)
    log_p = -7.01256 * d**2 * n + 2.99587 * d * n**0.5 - 0.122119 + 0.974598 / 24**0.5
    assert normal.ks_p == pytest.approx(np.exp(log_p + 1.67997 / 24), abs=0.02)
    assert normal.aic == pytest.approx(4 - 2 * stats.norm.logpdf(MODULUS, 29, MODULUS.std()).sum())


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize("limit", [30.0, np.inf])
def test_the_likelihood_is_at_its_maximum(family, limit):
    x, runout = np.minimum(MODULUS, limit), limit < MODULUS
    kind, fixed = SCIPY[family]
    other = kind(*kind.fit(stats.CensoredData.right_censored(x, runout), **fixed))
    best = other.logpdf(x[~runout]).sum() + other.logsf(x[runout]).sum()
    found, estimator = prodaf.fit(x, family, runout=runout), Estimator(family, "likelihood")
    assert estimator.log_likelihood(found.distribution, found.data) == pytest.approx(best, abs=1e-5)
    assert estimator.refitted_cdf(x[None], runout[None])[0] == pytest.approx(
        found.distribution.cdf(x)
    )
    assert found.distribution.uncertainty.sample_size == (~runout).sum()


def test_anderson_darling_stops_at_the_last_run_out():
    p, runout = np.array([0.1, 0.3, 0.4, 0.7, 0.8]), np.array([0, 1, 0, 0, 1], bool)
    cdf = stats.ecdf(stats.CensoredData.right_censored(p, runout)).cdf.evaluate
    area = integrate.quad(lambda t: (cdf(t) - t) ** 2 / (t * (1 - t)), 0, 0.8, points=p[:-1])[0]
    assert goodness.distances(p[None], runout[None])[1].item() == pytest.approx(5 * area)


def test_p_values_with_run_outs_are_uniform_for_the_true_family():
    rng, estimator, found = np.random.default_rng(1), Estimator("weibull", "likelihood"), []
    for x in rng.weibull(2, (25, 15)):
        data = observe(np.minimum(x, 1.1), 1, runout=x > 1.1)
        found.append(goodness.p_values_if_fitted(estimator, estimator.fit(data), data, rng)[1])
    assert stats.kstest(found, "uniform").pvalue > 0.01


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sampled_from(USUAL), st.floats(-20, 20), st.floats(-3, 0.4), st.booleans())
def test_a_fit_does_not_depend_on_the_unit(family, power, log_spread, has_runouts):
    x = np.exp(10**log_spread * np.random.default_rng(2).standard_normal(12))
    runout = (np.arange(12) % 3 == 0) & has_runouts
    one, other = (prodaf.fit(x, family, runout=runout, scale=s) for s in (1, 10**power))
    assert other.distribution.cdf(x * 10**power) == pytest.approx(one.distribution.cdf(x), abs=1e-3)


def test_it_says_when_tails_differ_and_only_then():
    few = fit_among(USUAL, MODULUS, FitOptions(distribution="normal"))
    assert "cannot tell the families apart" in few.compare(below=22).warnings[0]
    assert len(few.compare().warnings) == 2
    assert not few.compare(below=29).warnings
    x = 10 * np.random.default_rng(3).weibull(8, 400)
    many = fit_among(USUAL, x, FitOptions())
    assert many.family == "weibull"
    assert not many.compare().warnings
    wrong = fit_among(("weibull",), x, FitOptions(distribution="gumbel")).compare()
    assert "speak against the gumbel law" in wrong.warnings[0]


def test_a_family_that_cannot_hold_the_data_is_left_out_with_the_cause():
    found = fit_among(USUAL, MODULUS - 26, FitOptions()).compare()
    assert found.candidates.keys() == {"normal", "gumbel"}
    assert "is negative" in found.not_fitted["weibull"]


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        ([1, 2], {}, "too few values"),
        ([1, 2, 3], {"runout": [0, 0, 1]}, "at least 3 that are not run-outs"),
        ([2, 2, 2], {}, "all 3 values are equal"),
        ([1, "n/a", 3], {}, "value 2: 'n/a' is not a number"),
        ([1, 2, np.nan], {}, "value 3: nan is not a finite"),
        ([1, -2, 3], {"distribution": "lognormal"}, "value 2: -2 is negative"),
        ([1, 2, 3], {"distribution": "weibul"}, "did you mean 'weibull'"),
        ([1, 2, 3], {"distribution": "gamma", "fit": "percentiles"}, "likelihood or moments"),
        ([1, 2, 3], {"runout": [1]}, "each of the 3 values"),
        ([1, 2, 3], {"colum": "a"}, "did you mean 'column'"),
    ],
)
def test_faults(values, keys, message):
    with pytest.raises(prodaf.InputError, match=message):
        prodaf.fit(values, **keys)
