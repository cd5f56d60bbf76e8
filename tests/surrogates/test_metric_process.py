"""Kriging with the gradients of many inputs."""

import numpy as np
import pytest
from scipy.special import ndtr

import prodaf
from prodaf.active_learning.gradient_pilot import _along_lines
from prodaf.sampling.population import _pooled_subset_sample
from prodaf.surrogates.gaussian_process.warping import Warp
from prodaf.surrogates.gradient_process import MetricProcess, settings
from prodaf.surrogates.gradient_process.kernel import SlopeKernel
from prodaf.surrogates.gradient_process.metric import metric_of
from prodaf.surrogates.gradient_process.reduction import Observations

NAMES = [f"x{i}" for i in range(100)]


def process_of(count, size):
    rng = np.random.default_rng(size)
    runs, pairs = rng.normal(size=(count, size)) / 3, rng.normal(size=(size, size)) / size
    inner = np.sum(runs * (runs @ pairs), axis=1) + runs.sum(axis=1)
    slopes = np.cos(inner)[:, None] * (runs @ (pairs + pairs.T) + 1)
    seen = Observations(runs, np.sin(inner), slopes, np.zeros(count))
    return MetricProcess("standard", Warp(), seen, *metric_of(seen), 1.5)


@pytest.mark.parametrize(("count", "size"), [(5, 12), (8, 4)])
def test_it_equals_kriging_with_the_whole_matrix(count, size):
    process = process_of(count, size)
    seen, metric, system = process.seen, process.metric, process._system
    new = np.random.default_rng(0).normal(size=(6, size)) / 3
    runs, points = (metric.points(each - system.centre) for each in (seen.runs, new))
    steps = 1e-5 * np.eye(size)
    rises = [(system.bends(z + steps) - system.bends(z - steps)).T / 2e-5 for z in seen.runs]
    trend = np.vstack([system.bends(seen.runs), *(metric.slopes(each).T for each in rises)])
    slopes = metric.slopes(seen.slopes - system.mean_slope)
    observed = np.append(seen.t - system.plane(seen.runs), slopes)
    nuggets = np.repeat([settings.VALUE_NUGGET, settings.SLOPE_NUGGET], [count, runs.size])
    kernel, own = SlopeKernel(1.0, 1.5), system.bends(new)
    matrix = kernel.among(runs) + trend @ trend.T + np.diag(nuggets**2)
    cross = kernel.with_runs(points, runs) + own @ trend.T
    weights = np.linalg.solve(matrix, cross.T).T
    variances = kernel.variances(points) + np.sum(own**2, axis=1) - np.sum(weights * cross, axis=1)

    mean, std = process.mean_and_std(new)
    assert mean == pytest.approx(system.plane(new) + weights @ observed, abs=1e-4)
    assert std == pytest.approx(process.curvature * np.sqrt(variances), rel=1e-3)
    draws = process.deviations(new, 4000, np.random.default_rng(1))
    assert draws.std(axis=1) == pytest.approx(std, rel=0.05)


def test_its_slope_is_that_of_its_mean():
    process, point, steps = process_of(6, 15), np.linspace(-0.5, 0.4, 15), 1e-5 * np.eye(15)
    process.drift = 0.7
    expected = (process.mean(point + steps) - process.mean(point - steps)) / 2e-5
    assert process.slope(point) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("error", [0, 0.5])
def test_samples_along_lines_are_unbiased_even_if_the_roots_are_wrong(error):
    def margin(u):
        return 3 - u[:, 0] - 0.3 * u[:, 1]

    rng, slope = np.random.default_rng(0), -np.eye(12)[0]
    found = _along_lines(lambda u: margin(u) + error, margin, slope, 3, 20_000, rng)
    assert found.error < 0.04
    assert found.probability == pytest.approx(ndtr(-3 / 1.09**0.5), rel=3 * found.error)


def square_of_sum(names, limit_state="12.25 - y", **models):
    def solver(**x):
        total = sum(x.values()) / len(x) ** 0.5
        return total**2, np.full(len(x), 2 * total / len(x) ** 0.5), total

    model = prodaf.PythonModel(
        function=solver, inputs=names, outputs=["y", "slopes", "z"], gradients={"y": "slopes"}
    )
    return prodaf.Problem(
        variables=dict.fromkeys(names, prodaf.Normal(mean=0, std=1)),
        models={"fine": model, **models},
        limit_states={"g": limit_state},
    )


def coarse(names):
    def solver(**x):
        return 0.9 * sum(x.values()) ** 2 / len(x)

    return prodaf.PythonModel(
        function=solver, inputs=names, outputs=["y"], approximates="fine", cost=0.01
    )


@pytest.mark.slow
def test_both_sides_fail_among_a_hundred_variables_and_the_cheaper_model_rests():
    result = prodaf.analyze(square_of_sum(NAMES, coarse=coarse(NAMES)), seed=1)
    assert result.converged and result.pf == pytest.approx(2 * ndtr(-3.5), rel=0.1)
    assert result.solver_runs <= 20
    assert [each.code for each in result.warnings] == ["cheaper_model_unused"]


@pytest.mark.slow
def test_it_is_said_when_a_cheaper_model_serves_in_place_of_gradients():
    problem = square_of_sum(NAMES[:2], "12.25 - y - z", coarse=coarse(NAMES[:2]))
    result = prodaf.analyze(problem, prodaf.Auto(max_runs=12), seed=1)
    assert "derivatives_unused" in {each.code for each in result["g"].notes}


def test_the_sampler_in_a_span_has_a_fallback_for_few_variables():
    found = _pooled_subset_sample(lambda u: 2 - u[:, 0], 12, np.random.default_rng(0), 5000)
    assert found.probability == pytest.approx(ndtr(-2), rel=3 * found.error)
