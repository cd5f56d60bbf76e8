"""Runs that are already in the store."""

import shutil

import pytest
from scipy.special import ndtr

import prodaf
from tests.auto_support import PLANE, assert_right


def push(a, b, gain):
    return gain * (0.6 * a + 0.8 * b)


def lever(force, arm):
    return arm * force


def analyze(out, method=None, *, limit=3, gain=1, arm=None, workers=1):
    """Beta is limit / gain; with an `arm`, through a second solver, limit / (gain * arm)."""
    models = {"push": prodaf.PythonModel(function=push, outputs=["force"], isolation="none")}
    if arm:
        models["lever"] = prodaf.PythonModel(function=lever, outputs=["moment"], isolation="none")
    problem = prodaf.Problem(
        variables=PLANE,
        constants={"gain": gain, "arm": arm or 1},
        models=models,
        limit_states={"g": f"{limit} - {'moment' if arm else 'force'}"},
    )
    return prodaf.analyze(problem, method, out=out, execution=prodaf.Execution(workers=workers))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    return folder, analyze(folder)


@pytest.fixture
def store(first, tmp_path):
    return shutil.copytree(first[0], tmp_path / "out")


def test_a_changed_threshold_costs_few_runs_and_each_repeat_none(first, store):
    result = analyze(store, limit=3.2)
    assert_right(result["g"], ndtr(-3.2))
    assert result.solver_runs.reused == first[1].solver_runs
    assert result.solver_runs.new <= 0.6 * first[1].solver_runs
    for limit, earlier in ((3, first[1]), (3.2, result)):
        again = analyze(store, limit=limit, workers=3)
        assert again.solver_runs.new == 0
        assert again.to_dict()["limit_states"] == earlier.to_dict()["limit_states"]


@pytest.mark.parametrize("method", [prodaf.Form(), prodaf.MonteCarlo(samples=20)], ids=repr)
def test_another_methods_runs_are_used(tmp_path, method):
    earlier, result = analyze(tmp_path, method), analyze(tmp_path)
    assert_right(result["g"], ndtr(-3))
    assert result.solver_runs.reused == earlier.solver_runs
    assert result["g"].diagnostics["cross_validation"]["force"]["runs"] == result.solver_runs


def test_runs_at_another_value_of_a_constant_are_not_used(store):
    result = analyze(store, gain=1.5)
    assert_right(result["g"], ndtr(-2))
    assert result.solver_runs.reused == 0


def test_stored_runs_leave_room_in_a_small_budget(tmp_path):
    analyze(tmp_path, prodaf.MonteCarlo(samples=60))
    result = analyze(tmp_path, prodaf.Auto(max_runs=40))
    assert result.solver_runs <= 40
    assert result.solver_runs.new > 0
    assert result.pf == pytest.approx(ndtr(-3), rel=0.1)


@pytest.mark.slow
def test_chained_models_are_seeded_only_where_the_whole_chain_stands(tmp_path):
    earlier = analyze(tmp_path, arm=2, limit=6)
    assert_right(earlier["g"], ndtr(-3))
    moved = analyze(tmp_path, arm=2, limit=6.4)
    assert_right(moved["g"], ndtr(-3.2))
    assert moved.solver_runs.reused == earlier.solver_runs
    assert moved.solver_runs.new < earlier.solver_runs
    assert_right(analyze(tmp_path, arm=2, limit=6, gain=1.5)["g"], ndtr(-2))
