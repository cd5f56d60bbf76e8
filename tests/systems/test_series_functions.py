"""The series formulas, against Kjerengtroen's (1985) examples as recomputed."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, stats

import prodaf
from prodaf import Gumbel, Lognormal, Normal, Weibull, series


@pytest.mark.parametrize(
    ("strength_cov", "load_cov", "expected"),
    [
        (0.1, 0.2, (0.2685, 2.4069, 2.5746)),
        (0.15, 0.2, (0.5539, 2.7848, 2.8788)),
        (0.1, 0.4, (0.0738, 4.2568, 5.4587)),
        (0.5, 0.4, (0.8876, 13.242, 13.459)),
        (0.4, 0.6, (0.4882, 15.951, 17.807)),
        (0.4, 0.4, (0.7744, 9.8973, 10.212)),
    ],
)
def test_chain_design(strength_cov, load_cov, expected):
    def chain(median, members):
        laws = Lognormal(median=median, cov=strength_cov), Lognormal(median=1, cov=load_cov)
        return series.common_load(*laws, members=members)

    def median_for(beta, members):
        return math.exp(optimize.brentq(lambda x: chain(math.exp(x), members).beta - beta, 0.5, 3))

    beta = stats.norm.isf(1e-3)
    exact = median_for(beta, 100)
    if_independent = median_for(series.member_target(beta, 0, members=100).beta, 1)
    factor = series.dependence_factor(1e-3, chain(exact, 1).pf, members=100)
    assert (factor, exact, if_independent) == approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("rho", "expected"),
    [
        (0.2, (1.5815, 3.1580, 9.4150, 30.756, 24.963)),
        (0.6, (1.4864, 2.8021, 7.2056, 18.334, 15.161)),
        (0.9, (0.95952, 1.4283, 2.4774, 4.1460, 3.4327)),
    ],
)
def test_equicorrelated(rho, expected):
    cases = [(4, 5), (4, 10), (4, 30), (4, 100), (4.05, 100)]
    found = [1e4 * series.gupta_stuart(beta, rho, members=n).pf for beta, n in cases]
    assert found == approx(expected, rel=5e-4)


def test_five_normal_members():
    exact = series.common_load(Normal(mean=10, std=2), Normal(mean=1.06, std=1), members=5)
    assert exact.pf == approx(1.5943e-4, rel=5e-4)
    assert series.gupta_stuart(8.94 / 5**0.5, 0.2, members=5).pf == approx(exact.pf, rel=1e-8)


WEIBULL = Weibull(mean=60, std=10)
NONNORMAL = {
    "A": (WEIBULL, Gumbel(mean=10, std=5), (3.7525, 0.4579), 5e-4),
    "B": (WEIBULL, Weibull(mean=10, std=5), (3.8962, 0.2559), 5e-4),
    "C": (WEIBULL, Lognormal(mean=10, std=5), (3.6319, 0.6229), 5e-4),
    "H": (Lognormal(mean=60, std=1.2), Gumbel(mean=10, std=10), (3.1111, 0.9979), 2e-4),
}


@pytest.mark.parametrize(
    ("case", "true", "approximate"),
    [
        ("A", (1.0294, 9.3255, 68.449), (9.648, 71.46, 8.236, 61.82)),
        ("B", (0.4533, 4.5047, 42.683), (4.501, 42.48, 4.849, 45.65)),
        ("C", (1.9185, 14.188, 83.733), (15.42, 82.33, 11.48, 63.25)),
        ("H", (9.3157, 11.679, 13.454), (11.69, 13.49, 11.70, 13.50)),
    ],
)
def test_nonnormal_chains(case, true, approximate):
    strength, load, first_order, tolerance = NONNORMAL[case]
    problem = prodaf.Problem(variables={"R": strength, "S": load}, limit_states={"g": "R - S"})
    form = prodaf.analyze(problem, prodaf.Form())["g"]
    rho = series.equivalent_correlation(form.alpha, ["S"])
    assert (form.beta, rho) == approx(first_order, abs=tolerance)
    exact = [series.common_load(strength, load, members=n) for n in (1, 10, 100)]
    assert [1e4 * each.pf for each in exact] == approx(true, rel=2e-3)
    betas = (exact[0].beta, form.beta)
    found = [1e4 * series.gupta_stuart(b, rho, members=n).pf for b in betas for n in (10, 100)]
    assert found == approx(approximate, rel=5e-3)


def test_member_target():
    alpha = {"R": -math.sqrt(math.log(1.25)), "S": math.sqrt(math.log(1.49))}
    rho = series.equivalent_correlation(alpha, ["S"])
    assert rho == approx(0.64120, abs=1e-5)
    found = [series.member_target(3, each, members=10).beta for each in (rho, 0, 1)]
    assert found == approx([3.5816, 3.6424, 3], abs=2e-4)


def test_lognormal_minimum():
    law = Lognormal(median=1, cov=0.5)
    exact, limit = series.weakest(law, members=100), series.weibull_asymptote(law, members=100)
    expected = {"shape": 6.42459, "scale": 0.32701, "location": 0}
    assert limit.parameters == approx(expected, abs=1e-5)
    assert exact.ppf([0.5, 0.001]) == approx([0.31254, 0.13337], abs=1e-5)
    assert limit.ppf([0.5, 0.001]) == approx([0.30887, 0.11159], abs=1e-5)


def test_the_weakest_weibull_is_a_weibull():
    law, truth = Weibull(shape=4, scale=10), Weibull(shape=4, scale=10 / 81**0.25)
    least, u = series.weakest(law, members=81), np.linspace(-30, 30, 13)
    x = truth.from_standard(u)
    assert least.from_standard(u) == approx(x, rel=1e-9, abs=0)
    assert least.to_standard(x) == approx(u, abs=1e-8)
    assert least.logpdf(x) == approx(truth.logpdf(x))
    assert (least.mean, least.std) == approx((truth.mean, truth.std))
    assert series.weibull_asymptote(law, members=81).parameters == approx(truth.parameters)
    assert least != series.weakest(WEIBULL, members=81)


def test_the_weakest_serves_as_a_variable():
    variables = {"R": series.weakest(WEIBULL, members=100), "S": Gumbel(mean=10, std=5)}
    result = prodaf.analyze(prodaf.Problem(variables=variables, limit_states={"g": "R - S"}))
    assert result.pf == approx(68.449e-4, rel=0.02)
    assert result.to_dict()["variables"]["R"]["of"]["distribution"] == "weibull"


def test_unequal_members_under_a_load_gradient():
    means, factors = np.array([10, 12, 10, 9]), np.array([1, 1.3, 0.8, -0.5])

    def density(s):
        return stats.norm.pdf(s, 5) * (1 - stats.norm.sf(factors * s, means).prod())

    laws = [Normal(mean=mean, std=1) for mean in means]
    found = series.common_load(laws, Normal(mean=5, std=1), factors=factors)
    assert found.pf == approx(integrate.quad(density, 0, 15)[0], rel=1e-6)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-3, 20), st.floats(0, 1), st.integers(1, 10**6))
def test_gupta_stuart_keeps_its_bounds_far_into_the_tail(beta, rho, members):
    member = stats.norm.sf(beta)
    independent = -math.expm1(members * math.log1p(-member))
    assert series.gupta_stuart(beta, rho).pf == approx(member, rel=1e-7, abs=0)
    pf = series.gupta_stuart(beta, rho, members=members).pf
    assert member * (1 - 1e-7) <= pf <= independent * (1 + 1e-7)


def test_average_correlation_and_unequal_betas():
    assert series.average_correlation([[1, 0.2, 0.4], [0.2, 1, 0.9], [0.4, 0.9, 1]]) == approx(0.5)
    safe = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf([1, 2])
    assert series.gupta_stuart([1, 2], 0.5).pf == approx(1 - safe, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: series.gupta_stuart(3, -0.1), "rho: should lie between"),
        (lambda: series.gupta_stuart(math.nan, 0.1), "beta: should be finite"),
        (lambda: series.gupta_stuart([3, 4], 0.1, members=3), "has 2 entries"),
        (lambda: series.common_load(WEIBULL, 5), "load: expected a distribution"),
        (lambda: series.weakest(WEIBULL, members=2.5), "members: should be a whole"),
        (lambda: series.weibull_asymptote(Normal(mean=5, std=1), members=9), "positive values"),
        (lambda: series.average_correlation([[4, 1], [1, 4]]), "ones on its diagonal"),
        (lambda: series.dependence_factor(0, 0, members=3), "no member can fail"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(prodaf.InputError, match=message):
        call()
