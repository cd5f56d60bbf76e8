"""Kill a process tree. Run as a script, this file is the watchdog, so it never imports prodaf."""

import os
import select
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress

_MILLISECONDS_BETWEEN_READS = 100
_PIPE_BYTES = 65536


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


def _kill_survivors_at_end_of_input() -> None:
    live = set()
    for line in _input_lines():
        leader = int(line[1:])
        if line.startswith(b"+"):
            live.add(leader)
        else:
            live.discard(leader)
    for leader in live:
        try:
            kill_tree(leader)
        except ImportError:
            kill_group(leader)


if __name__ == "__main__":
    _kill_survivors_at_end_of_input()
