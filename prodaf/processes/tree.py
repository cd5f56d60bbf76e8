"""Kill a process tree. Run as a script, this file is the watchdog, so it never imports prodaf."""

import os
import select
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

_MILLISECONDS_BETWEEN_READS = 100
_PIPE_BYTES = 65536
_SECONDS_BETWEEN_SEARCHES = 0.05
_SECONDS_TO_START = 10.0


def kill_group(leader: int) -> None:
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def kill_tree(leader: int) -> None:
    """Kill a session leader, its process group, and the descendants that have left the group."""
    import psutil

    # Listed first: once a parent is dead, its children can no longer be traced to it.
    family = []
    with suppress(psutil.Error):
        family.append(psutil.Process(leader))
        family += family[0].children(recursive=True)
    kill_group(leader)
    for process in family:
        with suppress(psutil.Error):
            process.kill()
        kill_group(process.pid)


def _kill_marked(mark: str, patience: float) -> None:
    """Kill all that have the environment variable `mark`, or come to within `patience` seconds."""
    import psutil

    start = time.monotonic()
    killed: set[psutil.Process] = set()
    # One search is not enough: a process shows no environment while it changes its program.
    empty_searches = 0
    while empty_searches < 2 or time.monotonic() < start + patience:
        empty_searches += 1
        may_wait = time.monotonic() < start + _SECONDS_TO_START
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if process in killed:
                    continue
                environment = process.environ()
                if mark in environment:
                    kill_tree(process.pid)
                    killed.add(process)
                    empty_searches = 0
                elif may_wait and not environment and _is_changing_program(process):
                    empty_searches = 0
        time.sleep(_SECONDS_BETWEEN_SEARCHES)


def _is_changing_program(process: Any) -> bool:
    """On a busy machine that can outlast several searches. A kernel thread has no memory."""
    return not process.cmdline() and process.memory_info().vms > 0


def _input_lines() -> Iterator[bytes]:
    """They are read in bulk, since waking for each would slow short runs. The end comes at once."""
    rest = b""
    while chunk := os.read(0, _PIPE_BYTES):
        *lines, rest = (rest + chunk).split(b"\n")
        yield from lines
        if sys.platform == "linux":
            hang_up = select.poll()
            hang_up.register(0, select.POLLHUP)
            hang_up.poll(_MILLISECONDS_BETWEEN_READS)


def _kill_survivors_at_end_of_input(mark: str) -> None:
    """A line tells of a child that lives (+) or has ended (-), or how many are starting (?)."""
    live, starting = set(), 0
    for line in _input_lines():
        number = int(line[1:])
        if line.startswith(b"?"):
            starting = number
        elif line.startswith(b"+"):
            live.add(number)
        else:
            live.discard(number)
    for leader in live:
        try:
            kill_tree(leader)
        except ImportError:
            kill_group(leader)
    # A child that is starting bears the mark only once its program is loaded.
    _kill_marked(mark, _SECONDS_TO_START if starting else 0)


if __name__ == "__main__":
    _kill_survivors_at_end_of_input(sys.argv[1])
