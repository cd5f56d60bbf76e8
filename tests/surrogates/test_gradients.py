import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import chi2, norm

import prodaf
from prodaf.surrogates.fitted import Surrogate
from prodaf.surrogates.gaussian_process import Features
from prodaf.surrogates.gradient_process import GradientSurrogate
from prodaf.surrogates.gradient_process.kernel import SlopeKernel

LAW = prodaf.Lognormal(median=1, cov=0.2)
SPREAD = np.sqrt(np.log(1.04))


def columns(points):
    return {f"x{i}": column for i, column in enumerate(points.T)}


def ridges(x):
    a, b = x.mean(axis=1), x @ np.cos(np.arange(x.shape[1])) / np.sqrt(x.shape[1])
    slopes = np.outer(1 + 0.2 * b, np.ones(x.shape[1])) / x.shape[1] + 0.002 * x
    slopes += np.outer(0.2 * a, np.cos(np.arange(x.shape[1]))) / np.sqrt(x.shape[1])
    return a * (1 + 0.2 * b) + 0.001 * np.sum(x**2, axis=1), slopes


def fitted(size, spoil=lambda slopes: slopes, beside=True, runs=12):
    rng = np.random.default_rng(size)
    u = rng.standard_normal((400 + runs, size))
    if beside:
        u[1] = u[0] + rng.uniform(-0.09, 0.09, size)
    x = LAW.from_standard(u)
    y, slopes = ridges(x)
    surrogate = GradientSurrogate(Features(dict.fromkeys(columns(x), LAW)), rng)
    surrogate.gradients = spoil(slopes[:runs])
    surrogate.update(columns(x[:runs]), y[:runs], np.zeros(runs), (y.mean(), y.mean()))
    return surrogate, columns(x[runs:]), y[runs:]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.floats(0.3, 5))
def test_the_covariances_of_derivatives_are_derivatives_of_the_covariance(rank, length):
    kernel, runs = SlopeKernel(1.3, length), np.random.default_rng(rank).normal(size=(3, rank))
    steps = 1e-3 * np.eye(rank)
    points = np.vstack([runs, *((runs[:, None] + s * steps).reshape(-1, rank) for s in (1, -1))])
    differences = np.eye(len(points))[: 3 + runs.size]
    differences[3:] = 500 * (differences[3:] - np.eye(len(points))[3 + runs.size :])
    expected = differences @ kernel.values(points, points) @ differences.T
    assert kernel.among(runs) == pytest.approx(expected, abs=1e-3, rel=1e-4)


@pytest.mark.parametrize(("size", "runs"), [(3, 12), (11, 14), (60, 12), (12, 33)])
def test_few_runs_give_the_function_and_it_is_saved(size, runs, tmp_path):
    surrogate, x, y = fitted(size, runs=runs)
    saved = Surrogate({"y": (surrogate.features, surrogate.best)})
    saved.save(path := tmp_path / "surrogate.json")
    loaded = Surrogate.load(path)
    errors = loaded(**x)["y"] - y
    assert np.std(errors) < 0.02 * np.std(y)
    assert np.mean(np.abs(errors) < 3 * loaded.std(**x)["y"]) > 0.9
    assert loaded(**x)["y"] == pytest.approx(saved(**x)["y"], rel=1e-7)
    data = json.loads(path.read_text())
    data["outputs"]["y"]["slopes"].pop()
    path.write_text(json.dumps(data))
    with pytest.raises(prodaf.InputError, match="'slopes' should be"):
        Surrogate.load(path)


FAULTS = {
    "sign": lambda g: -g,
    "factor": lambda g: 1.2 * g,
    "unit": lambda g: g * np.append(1000, np.ones(g.shape[-1] - 1)),
    "order": lambda g: g[..., ::-1],
    "zeros": lambda g: 0 * g,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_wrong_gradients_are_found(fault):
    surrogate = fitted(4, FAULTS[fault])[0]
    assert surrogate.fault and not surrogate.uses_gradients


def test_a_wrong_sign_is_found_with_no_runs_side_by_side():
    assert fitted(20, FAULTS["sign"], beside=False)[0].fault


def power(a, b, c=1.0):
    y = a**2 * b / c
    return y, np.array([2 * y / a, y / b, -y / c])


def product(function=power, gradients="slopes", **more):
    model = prodaf.PythonModel(
        function=function, outputs=["y", "slopes"], gradients={"y": gradients}
    )
    parts = {"variables": dict.fromkeys("abc", LAW), "limit_states": {"g": "4 - y"}} | more
    return prodaf.Problem(**parts | {"models": {"m": model, **more.get("models", {})}})


BETA = np.log(4) / SPREAD / np.sqrt(6)


def codes(result):
    return {each.code for each in (*result.warnings, *result["g"].notes)}


def has_used_gradients(result):
    return "gradient_directions" in result["g"].diagnostics["cross_validation"]["y"]


def assert_right(result, pf):
    assert result.converged and result.pf == pytest.approx(pf, rel=0.1)


def test_a_study_with_gradients_resumes_from_its_checkpoint(tmp_path, caplog):
    caplog.set_level("DEBUG", "prodaf")
    first, again = (prodaf.analyze(product(), out=tmp_path, seed=1) for _ in range(2))
    assert_right(first, ndtr(-BETA))
    assert has_used_gradients(first) and not codes(first)
    assert (again.pf, again.solver_runs.new) == (first.pf, 0)
    assert any((tmp_path / "checkpoints").iterdir()), caplog.messages


def test_the_chain_rule_passes_through_a_cheap_model():
    problem = product(
        variables=dict.fromkeys("abd", LAW),
        models={"f": prodaf.FormulaModel(outputs={"c": "d**2 / b"})},
    )
    result = prodaf.analyze(problem, prodaf.Form())
    assert result.beta == pytest.approx(np.log(4) / SPREAD / np.sqrt(12), abs=1e-3)
    assert not result["g"].warnings and not result.warnings


def test_an_array_of_the_wrong_length_is_refused():
    with pytest.raises(prodaf.InputError, match="has 3 entries, but needs 2"):
        prodaf.analyze(product(lambda a, b: power(a, b)), prodaf.Form())


def with_nan(a, b, c):
    y, slopes = power(a, b, c)
    return y, slopes * (np.nan if a == b == c else 1)


def wrong_near_failure(a, b, c):
    y, slopes = power(a, b, c)
    return y, slopes * (0.7 if 3 < y < 5 else 1)


@pytest.mark.slow
@pytest.mark.parametrize("function", [with_nan, wrong_near_failure])
def test_auto_goes_on_without_wrong_gradients(function, tmp_path):
    result = prodaf.analyze(product(function), seed=1, out=tmp_path)
    assert_right(result, ndtr(-BETA))
    assert codes(result) == {"wrong_derivatives"} and not has_used_gradients(result)


@pytest.mark.slow
def test_a_model_behind_another_solver_is_fitted_by_its_values():
    upstream = prodaf.PythonModel(function=lambda d: 1 / d, outputs=["c"])
    problem = product(variables=dict.fromkeys("abd", LAW), models={"first": upstream})
    result = prodaf.analyze(problem, seed=1)
    assert_right(result, ndtr(-BETA))
    assert codes(result) == {"derivatives_unused"}


@pytest.mark.slow
def test_a_kink():
    def larger(a, b):
        return max(a, b), np.array([a >= b, a < b], float)

    problem = product(larger, variables={"a": LAW, "b": LAW}, limit_states={"g": "1.8 - y"})
    assert_right(prodaf.analyze(problem, seed=1), 1 - ndtr(np.log(1.8) / SPREAD) ** 2)


@pytest.mark.slow
def test_a_system():
    problem = product(limit_states={"g": "4 - y", "h": "y - 0.25"})
    result = prodaf.analyze(problem, also=[prodaf.System(failure="g | h")], seed=1)
    assert result.converged and has_used_gradients(result)
    assert result.system.pf == pytest.approx(2 * ndtr(-BETA), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_design(sign):
    def solver(a, b, c):
        y, slopes = power(a, b, c)
        return y, sign * slopes

    problem = product(solver, variables={"a": LAW, "b": LAW}, constants={"c": 1})
    design = prodaf.Design(variables={"c": (0.5, 3)}, minimize="c", targets={"g": {"beta": 3}})
    result = prodaf.optimize(problem, design, seed=1)
    assert result.design.values["c"] == pytest.approx(np.exp(3 * SPREAD * 5**0.5) / 4, rel=0.02)
    assert ("wrong_derivatives" in {w.code for w in result.warnings}) == (sign < 0)


@pytest.mark.slow
def test_a_random_field_with_a_derivative_for_each_entry():
    def solver(E, F):
        y = F * np.exp(-np.log(E).mean())
        return y, np.append(-y / E / len(E), y / F)

    points = np.arange(6.0)
    field = prodaf.RandomField(distribution=LAW, points=points, correlation="exponential", length=2)
    problem = product(
        solver, variables={"F": LAW}, fields={"E": field}, limit_states={"g": "2 - y"}
    )
    result, sampled = (
        prodaf.analyze(problem, method, seed=1) for method in (prodaf.Auto(), prodaf.Form())
    )
    share = np.exp(-np.abs(points - points[:, None]) / 2).mean()
    assert_right(result, ndtr(-np.log(2) / SPREAD / np.sqrt(1 + share)))
    assert has_used_gradients(result) and not codes(result) and not sampled["g"].warnings


@pytest.mark.slow
def test_forty_variables_that_all_bend_take_twenty_runs():
    names = [f"x{i}" for i in range(40)]

    def paraboloid(**inputs):
        x = np.array([inputs[name] for name in names])
        return x[0] + 0.05 * x[1:] @ x[1:], np.append(1, 0.1 * x[1:])

    model = prodaf.PythonModel(
        function=paraboloid, inputs=names, outputs=["y", "slopes"], gradients={"y": "slopes"}
    )
    problem = prodaf.Problem(
        variables=dict.fromkeys(names, prodaf.Normal(mean=0, std=1)),
        models={"m": model},
        limit_states={"g": "5.5 - y"},
    )
    result = prodaf.analyze(problem, seed=1)
    assert_right(result, chi2(39).expect(lambda squares: norm.sf(5.5 - 0.05 * squares)))
    assert result.solver_runs <= 20
