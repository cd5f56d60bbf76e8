import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import prodaf
from prodaf.confidence import confidence_bound, sufficiency_factor
from prodaf.confidence.bound import Bound
from prodaf.execution import Runner
from prodaf.problem import Evaluator
from tests.confidence.beam import EITHER, beam


def bound(problem, of="g", seed=0, **settings):
    """Without the rest of the result, which takes longer."""
    with Runner({}) as runner:
        margin = Evaluator(problem, runner).margins[of]
        found = Bound(margin, prodaf.Confidence(**settings), seed)
    assert not found.faults
    return found.beta


def problem_of(formula, correlations=(), **variables):
    return prodaf.Problem(
        variables=variables, limit_states={"g": formula}, correlations=correlations
    )


def noncentral_t_bound(beta, tests, level):
    root = math.sqrt(tests)
    return optimize.brentq(
        lambda b: stats.nct.cdf(beta * root, tests - 1, b * root) - level, 0, beta
    )


# PRODAF, tables 3.6 to 3.11, recomputed.
@pytest.mark.parametrize(
    ("mode", "tests", "nested_form", "true"),
    [
        ("stress", 10, 2.3741, 2.324),
        ("stress", 20, 2.5457, 2.519),
        ("stress", 1000, 2.9738, 2.973),
        ("tip", 10, 2.7028, 2.648),
        ("tip", 20, 2.9162, 2.878),
        ("tip", 1000, 3.4458, 3.425),
    ],
)
def test_prodaf_confidence_bounds(mode, tests, nested_form, true):
    found = bound(beam(tests), mode, basis="sampling", method="nested_form")
    assert found == pytest.approx(nested_form, abs=5e-4)
    assert bound(beam(tests), mode, basis="sampling", samples=2**14) == pytest.approx(
        true, abs=0.01
    )


def test_the_flat_prior_posterior():
    assert bound(beam(10), "stress", basis="posterior") == pytest.approx(1.91, abs=0.02)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("nested_sampling", 2.324),
        ("direct_ratio", 2.324),
        ("local_linear", 2.3741),
        ("weighted_surface", 2.3741),
    ],
)
def test_the_other_methods(method, expected):
    found = bound(beam(10), "stress", basis="sampling", method=method, samples=1024)
    assert found == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(("tests", "level"), [(5, 0.9), (10, 0.95), (20, 0.99)])
def test_one_normal_variable_has_the_noncentral_t_bound(tests, level):
    problem = problem_of("R - 7", R=prodaf.Normal(mean=10, std=1, sample_size=tests))
    exact = noncentral_t_bound(3, tests, level)
    assert bound(problem, level=level) == pytest.approx(exact, abs=0.015)


def test_the_predictive_pf_and_more_tests_of_one_variable():
    law = prodaf.Lognormal(log_mean=3, log_std=1, sample_size=10)
    found = confidence_bound(problem_of("log(R)", R=law), "g")
    assert found.pf_predictive == pytest.approx(stats.t.sf(3 / math.sqrt(1.1), 9), rel=0.08)
    assert found.beta_median == pytest.approx(noncentral_t_bound(3, 10, 0.5), abs=0.01)
    assert found.more_tests[0].beta_lower == pytest.approx(
        noncentral_t_bound(3, 20, 0.95), abs=0.015
    )


def test_the_bound_holds_about_as_often_as_it_says():
    # The bound rises with the estimated beta, so the campaigns that decide its coverage are the
    # few near the 95% point of that estimate. There, it should be the true beta.
    rng, stds = np.random.default_rng(1), np.array([1.0, 1.2, 0.8])
    truth = 5.3 / np.linalg.norm(stds)
    values = rng.standard_normal((20000, 3, 10)) * stds[:, None]
    means, spreads = values.mean(axis=2), values.std(axis=2, ddof=1)
    order = np.argsort((5.3 - means.sum(axis=1)) / np.linalg.norm(spreads, axis=1))

    def typical_bound(share):
        bounds = []
        for row in order[int(share * len(order)) :][:5]:
            laws = {
                name: prodaf.Normal(mean=mean, std=std, sample_size=10)
                for name, mean, std in zip("ABC", means[row], spreads[row], strict=True)
            }
            bounds.append(bound(problem_of("5.3 - A - B - C", **laws)))
        return np.mean(bounds)

    assert typical_bound(0.93) < truth < typical_bound(0.97)


def test_a_stated_law_of_the_mean_with_a_correlation():
    R = prodaf.Normal(mean=prodaf.Normal(mean=10, std=0.5), std=1)
    pair = prodaf.Correlation(between=("R", "S"), value=0.5)
    problem = problem_of("R - S", [pair], R=R, S=prodaf.Normal(mean=7, std=1))
    assert bound(problem) == pytest.approx(3 - 1.64485 * 0.5, abs=0.005)
    assert bound(problem, method="local_linear") == pytest.approx(3 - 1.64485 * 0.5, abs=0.03)


def test_a_conditional_variable_follows_its_uncertain_parent():
    H = prodaf.Normal(mean=prodaf.Normal(mean=0, std=0.5), std=0.6)
    problem = problem_of("3 - T", H=H, T=prodaf.Conditional("normal", mean="H", std=0.8))
    assert bound(problem) == pytest.approx(3 - 1.64485 * 0.5, abs=0.005)


def test_two_failure_regions_are_beyond_form_but_not_the_default():
    problem = problem_of("3 - abs(X)", X=prodaf.Normal(mean=0, std=1, sample_size=10))
    rng = np.random.default_rng(0)
    mean, std = rng.normal(0, 0.1**0.5, 200_000), np.sqrt(rng.chisquare(9, 200_000) / 9)
    pf = stats.norm.sf(3, mean, std) + stats.norm.cdf(-3, mean, std)
    exact = stats.norm.isf(np.quantile(pf, 0.95))
    assert bound(problem, basis="sampling") == pytest.approx(exact, abs=0.02)
    rough = confidence_bound(problem, "g", basis="sampling", method="nested_form", more_tests=0)
    assert not rough.converged
    assert "sampling under the same laws" in rough.warnings[0]


def test_more_tests_help_most_where_they_are_fewest():
    problem = problem_of(
        "5 - A - B",
        A=prodaf.Normal(mean=0, std=1, sample_size=200),
        B=prodaf.Normal(mean=0, std=1, sample_size=6),
    )
    first, second = confidence_bound(problem, "g").more_tests
    assert (first.variable, first.tests) == ("B", 10)
    assert first.gain > 0.3 > 0.02 > second.gain


@pytest.mark.parametrize(
    ("of", "pf", "expected"),
    [
        ("stress", 0.00135, 1.0055),
        ("tip", 0.00135, 1.0577),
        (EITHER, 0.00135, 1.0017),
        ("stress", 0.001, 0.9967),
        ("tip", 0.001, 1.0475),
        (EITHER, 0.001, 0.9930),
    ],
)
def test_the_sufficiency_factors_of_prodaf_cantilever(of, pf, expected):
    assert sufficiency_factor(beam(10), of, pf) == pytest.approx(expected, abs=5e-4)


def test_the_bound_of_the_sufficiency_factor_is_the_tolerance_limit():
    problem = problem_of("log(R / 5)", R=prodaf.Normal(mean=10, std=1, sample_size=10))
    k = stats.nct.ppf(0.95, 9, stats.norm.isf(0.01) * math.sqrt(10)) / math.sqrt(10)
    stated = {"capacity": {"g": "R"}, "demand": {"g": "5"}}
    found = sufficiency_factor(problem, "g", 0.01, level=0.95, **stated)
    assert found == pytest.approx((10 - k) / 5, abs=0.005)


def test_skewed_laws_are_calibrated_for_their_bend():
    problem = problem_of(
        "R - M * Q",
        R=prodaf.Weibull(mean=260, cov=0.1, sample_size=10),
        Q=prodaf.Gumbel(mean=100, cov=0.2, sample_size=10),
        M=prodaf.Lognormal(mean=1, cov=0.1, sample_size=10),
    )
    # In 3,000 simulated campaigns, the posterior's 0.10 quantile held 97% of the time and its
    # 0.17 quantile 93%. The tangent plane alone gives 0.085.
    assert 0.11 < confidence_bound(problem, "g", samples=1024, more_tests=0).probability < 0.16


def two_bars(mean):
    laws = dict.fromkeys("AB", prodaf.Normal(mean=mean, std=1, sample_size=10))
    return prodaf.Problem(variables=laws, limit_states={"a": "A", "b": "B"})


def test_a_parallel_system_takes_the_quantile_that_holds_as_often_as_it_says():
    both = prodaf.System(failure="a & b")
    found = confidence_bound(two_bars(1.8), both, samples=256, more_tests=0)
    rng = np.random.default_rng(0)

    def errors(*shape):
        return rng.normal(0, 0.1**0.5, shape), np.sqrt(rng.chisquare(9, shape) / 9)

    (shift, ratio), (back, undone) = errors(4000, 1, 2), errors(1, 400, 2)
    pf = special.ndtr(back - (1.8 + shift) / ratio * undone).prod(axis=2)
    holds = np.quantile(pf, 1 - found.probability, axis=1) >= special.ndtr(-1.8) ** 2
    assert 0.93 < holds.mean() < 0.97


def test_a_series_systems_bound_lies_on_its_own_curve_and_below_its_beta():
    problem, settings = two_bars(3), {"samples": 256, "more_tests": 0}
    found = confidence_bound(problem, prodaf.System(failure="a | b"), **settings)
    assert found.beta_lower < found.beta_median < 3
    curve = np.array([(point.probability, point.beta) for point in found.curve])
    assert np.interp(found.probability, *curve.T) == pytest.approx(found.beta_lower, abs=0.03)


def test_a_rare_failure_is_bounded_on_the_side_that_governs():
    """The stress is negative at the medians, but it is a high wind that breaks the bar."""
    variables = {
        "R": prodaf.Lognormal(mean=269, std=26, sample_size=15),
        "H": prodaf.Gumbel(mean=80, cov=0.15),
        "V": prodaf.Normal(mean=60, std=6),
    }
    margins = {"both": "1 - abs(1.05 * H - 2.05 * V) / R", "one": "1 - (1.05 * H - 2.05 * V) / R"}
    problem = prodaf.Problem(variables=variables, limit_states=margins)
    both, one = (bound(problem, name, samples=256, more_tests=0) for name in margins)
    assert both == pytest.approx(one, abs=0.15)
