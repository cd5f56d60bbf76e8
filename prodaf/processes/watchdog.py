"""A helper process that kills this process's children if it dies, even by `kill -9`.

The helper hears of each child through a pipe, which the system closes when this process ends.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress

from prodaf.processes import tree


class Watchdog:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._live: set[int] = set()
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Start the helper, or replace one that has died."""
        with self._lock:
            if self._process is not None and self._process.poll() is None:
                return
            self._process = subprocess.Popen(
                [sys.executable, "-P", tree.__file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                start_new_session=True,
            )
            for leader in self._live:
                self._tell(b"+%d\n" % leader)

    def watch(self, leader: int) -> None:
        with self._lock:
            self._live.add(leader)
            self._tell(b"+%d\n" % leader)

    def forget(self, leader: int) -> None:
        with self._lock:
            self._live.discard(leader)
            self._tell(b"-%d\n" % leader)

    def disown(self) -> None:
        """Let go of the helper in a fork, whose copy of the pipe would hide the parent's death."""
        if self._process is not None and self._process.stdin is not None:
            self._process.stdin.close()
            self._process.poll()
        self._lock, self._live, self._process = threading.Lock(), set(), None

    def _tell(self, line: bytes) -> None:
        if self._process is not None and self._process.stdin is not None:
            with suppress(OSError):
                self._process.stdin.write(line)


WATCHDOG = Watchdog()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=WATCHDOG.disown)
