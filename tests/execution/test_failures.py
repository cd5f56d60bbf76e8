import errno
import math
import sys
import tempfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from prodaf.errors import SolverError, StoreError
from prodaf.execution import Execution, Runner
from tests.execution.models import Function, Shell, counts, query, run


@pytest.mark.parametrize(
    ("misbehave", "cause"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: sys.exit(2), "SystemExit: 2"),
        (lambda: {"z": 1}, "output 'y' is missing"),
        (lambda: math.nan, "not a real number: nan"),
        (lambda: None, "not a real number: None"),
        (lambda: np.complex128(1 + 1j), "not a real number"),
        (lambda: np.array([1, 1j]), "real number"),
    ],
)
def test_a_failed_run_is_recorded_and_reused_until_a_retry_is_asked_for(tmp_path, misbehave, cause):
    model = Function(function=lambda x: x or misbehave())
    for retry, expected in [(False, (2, 0, 1)), (False, (0, 2, 1)), (True, (1, 1, 1))]:
        with Runner({"m": model}, out=tmp_path, retry_failed=retry) as runner:
            assert_array_equal(run(runner, [0, 1]), [math.nan, 1])
            assert_array_equal(run(runner, [0]), [math.nan])
            assert counts(runner) == expected
            assert cause in str(runner.no_answer("no answer"))


def test_each_attempt_has_a_fresh_folder_and_failed_ones_stay(tmp_path):
    script = """
        [ -e stale ] && exit 9; touch stale; echo >> "$STUDY/attempts"
        [ $(wc -l < "$STUDY/attempts") = 3 ] && echo 5
    """
    model = Shell(script=script, study_folder=tmp_path, retries=4)
    with Runner({"m": model}, out=tmp_path) as runner:
        assert run(runner, [1]) == 5
        assert counts(runner) == (1, 0, 0)
    assert query(tmp_path, "SELECT attempts, status FROM runs") == [(3, "ok")]
    assert len(list(tmp_path.glob("runs/*/stale"))) == 2


@pytest.mark.parametrize("workers", [1, 3])
def test_a_broken_solver_stops_early_and_is_tried_again_next_time(tmp_path, workers):
    script = 'cat "$STUDY/licence" || { seq 100; printf "\\033[2Jno licence" >&2; exit 1; }'
    models = {"m": Shell(script=script, study_folder=tmp_path)}
    settings = {"out": tmp_path, "execution": Execution(workers=workers)}
    with pytest.raises(SolverError) as raised, Runner(models, **settings) as runner:
        run(runner, range(1000))
    message = str(raised.value)
    for part in ("first 8 runs", "status 1", "x = 0.0", str(tmp_path / "runs"), "no licence"):
        assert part in message
    assert "    100\n" in message and "    50\n" not in message and "\033" not in message
    (tmp_path / "licence").write_text("4")
    with Runner(models, **settings) as runner:
        assert_array_equal(run(runner, range(9)), [4] * 9)
        assert counts(runner) == (9, 0, 0)


def test_one_failed_point_does_not_condemn_a_model_but_two_do(tmp_path):
    with Runner({"m": Function(function=lambda x: math.nan)}, out=tmp_path) as runner:
        assert np.isnan(run(runner, [0]))
        with pytest.raises(SolverError, match="first 2 runs"):
            run(runner, [1])


def test_a_known_success_lets_any_number_of_failures_pass(tmp_path):
    model = Function(function=lambda x: math.sqrt(x))
    for xs, failed in [([*range(-7, 1), *range(-20, -10)], 17), (range(-50, -30), 20)]:
        with Runner({"m": model}, out=tmp_path, execution=Execution(workers=2)) as runner:
            assert np.isnan(run(runner, xs)).sum() == runner.solver_runs.failed == failed


def test_temporary_folders_stay_only_for_failed_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for xs, left in [([1, 2], 0), ([1, -1], 1)]:
        with Runner({"m": Function(function=lambda x: math.sqrt(x))}) as runner:
            run(runner, xs)
        assert len(list(tmp_path.glob("*"))) == len(list(tmp_path.glob("*/*"))) == left


@pytest.mark.parametrize("isolation", ["none", "run"])
def test_a_full_disk_is_not_the_solvers_failure(tmp_path, isolation):
    def model(x):
        if x == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        return x

    runner = Runner({"m": Function(function=model, isolation=isolation)}, out=tmp_path)
    with runner, pytest.raises(StoreError, match="No space left"):
        run(runner, [1, 2, 3])
    assert query(tmp_path, "SELECT status FROM runs") == [("ok",)]


def test_on_failure_stop_ends_the_study_at_once_and_keeps_what_has_finished(tmp_path):
    script = "[ $1 = 0 ] && sleep 600; [ $1 != 3 ] && echo $1"
    runner = Runner(
        {"m": Shell(script=script, on_failure="stop")}, out=tmp_path, execution=Execution(workers=2)
    )
    with pytest.raises(SolverError, match=r'(?s)on_failure = "stop".*x = 3.0.*Folder'), runner:
        run(runner, range(10))
    assert query(tmp_path, "SELECT status FROM runs") == [("ok",), ("ok",), ("retry",)]


@pytest.mark.parametrize("vectorized", [False, True])
def test_on_failure_stop_covers_stored_and_vectorized_failures(tmp_path, vectorized):
    settings = {"function": lambda x: np.where(x, x, np.nan), "vectorized": vectorized}
    with Runner({"m": Function(**settings)}, out=tmp_path) as runner:
        run(runner, [0, 1])
    runner = Runner({"m": Function(**settings, on_failure="stop")}, out=tmp_path)
    with runner, pytest.raises(SolverError, match="stop"):
        run(runner, [0, 1])
