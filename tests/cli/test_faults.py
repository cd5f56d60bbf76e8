"""Faults of solvers and machines, met by the real command in a folder with an awkward name."""

import json
import os
import signal
import subprocess
import sys
import threading

import pytest

import prodaf as library
from prodaf.execution.exporting import stored_runs
from tests.cli_support import PATIENCE, finish, prodaf, run_json, started, wait_until
from tests.in_process import command as command
from tests.processes.waiting import assert_all_die, numbers_in, signal_when_waiting, wait_for_locks

STUDY = """
variables.X = { distribution = "normal", mean = 2, std = 1 }
limit_states.g = "2 - y"
analysis = { method = "monte_carlo", samples = 8 }

[models.m]
"""
COMMAND = r"""
adapter = "command"
command = ["sh", "{study}/solver.sh", "{{ X }}"]
outputs.y = { pattern = 'y = (\S+)' }
"""
PYTHON = 'adapter = "python"\nfunction = "model.py:f"\noutputs = ["y"]\n'
# $FAULTS is in prodaf's own environment, and so no part of the fingerprint.
SOLVER = """
here=$(dirname "$0")
echo $1 >> "$here/calls.log"
hang() { setsid sleep 600 & echo $$ $! >> "$here/pids.log"; wait; }
case $FAULTS$(wc -l < "$here/calls.log") in
    each2) kill -SEGV $$ ;;
    each3 | hang4) hang ;;
    each4) echo "y = NaN"; exit ;;
    each5) exit ;;
    disk4) cat /dev/zero > huge ;;
esac
echo "y = $1"
"""
UNRULY_MODEL = """
import atexit, ctypes, os, pathlib, signal

calls = []
atexit.register(print, "noise at exit")

def f(X):
    ctypes.CDLL(None).puts(b"noise from C")
    calls.append(X)
    log = pathlib.Path(__file__).with_name("calls.log")
    with log.open("a") as file:
        print(os.getppid(), file=file)
    count = len(log.read_text().split())
    if count == int(os.environ.get("CRASH_AT", 0)):
        ctypes.string_at(0)
    if count == int(os.environ.get("KILL_WORKER_AT", 0)):
        os.kill(os.getppid(), signal.SIGKILL)
        signal.pause()
    return X * len(calls)
"""


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "pont d'été #1 ?"
    folder.mkdir()
    (folder / "study.toml").write_text(STUDY + COMMAND)
    (folder / "solver.sh").write_text(SOLVER)
    (folder / "model.py").write_text(UNRULY_MODEL)
    return folder


def resume(folder, **options):
    runs = library.load_study(folder).run(**options).solver_runs
    return runs.new, runs.reused, runs.failed


def time_out_only_hung_solvers(folder, monkeypatch):
    """Any real timeout is either a long wait, or short enough for a sound run to outlast."""

    def expire_once_hung(timer):
        solver = timer.function.__self__.process
        while not timer.finished.wait(0.01):
            if solver.pid in numbers_in(folder / "pids.log"):
                timer.function()
                return

    monkeypatch.setattr(threading.Timer, "run", expire_once_hung)


def test_each_kind_of_failure_is_recorded_with_its_folder_and_can_be_retried(
    folder, command, monkeypatch
):
    (folder / "study.toml").write_text(STUDY + COMMAND + "timeout = 3")
    time_out_only_hung_solvers(folder, monkeypatch)
    monkeypatch.setenv("FAULTS", "each")
    command("run", "--no-report", folder, status=4)
    monkeypatch.delenv("FAULTS")
    result = json.loads((folder / "study.out" / "result.json").read_text("utf-8"))
    assert result["solver_runs"]["failed"] == 4
    assert_all_die(numbers_in(folder / "pids.log"))
    failed = [run for run in stored_runs(folder / "study.out") if run.outputs is None]
    listing = command("runs", "list", folder / "study.out", "--failed")
    for run, cause in zip(failed, ["SIGSEGV", "timed out after 3 s", "NaN", "y = "], strict=True):
        assert cause in (run.folder / "prodaf-failure.txt").read_text()
        assert cause in listing and str(run.folder) in listing
    assert resume(folder, retry_failed=True) == (4, 4, 0)


@pytest.mark.parametrize(("blow", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_running_study_is_left_alone_and_its_end_leaves_no_process(
    folder, monkeypatch, blow, status
):
    wait_for_locks(monkeypatch, 0)
    out = folder / "study.out"
    with started("run", folder, env={"FAULTS": "hang"}) as first:
        wait_until(lambda: numbers_in(folder / "pids.log"), first)
        (out / "result.json").write_text("the first one's")
        before = {path: path.stat().st_mtime_ns for path in out.rglob("*[!k]")}
        if blow == signal.SIGINT:
            assert "in use by another prodaf run" in prodaf("run", folder, status=2).stderr
        else:
            with pytest.raises(library.StoreError, match="in use"):
                resume(folder)
        assert {path: path.stat().st_mtime_ns for path in out.rglob("*[!k]")} == before
        assert len(stored_runs(out)) == 3
        signal_when_waiting(first, blow)
        finish(first, status)
    assert_all_die(numbers_in(folder / "pids.log"))
    assert len(stored_runs(out)) == 3
    assert resume(folder) == (5, 3, 0)


def test_a_full_disk_stops_the_study_and_loses_no_run(folder):
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = "mkdir -p small && mount -t tmpfs -o size=1m none small"
    if subprocess.run(["env", *private, mount], cwd=folder, capture_output=True).returncode:
        pytest.skip("a private tmpfs cannot be mounted here")
    script = f'{mount} && "$0" -m prodaf run . --out small; s=$?; cp -r small study.out; exit $s'
    ended = subprocess.run(
        [*private, script, sys.executable],
        cwd=folder,
        env={**os.environ, "FAULTS": "disk"},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (ended.returncode, "No space left" in ended.stderr) == (2, True), ended.stderr
    assert resume(folder) == (5, 3, 0)


def test_a_crashed_model_or_killed_worker_costs_one_run_and_state_does_not_leak(folder):
    (folder / "study.toml").write_text(STUDY + PYTHON)
    result = run_json(folder, env={"CRASH_AT": "3", "KILL_WORKER_AT": "5"}, status=4)
    runs = stored_runs(folder / "study.out")
    assert result["solver_runs"]["failed"] == 2
    assert "SIGSEGV" in runs[2].cause and "SIGKILL" in runs[4].cause
    assert [run.outputs["y"] / run.job.inputs["X"] for run in runs if run.outputs] == [1] * 6
    assert_all_die(numbers_in(folder / "calls.log"))


def test_a_vectorised_model_may_crash_print_and_keep_state(folder):
    study = STUDY.replace('"monte_carlo", samples = 8', '"form"').replace("2 - y", "5 - y")
    (folder / "study.toml").write_text(study + PYTHON + "vectorized = true\nretries = 1")
    ended = prodaf("run", folder, "--json", env={"CRASH_AT": "2"})
    assert json.loads(ended.stdout)["limit_states"]["g"]["beta"] == pytest.approx(3)
