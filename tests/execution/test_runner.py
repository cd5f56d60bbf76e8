import json
import math
import os
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from prodaf.errors import BudgetSpent, InputError, SolverError
from prodaf.execution import Execution, Runner
from tests.execution.models import Function, Shell, counts, query, run

DOUBLE = Function(function=lambda x: 2 * x)
BATCH = st.lists(st.sampled_from([0.0, -0.0, 0.1, 5e-324, 1e300, 1.0, math.nan, math.inf]))


@given(batches=st.lists(BATCH, max_size=4), workers=st.integers(1, 3))
def test_each_distinct_finite_point_is_run_once_and_answered_in_row_order(batches, workers):
    calls, asked, rounds = [], set(), 0
    model = Function(function=lambda x: calls.append(x) or 2 * x)
    with Runner({"m": model}, execution=Execution(workers=workers)) as runner:
        for xs in batches:
            assert_array_equal(run(runner, xs), [2 * x if x < math.inf else math.nan for x in xs])
            rounds += not asked.issuperset(filter(math.isfinite, xs))
            asked.update(filter(math.isfinite, xs))
        assert sorted(calls) == sorted(asked)
        assert (counts(runner), runner.rounds) == ((len(asked), 0, 0), rounds)


def test_runs_are_keyed_by_fingerprint_and_exact_inputs_alone(tmp_path):
    def new_runs(name, version, **inputs):
        model = Function(function=lambda a, b: a - b, inputs=("a", "b"), version=version)
        with Runner({name: model}, out=tmp_path) as runner:
            columns = {key: np.array([value]) for key, value in inputs.items()}
            assert runner.run(name, columns, 1, origin={})["y"] == inputs["a"] - inputs["b"]
            assert runner.solver_runs == 1
            return runner.solver_runs.new

    assert new_runs("m", "1", a=1.0, b=0.0) == 1
    assert new_runs("renamed", "1", b=-0.0, a=1.0, unused=3.0) == 0
    assert new_runs("m", "1", a=0.0, b=1.0) == 1
    assert new_runs("m", "1", a=math.nextafter(1, 2), b=0.0) == 1
    assert new_runs("m", "2", a=1.0, b=0.0) == 1


def test_a_model_without_inputs_is_run_once_on_the_calling_thread():
    with Runner({"m": Function(function=threading.get_native_id, inputs=())}) as runner:
        assert_array_equal(runner.run("m", {}, 3, origin={})["y"], [threading.get_native_id()] * 3)
        assert runner.solver_runs == 1


def test_the_budget_refuses_a_whole_batch_and_counts_reused_runs(tmp_path):
    for expected in [(3, 0, 0), (0, 3, 0)]:
        with Runner({"m": DOUBLE}, out=tmp_path) as runner, runner.limited_to(3):
            run(runner, [1, 2])
            with pytest.raises(BudgetSpent):
                run(runner, [3, 4])
            run(runner, [1, 3, 3])
            run(runner, [2, 3])
            assert (counts(runner), runner.rounds) == (expected, 2)


def test_a_slow_run_does_not_hold_up_the_others(tmp_path):
    script = 'touch "$STUDY/$1"; until [ $1 != 0 -o -e "$STUDY/5" ]; do sleep 0.01; done; echo $1'
    model, events = Shell(script=script, study_folder=tmp_path, timeout=60), []

    def listen(progress):
        assert threading.current_thread() is caller
        events.append((progress.model, progress.finished, progress.wanted, progress.solver_runs))

    caller = threading.current_thread()
    with Runner({"m": model}, execution=Execution(workers=2), on_progress=listen) as runner:
        assert_array_equal(run(runner, range(6)), range(6))
    assert events == [("m", n, 6, n) for n in range(7)]


@pytest.mark.parametrize("keep", [False, True])
def test_a_run_is_stored_with_its_origin_and_its_folder_kept_on_request(tmp_path, keep):
    out = tmp_path / "résultats d'essai #1?"
    models = {"../m": Shell(script="echo inf")}
    with Runner(models, out=out, execution=Execution(keep_folders=keep)) as runner:
        assert run(runner, [2], "../m") == math.inf
        [(folder, *stored)] = query(out, "SELECT folder, inputs, origin, outputs FROM runs")
    assert list(map(json.loads, stored)) == [{"x": 2}, {"X": 20}, {"y": math.inf}]
    assert list((out / "runs").iterdir()) == ([out / folder] if keep else [])


@pytest.mark.parametrize(("isolation", "processes"), [("worker", 1), ("run", 4)])
def test_isolated_runs_survive_a_crash(tmp_path, isolation, processes):
    model = Function(function=lambda x: os._exit(7) if x < 0 else os.getpid(), isolation=isolation)
    with Runner({"m": model}, out=tmp_path) as runner:
        crashed, *pids = run(runner, [-1, 1, 2, 3, 4])
        assert "exited with status 7" in str(runner.no_answer("no answer"))
    assert math.isnan(crashed)
    assert len(set(pids) - {os.getpid()}) == processes


def test_a_model_that_cannot_be_pickled_is_an_input_error():
    lock = threading.Lock()
    model = Function(function=lambda x: lock.locked(), isolation="worker")
    with Runner({"m": model}) as runner, pytest.raises(InputError, match=r"models\.m: .*lock"):
        run(runner, [1])


@pytest.mark.parametrize("isolation", ["none", "worker"])
def test_vectorized_models_are_counted_by_row_and_not_stored(tmp_path, isolation):
    def function(x):
        if len(x) == 1:
            raise ValueError("too few")
        return np.where(x < 0, np.nan, 2 * x)

    model = Function(function=function, vectorized=True, isolation=isolation)
    with Runner({"m": model}, out=tmp_path) as runner:
        assert_array_equal(run(runner, [1, -1, math.nan, 1]), [2, math.nan, math.nan, 2])
        assert counts(runner) == (3, 0, 1)
        assert "x = -1.0" in str(runner.no_answer("no answer"))
        with pytest.raises(SolverError, match=r"(?s)line \d+, in function.*ValueError: too few"):
            run(runner, [1])
        with runner.limited_to(4), runner.limited_to(9), pytest.raises(BudgetSpent):
            run(runner, [1, 2])
    assert query(tmp_path, "SELECT * FROM runs") == []


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda x: x[:2], "one number for each of 3"), (lambda x: x * 1j, "first 3 runs")],
)
def test_unusable_vectorized_outputs_are_a_solver_error(function, cause):
    model = Function(function=function, vectorized=True)
    with Runner({"m": model}) as runner, pytest.raises(SolverError, match=cause):
        run(runner, [1, 2, 3])


def test_cheap_models_are_free_and_do_not_hide_failed_runs():
    with (
        Runner({"m": Function(function=lambda x: x > 0, vectorized=True, cheap=True)}) as runner,
        runner.limited_to(0),
    ):
        assert_array_equal(run(runner, [-1, math.inf, math.nan]), [0, 1, math.nan])
        assert (runner.solver_runs, runner.rounds) == (0, 0)
