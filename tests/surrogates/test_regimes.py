"""Scatter, jumps and verdicts, as one output's surrogate sees them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest

import prodaf
from prodaf.surrogates.gaussian_process import Features, OutputSurrogate
from prodaf.surrogates.gaussian_process.classification import expectation_propagation
from prodaf.surrogates.gaussian_process.jumps import plateau
from prodaf.surrogates.gaussian_process.scatter import scatter_scores
from tests.reference_cases import normal

FEATURES = Features({name: normal(0, 1) for name in "abc"})


def points(count, seed=0):
    return dict(
        zip("abc", 1.5 * np.random.default_rng(seed).standard_normal((3, count)), strict=True)
    )


def fitted(function, count=50):
    x, surrogate = points(count), OutputSurrogate(FEATURES, np.random.default_rng(0))
    y = function(**x)
    surrogate.update(x, y, np.zeros(count), (np.median(y), np.median(y)))
    return surrogate


@pytest.mark.parametrize("scatter", [1e-3, 0.3])
def test_expectation_propagation_agrees_with_rejection_sampling(scatter):
    rng, x = np.random.default_rng(0), np.array([-1.0, -0.3, 0.2, 0.9, 1.5])
    covariance = 0.3 + np.outer(x, x) + 0.2 * np.exp(-((x[:, None] - x) ** 2))
    mean, signs = np.full(5, 0.2), np.array([1.0, 1, 1, -1, -1])
    draws = rng.multivariate_normal(mean, covariance, 400_000)
    kept = draws[np.all(signs * (draws + scatter * rng.standard_normal(draws.shape)) > 0, axis=1)]
    sites = expectation_propagation(mean, covariance, signs, scatter)
    gain = covariance @ np.linalg.inv(covariance + np.diag(1 / sites.precisions))
    assert sites.cost == pytest.approx(-np.log(len(kept) / len(draws)), abs=0.1)
    assert mean + gain @ (sites.values - mean) == pytest.approx(kept.mean(axis=0), abs=0.03)
    assert np.diag(covariance - gain @ covariance) ** 0.5 == pytest.approx(
        kept.std(axis=0), rel=0.1
    )


@given(st.lists(st.booleans(), min_size=2, max_size=30))
def test_sides_that_no_plane_separates_are_unlikely_but_finite(sides):
    x = np.linspace(-1, 1, len(sides))
    covariance = 1 + np.outer(x, x) + 1e-12 * np.eye(len(x))
    sites = expectation_propagation(0 * x, covariance, np.where(sides, 1.0, -1.0), 1e-3)
    assert np.isfinite([*sites.values, *sites.precisions, sites.cost]).all()
    assert sites.cost > (5 if np.count_nonzero(np.diff(sides)) > 1 else 0)


def test_scatter_scores_are_standard_normal_repeatable_and_independent():
    x = points(20_000)
    stress, sag = (scatter_scores(x, "abc", name) for name in ("stress", "sag"))
    beside = scatter_scores({**x, "b": x["b"] + 1e-6}, "abc", "stress")
    assert kstest(stress, "norm").pvalue > 1e-3
    assert np.abs(np.corrcoef([stress, sag, beside, x["a"]])[0, 1:]).max() < 0.03
    assert np.array_equal(scatter_scores({n: x[n][:9] for n in x}, "abc", "stress"), stress[:9])


def test_scatter_is_measured():
    noise = np.random.default_rng(1).normal(0, 0.1, 120)
    best = fitted(lambda a, b, c: a + 0.5 * b + 0.1 * c**2 + noise, 120).best
    at = points(1)
    scatter = best.predict(FEATURES, at, 1.0) - best.predict(FEATURES, at)
    assert scatter == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize(
    "function",
    [lambda a, b, c: np.exp(0.4 * a) + b * c / 5, lambda a, b, c: np.maximum(a + b, c - a)],
    ids=["smooth", "kinked"],
)
def test_a_continuous_output_has_neither_scatter_nor_a_jump(function):
    surrogate = fitted(function)
    surrogate.refit()
    assert not surrogate.regimes
    assert not surrogate.best.scatter


@pytest.mark.parametrize(
    "beyond",
    [lambda b: 1e20, lambda b: 30 + b, lambda b: b - 3],
    ids=["sentinel", "snap", "overlapping values"],
)
def test_a_jump_is_found_and_survives_saving(beyond, tmp_path):
    def function(a, b, c):
        return np.where(a + 0.3 * c < 1, b + 0.2 * a, beyond(b))

    surrogate, x = fitted(function), points(500, seed=1)
    prodaf.Surrogate({"y": (FEATURES, surrogate.best)}).save(tmp_path / "s.json")
    loaded = prodaf.Surrogate.load(tmp_path / "s.json")
    is_clear = np.abs(x["a"] + 0.3 * x["c"] - 1) > 0.6
    assert np.mean(np.abs(loaded(**x)["y"] - function(**x))[is_clear] < 0.05) > 0.98
    assert np.median(loaded.std(**x)["y"][~is_clear]) > np.median(loaded.std(**x)["y"][is_clear])


def test_ties_from_rounding_or_from_shared_inputs_are_no_plateau():
    x, none = np.random.default_rng(0).standard_normal((6, 2)), np.zeros(6)
    y = np.array([1.0, 1.1, 1.2, 1.3, 1.4, 1.4])
    assert plateau(x, y, none, (1.35, 1.35)).tolist() == [False] * 4 + [True] * 2
    assert plateau(x, y, none + 0.1 / np.sqrt(12), (1.35, 1.35)) is None
    x[5, 0] = x[4, 0]
    assert plateau(x, y, none, (1.35, 1.35)) is None
