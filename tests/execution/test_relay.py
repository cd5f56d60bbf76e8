"""Local worker threads commit their own runs, and deal the next."""

import threading

import pytest
from numpy.testing import assert_array_equal

from prodaf.errors import SolverError, StoreError
from prodaf.execution import Execution, Runner, local
from prodaf.execution.store import RunStore
from tests.execution.models import Function, counts, query, run

PATIENCE = 60  # seconds; spent only if a test fails


def stored(out):
    return query(out, "SELECT count(*) FROM runs")[0][0]


@pytest.mark.parametrize("workers", [2, 5])
def test_no_more_runs_than_workers_are_ever_unstored(tmp_path, workers):
    started, lock, unstored = [], threading.Lock(), []

    def solve(x):
        with lock:
            started.append(x)
            unstored.append(len(started) - stored(tmp_path))
        return x

    execution = Execution(workers=workers)
    with Runner({"m": Function(function=solve)}, execution=execution, out=tmp_path) as runner:
        assert_array_equal(run(runner, range(40)), range(40))
        assert counts(runner) == (40, 0, 0)
    assert max(unstored) <= workers


def test_a_stalled_listener_holds_up_no_run_misses_none_and_lets_no_folders_pile_up(tmp_path):
    last_has_started, heard, folders = threading.Event(), [], []

    def solve(x):
        listed = list((tmp_path / "runs").iterdir())
        folders.append(sum(folder.exists() for folder in listed))  # so, all at one moment
        if x == 59:
            last_has_started.set()
        return x

    def listen(progress):
        assert progress.finished == 0 or last_has_started.wait(PATIENCE)
        heard.append((progress.finished, progress.solver_runs.new))

    models, execution = {"m": Function(function=solve)}, Execution(workers=2)
    with Runner(models, execution=execution, out=tmp_path, on_progress=listen) as runner:
        run(runner, range(60))
        assert list((tmp_path / "runs").iterdir()) == []
    assert heard == [(n, n) for n in range(61)]
    assert max(folders) <= 32 + 2 * 2


def test_an_interrupt_in_the_listener_keeps_every_run_that_was_made(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "_SECONDS_TO_STOP", PATIENCE)
    made = []

    def interrupt(progress):
        if progress.finished == 3 and not progress.solver_runs.reused:
            raise KeyboardInterrupt

    models = {"m": Function(function=lambda x: made.append(x) or x)}
    execution = Execution(workers=2)
    with Runner(models, execution=execution, out=tmp_path, on_progress=interrupt) as runner:
        with pytest.raises(KeyboardInterrupt):
            run(runner, range(30))
        assert stored(tmp_path) == len(made)
        assert list((tmp_path / "runs").iterdir()) == []
    with Runner(models, execution=execution, out=tmp_path) as runner:
        assert_array_equal(run(runner, range(30)), range(30))
    assert sorted(made) == list(range(30))


@pytest.mark.parametrize("room", [3, 9])
def test_a_commit_that_fails_in_a_worker_ends_the_batch(tmp_path, room):
    made, model = [], Function(function=lambda x: made.append(x) or x)
    store = RunStore(tmp_path)
    store._execute(
        f"CREATE TRIGGER full BEFORE INSERT ON runs WHEN (SELECT count(*) FROM runs) >= {room}"
        " BEGIN SELECT RAISE(FAIL, 'no room'); END"
    )
    store.close()
    runner = Runner({"m": model}, execution=Execution(workers=2), out=tmp_path)
    with runner, pytest.raises(StoreError, match="no room"):
        run(runner, range(10))
    assert stored(tmp_path) == room
    assert len(made) <= room + 2


def test_a_failure_that_stops_the_study_is_raised_even_from_the_last_run(tmp_path):
    model = Function(function=lambda x: 1 / x, on_failure="stop")
    runner = Runner({"m": model}, execution=Execution(workers=2), out=tmp_path)
    with runner, pytest.raises(SolverError, match='on_failure = "stop"'):
        run(runner, [0])
