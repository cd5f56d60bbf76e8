import numpy as np
import pytest
from scipy.optimize import approx_fprime

import prodaf
from prodaf.problem import Reduction
from prodaf.surrogates.array_process import ArraySurrogate, PeakSurrogate
from prodaf.surrogates.array_process.likelihood import ArrayStructure, SharedLikelihood
from prodaf.surrogates.array_process.screening import screen, screening_points
from prodaf.surrogates.fitted import Surrogate
from prodaf.surrogates.gaussian_process import Features

LAWS = {name: prodaf.Normal(mean=0.5, std=1) for name in "abc"} | {
    "E": prodaf.Lognormal(mean=1, std=0.2)
}
FEATURES = Features(LAWS)


def points(count, seed):
    u = 1.5 * np.random.default_rng(seed).standard_normal((len(LAWS), count))
    return {name: law.from_standard(row) for (name, law), row in zip(LAWS.items(), u, strict=True)}


def linear(x, entries=300):
    shapes = np.random.default_rng(1).standard_normal((3, entries))
    return np.column_stack([x["a"], x["b"], x["c"]]) @ shapes


def fitted(solver, runs):
    surrogate, x = ArraySurrogate(FEATURES), points(runs, 0)
    surrogate.update(x, list(solver(x)))
    return surrogate.best


@pytest.mark.parametrize("warp", ["none", "log", "square"])
def test_the_gradient_of_the_likelihood_is_that_of_finite_differences(warp):
    rng = np.random.default_rng(0)
    features, logs, table = rng.normal(size=(12, 3)), rng.normal(size=(12, 3)), rng.random((12, 5))
    likelihood = SharedLikelihood(ArrayStructure("log", warp, True), features, logs, table)
    at = likelihood.prior_mean + 0.3 * rng.standard_normal(len(likelihood.prior_mean))
    numerical = approx_fprime(at, lambda point: likelihood(point)[0], 1e-6)
    assert likelihood(at)[1] == pytest.approx(numerical, rel=2e-3, abs=2e-2)


@pytest.mark.parametrize(
    ("solver", "runs"),
    [
        (linear, 7),
        (lambda x: linear(x) / x["E"][:, None] ** 2, 12),
        (lambda x: np.exp(0.3 * linear(x)), 7),
        (lambda x: np.hypot(linear(x), 2 + x["a"][:, None]), 20),
    ],
    ids=["linear", "a common factor", "products", "magnitudes"],
)
def test_a_response_that_is_simple_in_some_scale_is_known_after_few_runs(solver, runs):
    x = points(200, 2)
    errors = fitted(solver, runs).predict(FEATURES, x) - solver(x)
    assert np.sqrt(np.mean(errors**2)) < 0.01 * solver(x).std()


def test_each_entry_has_an_error_of_its_own():
    def solver(x):
        return np.column_stack([x["a"] + x["b"], x["a"] + np.sin(x["c"]), 0 * x["a"] + 0.1])

    process, x = fitted(solver, 16), points(300, 2)
    errors, stds = process.predict(FEATURES, x) - solver(x), process.predict_std(FEATURES, x)
    assert np.mean(np.abs(errors) <= 3 * stds, axis=0).min() > 0.8
    assert stds[:, 0].mean() < stds[:, 1].mean() / 5
    assert not stds[:, 2].any()


def test_infinite_entries_leave_the_others_sound():
    def solver(x):
        lives = np.exp(linear(x, 4))
        return np.column_stack([lives, np.where(x["a"] < 0, np.inf, 5.0), x["a"] * 0 + np.inf])

    x = points(50, 2)
    predicted = fitted(solver, 14).predict(FEATURES, x)
    assert np.isfinite(predicted).all()
    assert np.median(np.abs(np.log(predicted[:, :4] / solver(x)[:, :4]))) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_screening_drops_most_entries_and_keeps_the_least(seed):
    rng = np.random.default_rng(seed)
    slopes = rng.standard_normal((3, 5000)) * rng.random(5000)
    u = screening_points(rng.standard_normal((8, 3)))[0]
    kept, _ = screen(lambda entries: 9 - u @ slopes[:, entries], 5000)
    effects = 3 * rng.standard_normal((1000, 3)) @ slopes
    assert len(kept) < 1000
    assert effects[:, kept].max(axis=1) == pytest.approx(effects.max(axis=1))


@pytest.mark.parametrize("kind", ["max", "min", "max_abs", "range", "max_mises"])
def test_a_peak_is_exact_on_linear_entries_and_survives_saving(kind, tmp_path):
    reduction, surrogate, runs, x = (
        Reduction(kind),
        PeakSurrogate(FEATURES, kind),
        *(points(count, count) for count in (8, 100)),
    )
    surrogate.update(runs, reduction(linear(runs)), list(linear(runs)))
    middle, low, high = surrogate.band(x, 3.0)
    assert middle == pytest.approx(reduction(linear(x)), rel=2e-3, abs=2e-3)
    assert np.all((low <= middle) & (middle <= high))
    paths = surrogate.paths(x, 20, np.random.default_rng(0))
    assert paths.mean(axis=1) == pytest.approx(middle, rel=1e-2, abs=1e-2)
    Surrogate({"y": (FEATURES, surrogate.best)}).save(tmp_path / "s.json")
    assert Surrogate.load(tmp_path / "s.json")(**x)["y"] == pytest.approx(middle, abs=1e-6)


def test_a_saved_array_has_its_entries_along_the_last_axis(tmp_path):
    Surrogate({"y": (FEATURES, fitted(linear, 8))}).save(tmp_path / "s.json")
    loaded, x = Surrogate.load(tmp_path / "s.json"), {"a": [[1.0], [2.0]], "b": [0, 1, 2], "c": 0}
    assert loaded.std(**x, E=1)["y"].shape == (2, 3, 300)
    expected = linear({"a": [2.0], "b": [1.0], "c": [0.0]})[0]
    assert loaded(**x, E=1)["y"][1, 1] == pytest.approx(expected, abs=0.01)
