import fcntl
import subprocess

import pytest

from prodaf.errors import StoreError
from prodaf.execution import Runner, database
from tests.cli_support import PATIENCE
from tests.execution.models import Function, counts, query, run
from tests.processes.waiting import wait_for_locks

MODELS = {"m": Function(function=lambda x: x)}


def test_a_second_runner_is_refused_until_the_first_ends(tmp_path, monkeypatch):
    wait_for_locks(monkeypatch, 0)
    with Runner(MODELS, out=tmp_path) as first:
        with pytest.raises(StoreError, match="in use by another"):
            Runner(MODELS, out=tmp_path)
        first.remember("it's", {"seed": 1})
        first.remember("it's", {"seed": 2})
    with Runner(MODELS, out=tmp_path) as second:
        assert (second.recall("it's"), second.recall("other")) == ({"seed": 2}, None)


def test_a_lock_that_outlives_its_study_in_a_starting_solver_is_waited_for(tmp_path, monkeypatch):
    wait_for_locks(monkeypatch, PATIENCE)
    with (tmp_path / "runs.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        heir = subprocess.Popen(["sleep", "0.1"], pass_fds=[lock.fileno()])
    with heir, Runner(MODELS, out=tmp_path) as runner:
        assert run(runner, [1]) == 1


def make_newer(out):
    with Runner(MODELS, out=out):
        pass
    query(out, "PRAGMA user_version = 3")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (make_newer, "has format 3"),
        (lambda out: query(out, "CREATE TABLE recipes (name)"), "not a run store"),
        (lambda out: (out / "runs.sqlite").write_text("my notes\n" * 50), "damaged"),
    ],
)
def test_an_unreadable_store_is_refused_and_left_alone(tmp_path, spoil, cause):
    spoil(tmp_path)
    before = (tmp_path / "runs.sqlite").read_bytes()
    for _ in range(2):
        with pytest.raises(StoreError, match=cause):
            Runner(MODELS, out=tmp_path)
    assert (tmp_path / "runs.sqlite").read_bytes() == before


def test_an_output_folder_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(StoreError, match="cannot write"):
        Runner(MODELS, out=tmp_path / "out")


def test_a_store_can_be_moved_to_another_kind_of_file_system(tmp_path, monkeypatch):
    with Runner(MODELS, out=tmp_path / "disk") as runner:
        run(runner, [1, 2])
    out = (tmp_path / "disk").rename(tmp_path / "network")
    monkeypatch.setattr(database, "_LOCAL_FILE_SYSTEMS", "")
    with Runner(MODELS, out=out) as runner:
        run(runner, [2, 3])
        assert counts(runner) == (1, 1, 0)
        assert not list(out.glob("*-shm"))
        assert query(out, "SELECT id FROM runs ORDER BY id") == [(1,), (2,), (3,)]
