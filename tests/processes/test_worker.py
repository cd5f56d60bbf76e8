import ctypes
import os
import resource
import sys
import time
from contextlib import closing
from pathlib import Path

import cloudpickle
import pytest

from prodaf.errors import RunFailure
from prodaf.processes import IsolatedWorker
from prodaf.processes import worker as worker_module
from tests.processes.waiting import assert_all_die


def unruly_model():
    calls = []

    def model(action):
        calls.append(action)
        if action == "print":
            print("from Python", repr(sys.stdin.read()))
            ctypes.CDLL(None).puts(b"from C")
            os.write(2, b"warning\n")
        elif action == "segfault":
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        elif action == "hang":
            time.sleep(600)
        elif action == "exit":
            os._exit(0)
        elif action == "raise":
            raise KeyError("mesh")
        return {"calls": len(calls), "folder": Path.cwd(), "pid": os.getpid()}

    return model


def start(fresh):
    return closing(IsolatedWorker(cloudpickle.dumps(unruly_model()), fresh=fresh))


def call(worker, folder, action, timeout=None):
    files = {"stdout": folder / "out", "stderr": folder / "err"}
    return worker.call(action, folder=folder, timeout=timeout, **files)


@pytest.mark.parametrize(
    ("fresh", "can_fork", "calls"), [(False, True, 2), (True, True, 1), (True, False, 1)]
)
def test_state_lasts_only_in_a_worker_that_is_not_fresh(
    tmp_path, monkeypatch, capfd, fresh, can_fork, calls
):
    monkeypatch.setattr(worker_module, "_CAN_FORK", can_fork and worker_module._CAN_FORK)
    with start(fresh) as worker:
        call(worker, tmp_path, "nothing")
        answer = call(worker, tmp_path, "print")
    assert (answer["calls"], answer["folder"]) == (calls, tmp_path)
    assert (tmp_path / "out").read_text() == "from Python ''\nfrom C\n"
    assert (tmp_path / "err").read_text() == "warning\n"
    assert capfd.readouterr() == ("", "")
    assert_all_die([answer["pid"]])


@pytest.mark.parametrize("fresh", [False, True])
def test_a_worker_recovers_from_every_kind_of_failure(tmp_path, fresh):
    causes = {"raise": "KeyError: 'mesh'", "exit": "status 0", "segfault": "SIGSEGV"}
    with start(fresh) as worker:
        for action, cause in causes.items():
            with pytest.raises(RunFailure, match=cause):
                call(worker, tmp_path, action)
        with pytest.raises(RunFailure, match="timed out"):
            call(worker, tmp_path, "hang", timeout=0.05)
        assert call(worker, tmp_path, "nothing")["calls"] == 1
    assert ", in model\n" in (tmp_path / "err").read_text().partition("KeyError: 'mesh'")[0]


def test_a_model_that_cannot_be_imported_says_so(tmp_path):
    worker = IsolatedWorker(b"cno_such_model\nrun\n.", fresh=True)
    with closing(worker), pytest.raises(RunFailure, match=r"could not be loaded.*no_such_model"):
        call(worker, tmp_path, "nothing")
