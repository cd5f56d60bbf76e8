import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from prodaf.execution import Execution, Runner
from tests.execution.models import Function, Shell, counts, query, run
from tests.processes.waiting import assert_all_die, numbers_in, signal_when_waiting, wait_until

HANG_FROM_THE_FIFTH = """
    [ $1 -lt 4 ] && echo $1 && exit
    sleep 600 & echo $$ $PPID $! >> "$STUDY/pids"; wait
"""


def coordinate(folder, kind, workers):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    model = Shell(script=HANG_FROM_THE_FIFTH, study_folder=folder)
    if kind != "command":
        shell = model
        model = Function(
            function=lambda x: shell.run({"x": x}, Path.cwd()),
            isolation=kind,
            version="shell",
            study_folder=folder,
        )
    with Runner({"m": model}, out=folder, execution=Execution(workers=workers)) as runner:
        run(runner, range(10))


def fill_the_store(folder):
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
    with Runner({"m": Function(function=lambda x: print(int(x)) or x)}, out=folder) as runner:
        run(runner, range(5000))


def start(call):
    return subprocess.Popen(
        [sys.executable, "-c", f"from tests.execution.test_interruption import *; {call}"],
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.mark.parametrize(
    ("blow", "kind", "workers"),
    [
        (signal.SIGKILL, "command", 2),
        (signal.SIGKILL, "run", 1),
        (signal.SIGINT, "command", 1),
        (signal.SIGINT, "worker", 2),
    ],
)
def test_a_stopped_coordinator_loses_no_run_and_leaves_no_process(tmp_path, blow, kind, workers):
    with start(f"coordinate({str(tmp_path)!r}, {kind!r}, {workers})") as coordinator:
        try:
            wait_until(lambda: len(numbers_in(tmp_path / "pids")) == 3 * workers)
        finally:
            signal_when_waiting(coordinator, blow)
        assert coordinator.wait() == -blow
    assert_all_die(numbers_in(tmp_path / "pids"))
    assert query(tmp_path, "SELECT status FROM runs") == [("ok",)] * 4
    with Runner({"m": Shell(script="echo $1", study_folder=tmp_path)}, out=tmp_path) as runner:
        assert_array_equal(run(runner, range(10)), range(10))
        assert counts(runner) == (6, 4, 0)


def test_a_store_that_cannot_grow_keeps_what_it_has(tmp_path):
    made, errors = start(f"fill_the_store({str(tmp_path)!r})").communicate()
    assert "StoreError: cannot write" in errors
    committed = len(made.split()) - 1
    assert committed > 0
    with Runner({"m": Function(function=lambda x: x)}, out=tmp_path) as runner:
        assert_array_equal(run(runner, range(committed + 1)), range(committed + 1))
        assert counts(runner) == (1, committed, 0)
