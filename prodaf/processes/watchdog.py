"""A helper process that kills this process's children if it dies, even by `kill -9`.

The helper hears of each child through a pipe, which the system closes when this process ends.
It finds those of which it has not heard, daemons included, by a mark in their environment.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from prodaf.processes import tree
from prodaf.processes.platforms import detached


class Watchdog:
    def __init__(self) -> None:
        self._reset()

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._live: set[int] = set()
        self._starting = 0
        self._process: subprocess.Popen[bytes] | None = None
        # Unique in its name, not its value, so that a worker's children keep the coordinator's too.
        self._mark = f"PRODAF_OWNER_{os.urandom(16).hex().upper()}"

    @contextmanager
    def expecting_child(self) -> Iterator[str]:
        """Cover the start of a child. Yields the environment variable that it must be given."""
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self._start()
            self._count_starting(1)
        try:
            yield self._mark
        finally:
            with self._lock:
                self._count_starting(-1)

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
        self._reset()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", tree.__file__, self._mark],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            **detached(sys.platform),
        )
        for leader in self._live:
            self._tell(b"+%d\n" % leader)

    def _count_starting(self, change: int) -> None:
        self._starting += change
        self._tell(b"?%d\n" % self._starting)

    def _tell(self, line: bytes) -> None:
        if self._process is not None and self._process.stdin is not None:
            with suppress(OSError):
                self._process.stdin.write(line)


WATCHDOG = Watchdog()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=WATCHDOG.disown)
