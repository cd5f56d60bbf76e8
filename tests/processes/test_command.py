import errno
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from prodaf.errors import RunFailure
from prodaf.processes import Cancellation, Cancelled, disk_full_error, run_command
from tests.processes.waiting import assert_all_die, numbers_in, wait_until


def command(folder, *arguments, **settings):
    files = {"stdout": folder / "out", "stderr": folder / "err"}
    return run_command(arguments, folder=folder, **files, **settings)


def test_a_command_gets_its_folder_input_environment_and_literal_arguments(tmp_path):
    (tmp_path / "in").write_text("deck\n")
    script = 'cat; pwd; echo "$LOAD $1"; echo oops >&2; exit 3'
    settings = {"stdin": tmp_path / "in", "environment": {"LOAD": "7"}, "timeout": 1e300}
    assert command(tmp_path, "sh", "-c", script, "sh", "a; $b é", **settings) == 3
    assert (tmp_path / "out").read_text() == f"deck\n{tmp_path}\n7 a; $b é\n"
    assert (tmp_path / "err").read_text() == "oops\n"


def test_a_signal_gives_a_negative_status(tmp_path):
    assert command(tmp_path, "sh", "-c", "kill -9 $$") == -9


def test_a_missing_program_is_a_failed_run(tmp_path):
    with pytest.raises(RunFailure, match="could not start 'no-such-solver'"):
        command(tmp_path, "no-such-solver")


def test_a_timeout_is_a_failed_run(tmp_path):
    with pytest.raises(RunFailure, match=r"timed out after 0\.05 s"):
        command(tmp_path, "sleep", "600", timeout=0.05)


def test_background_processes_end_with_the_command(tmp_path):
    assert command(tmp_path, "sh", "-c", "sleep 600 & echo $!") == 0
    assert_all_die(numbers_in(tmp_path / "out"))


def test_cancellation_kills_descendants_in_other_sessions(tmp_path):
    script = (
        "import os, subprocess as s; p = s.Popen(['sleep', '600'], start_new_session=True);"
        "print(os.getpid(), p.pid, flush=True); p.wait()"
    )
    cancellation = Cancellation()

    def work():
        with cancellation.applied():
            command(tmp_path, sys.executable, "-S", "-c", script)

    with ThreadPoolExecutor() as pool:
        future = pool.submit(work)
        wait_until(lambda: len(numbers_in(tmp_path / "out")) == 2)
        cancellation.request()
        assert isinstance(future.exception(), Cancelled)
    assert_all_die(numbers_in(tmp_path / "out"))
    with pytest.raises(Cancelled):
        work()


def test_a_full_disk_is_found_among_the_causes():
    failure = RunFailure("could not write the deck")
    assert disk_full_error(failure) is None
    failure.__cause__ = OSError(errno.ENOSPC, "No space left on device")
    assert disk_full_error(failure) is failure.__cause__
