import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from prodaf.errors import InputError
from prodaf.fitting.johnson import fit_johnson, johnson_cautions
from prodaf.fitting.johnson_matching import skewness_and_kurtosis
from prodaf.variables import JohnsonSB, JohnsonSU, Lognormal, Normal
from prodaf.variables.quadrature import normal_rule

# PRODAF, Table A.1, rescaled to a mean of 29.
GPA = "159 165 165 165 170 170 170 172 176 176 176 177 177 186 187 188 191 192 193 194 196 197 202"
MODULUS = np.array([*GPA.split(), 213], dtype=float)
MODULUS *= 29 / MODULUS.mean()
WAYS = ["moments", "percentiles", "least_squares", "likelihood"]
SU = JohnsonSU(gamma=-1, delta=2.5, location=10, scale=3)
SB = JohnsonSB(gamma=-0.6, delta=1.2, lower=2e11, upper=3e11)


def ideal(law, n=1000):
    return law.ppf((np.arange(n) + 0.5) / n)


def test_published_moments_and_bounded_fit():
    skewness, kurtosis = skewness_and_kurtosis(MODULUS)
    assert (skewness**2, kurtosis) == pytest.approx((0.1451, 2.4650), abs=2e-4)
    law = fit_johnson(MODULUS)
    gamma, delta, lower, upper = law.parameters.values()
    expected = (0.6158, 1.1450, 24.277, 12.221)
    assert (gamma, delta, lower, upper - lower) == pytest.approx(expected, abs=2e-3)
    (caution,) = johnson_cautions(law, MODULUS)
    assert "nothing below 24.27" in caution


def test_published_likelihood_with_fixed_location_and_scale():
    fixed = {"location": 21.4, "scale": 5.651}
    law = fit_johnson(MODULUS, by="likelihood", family="su", fixed=fixed)
    assert law.parameters == pytest.approx({"gamma": -4.8111, "delta": 4.4334, **fixed}, abs=1e-3)
    assert johnson_cautions(law, MODULUS, family="su") == []


@pytest.mark.parametrize("by", WAYS)
@pytest.mark.parametrize(
    ("truth", "family"),
    [(SU, None), (SB, None), (Lognormal(mean=9, std=1, location=4), "sl")],
)
def test_known_laws_are_recovered(truth, family, by):
    law = fit_johnson(ideal(truth), by=by, family=family)
    u = np.linspace(-2, 2, 9)
    assert law.name == truth.name
    assert law.to_standard(truth.from_standard(u)) == pytest.approx(u, abs=0.025)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([-1, 1]), st.sampled_from([2, 5, 50]))
def test_a_fit_by_moments_has_the_moments(seed, sign, freedom):
    x = np.random.default_rng(seed).standard_t(freedom, 30) * sign
    nodes, weights = normal_rule(16)
    z = (fit_johnson(x).from_standard(nodes) - x.mean()) / x.std(ddof=1)
    moments = [weights @ z**power for power in (1, 2, 3, 4)]
    assert moments[:3] == pytest.approx([0, 1, stats.skew(x, bias=False)], abs=1e-6)
    assert moments[3] == pytest.approx(stats.kurtosis(x, bias=False) + 3, abs=0.01)


@pytest.mark.parametrize("by", WAYS)
def test_a_left_skewed_lognormal_is_the_mirror_image(by):
    right, left = (fit_johnson(sign * MODULUS, by=by, family="sl") for sign in (1, -1))
    u = np.linspace(-5, 5, 7)
    assert -left.from_standard(-u) == pytest.approx(right.from_standard(u), rel=1e-5)


@pytest.mark.parametrize("by", WAYS[2:])
def test_run_outs_count(by):
    x = ideal(SU, 400)
    stop = SU.ppf(0.8)
    law = fit_johnson(np.minimum(x, stop), by=by, censored=x > stop)
    assert law.cdf(SU.ppf([0.05, 0.5, 0.9])) == pytest.approx([0.05, 0.5, 0.9], abs=0.005)


def test_a_fit_that_runs_off_gives_the_limit_and_says_so():
    law = fit_johnson(MODULUS, by="likelihood", family="su")
    shape, location, _ = stats.lognorm.fit(MODULUS)
    assert law.parameters["log_std"] == pytest.approx(shape, rel=1e-3)
    assert law.parameters["location"] == pytest.approx(location, rel=1e-3)
    assert "lognormal limit" in johnson_cautions(law, MODULUS, family="su")[0]
    flat = np.linspace(0, 1, 20)
    law = fit_johnson(flat, by="likelihood", family="su")
    assert isinstance(law, Normal)
    assert "normal limit" in johnson_cautions(law, flat, family="su")[0]


def test_values_outside_the_bounds_are_told():
    law = JohnsonSB(gamma=0, delta=1, lower=26, upper=40)
    assert "1 of the 24 values impossible" in johnson_cautions(law, MODULUS)[0]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (MODULUS, {"family": "su"}, "no Johnson SU law has the sample's skewness"),
        (ideal(SU), {"family": "sb", "by": "percentiles"}, "discriminant"),
        ([1, 1.01, 1.1, 2, 9], {"family": "sl", "by": "likelihood"}, "no best law"),
        ([1, 2, 3], {}, "at least 4"),
        ([5] * 9, {}, "two different"),
        ([1, np.nan], {}, r"values\[1\]"),
        (MODULUS, {"by": "moment"}, "did you mean 'moments'"),
        (MODULUS, {"censored": MODULUS > 32}, "cannot take run-outs"),
        (MODULUS, {"censored": [3]}, "each of the 24"),
        (MODULUS, {"by": "likelihood", "family": "sb", "fixed": {"lower": 26}}, "fixed.lower"),
    ],
)
def test_refusals_name_the_cause(values, options, message):
    with pytest.raises(InputError, match=message):
        fit_johnson(values, **options)
