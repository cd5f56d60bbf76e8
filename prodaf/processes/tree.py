"""Kill a process tree. Run as a script, this file is the watchdog, so it never imports prodaf."""

import os
import signal
import sys
from contextlib import suppress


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


def _kill_survivors_at_end_of_input() -> None:
    live = set()
    for line in sys.stdin.buffer:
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
