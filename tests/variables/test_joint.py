"""The Nataf model against closed forms and quadrature, and its promises about exact bits."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prodaf import variables as v
from prodaf.errors import InputError

NORMAL = v.Normal(mean=0, std=1)
WIDE = v.Lognormal(mean=1, cov=1)


def joint(marginals, **pairs):
    correlations = [v.Correlation(between=tuple(pair), value=r) for pair, r in pairs.items()]
    return v.JointDistribution(marginals, correlations)


def score_correlation(first, second, value):
    x = joint({"a": first, "b": second}, ab=value).to_physical(np.array([[1.0, 0.0]]))
    return second.to_standard(x["b"][0])


MIXED = joint(
    {
        "a": v.Gumbel(mean=10, std=2),
        "b": v.Weibull(mean=5, cov=0.2),
        "c": v.Lognormal(mean=1, cov=0.4),
        "d": v.Normal(mean=2, std=1, lower=0),
        "e": v.Beta(mean=0.3, std=0.1),
    },
    ac=0.5,
    dc=-0.3,
    ae=0.2,
)
POINTS = np.random.default_rng(1).standard_normal((257, 5))


@given(st.floats(0.01, 3), st.floats(0.01, 3), st.floats(-0.99, 0.99))
def test_lognormal_pairs_match_the_closed_form(cov_a, cov_b, score):
    log_stds = math.sqrt(math.log1p(cov_a**2) * math.log1p(cov_b**2))
    pearson = math.expm1(score * log_stds) / (cov_a * cov_b)
    laws = v.Lognormal(mean=3, cov=cov_a), v.Lognormal(mean=2e11, cov=cov_b)
    assert score_correlation(*laws, pearson) == pytest.approx(score, abs=1e-9)


@pytest.mark.parametrize("pearson", [-0.999, 0.3, 0.95])
def test_uniform_and_normal_pairs_match_the_closed_forms(pearson):
    uniform = v.Uniform(lower=0, upper=1)
    exact = 2 * math.sin(math.pi * pearson / 6)
    assert score_correlation(uniform, uniform, pearson) == pytest.approx(exact, abs=1e-12)
    assert score_correlation(NORMAL, NORMAL, pearson) == pytest.approx(pearson, abs=1e-13)


@pytest.mark.parametrize(
    "law",
    [
        v.Frechet(mean=1, cov=0.5),
        v.Triangular(lower=0, mode=1, upper=4),
        v.Normal(mean=1, std=1, lower=0),
        v.ScipyDistribution("t", df=5),
    ],
)
def test_the_variables_have_the_stated_pearson_correlation(law):
    other = v.GumbelMin(mean=3, std=1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    u = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    x = joint({"a": other, "b": law}, ab=-0.6).to_physical(u)
    covariance = np.cov(x["a"], x["b"], aweights=np.outer(weights, weights).ravel(), ddof=0)
    assert covariance[0, 1] / np.sqrt(np.diag(covariance).prod()) == pytest.approx(-0.6, abs=1e-5)


def test_round_trip_survives_pickling():
    x = pickle.loads(pickle.dumps(MIXED)).to_physical(POINTS)
    assert all(column.flags.c_contiguous for column in x.values())
    assert MIXED.to_standard(x) == pytest.approx(POINTS, abs=1e-9)


@pytest.mark.parametrize("size", [1, 3, 64])
@pytest.mark.parametrize("order", "CF")
def test_a_point_has_the_same_bits_in_any_batch(size, order):
    whole = MIXED.to_physical(POINTS)
    batches = [np.array(POINTS[at : at + size], order=order) for at in range(0, 257, size)]
    parts = [MIXED.to_physical(batch) for batch in batches]
    for name in MIXED.names:
        assert np.array_equal(np.concatenate([part[name] for part in parts]), whole[name])
    assert np.array_equal(whole["b"], MIXED.marginals["b"].from_standard(POINTS[:, 1]))


@given(st.lists(st.sampled_from("abcde")))
def test_a_projection_keeps_the_points_and_is_standard_normal(names):
    part = MIXED.subset(names)
    assert part.names == tuple(sorted(set(names)))
    whole, projected = MIXED.to_physical(POINTS), MIXED.project(POINTS, part)
    assert part.to_standard(whole) == pytest.approx(projected, abs=1e-9)
    linear_map = MIXED.project(np.eye(5), part)
    assert linear_map.T @ linear_map == pytest.approx(np.eye(part.dimension), abs=1e-13)


def test_dropping_unrelated_variables_changes_no_bit():
    whole = MIXED.to_physical(POINTS)
    for names, is_independent in (("acde", False), ("b", True)):
        part = MIXED.subset(names)
        assert part.is_independent == is_independent
        x = part.to_physical(MIXED.project(POINTS, part))
        assert all(np.array_equal(x[name], whole[name]) for name in names)


@pytest.mark.parametrize(
    ("law", "pairs", "position", "words"),
    [
        (NORMAL, {"ab": 0.1, "aB": 0.1}, 1, "unknown variable 'B'; did you mean 'b'"),
        (NORMAL, {"aa": 0.1}, 0, "itself"),
        (NORMAL, {"ab": 0.0, "ba": 0.1}, 1, "twice"),
        (WIDE, {"ab": -0.6}, 0, "'a' and 'b' .* only -0.5 to 1"),
        (v.Frechet(shape=2, scale=1), {"ab": 0.1}, 0, "'a' has no finite variance"),
        (NORMAL, {"ab": 0.9, "bd": 0.9, "ac": 0.1}, 1, "of 'a', 'b', 'd' is not .* before"),
        (WIDE, {"ab": -0.4, "bc": -0.4, "ac": -0.4}, 2, "of 'a', 'b', 'c' is not .* after"),
    ],
)
def test_bad_correlations_are_named(law, pairs, position, words):
    with pytest.raises(InputError, match=words) as raised:
        joint(dict.fromkeys("abcd", law), **pairs)
    assert raised.value.key == ("correlations", position)


@pytest.mark.parametrize("value", [1, -1.5, math.nan])
def test_a_correlation_lies_strictly_between_minus_one_and_one(value):
    with pytest.raises(InputError) as raised:
        v.Correlation(between=("a", "b"), value=value)
    assert raised.value.key == ("value",)


def test_wrong_points_and_names_are_refused():
    with pytest.raises(InputError, match="shape"):
        MIXED.to_physical(POINTS[:, :4])
    with pytest.raises(InputError, match="'b'"):
        MIXED.to_standard({"a": np.ones(2)})
    with pytest.raises(InputError, match="unknown variable 'z'"):
        MIXED.subset(["z"])
