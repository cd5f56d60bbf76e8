"""Keeps enough workers alive, and tells a cluster that is slow from one that is broken."""

import itertools
import logging
import time
from collections.abc import Collection
from pathlib import Path

from prodaf.errors import InputError
from prodaf.execution.cluster.launchers import Launcher
from prodaf.execution.failures import last_lines

_FALSE_STARTS = 3
_SECONDS_AFTER_REFUSAL = 60.0
_log = logging.getLogger("prodaf")


class Pool:
    def __init__(self, launcher: Launcher, folder: Path) -> None:
        self._launcher, self._folder = launcher, folder
        self._names = (f"worker-{number}" for number in itertools.count(1))
        self._expected: list[str] = []
        self._connected: set[str] = set()
        self._began: dict[str, float] = {}
        self._false_starts = 0
        self._last_words: list[str] = []
        self._next_start = 0.0

    def age(self, name: str) -> float:
        """Seconds since the worker's job left the queue."""
        now = time.monotonic()
        return now - self._began.get(name, now)

    def tend(self, present: Collection[str], wanted: int) -> set[str]:
        """Given the workers that the scheduler has, start others up to `wanted`; return those that
        may be used."""
        for name in self._connected.difference(present):
            self.dismiss(name)
        for name in list(self._expected):
            if name not in self._began and (name in present or self._log_file(name).exists()):
                self._began[name] = time.monotonic()
            if name in present:
                self._expected.remove(name)
                self._connected.add(name)
                self._false_starts = 0
        for name in [name for name in self._expected if self._launcher.has_ended(name)]:
            self._expected.remove(name)
            self._launcher.stop(name)
            self._false_starts += 1
            self._last_words = self._read_log(name)
        self._replenish(wanted)
        return self._connected

    def dismiss(self, name: str) -> None:
        self._connected.remove(name)
        self._launcher.stop(name)
        self._false_starts, self._next_start = 0, 0.0

    def _replenish(self, wanted: int) -> None:
        if self._false_starts >= _FALSE_STARTS:
            if self._connected:
                return
            cause = f"{self._false_starts} workers in a row ended before they could connect. "
            raise InputError(cause + "\n".join(self._last_words), ("execution",))
        while len(self._expected) + len(self._connected) < wanted:
            if time.monotonic() < self._next_start and (self._expected or self._connected):
                return
            name = next(self._names)
            try:
                self._launcher.start(name)
            except InputError as error:
                if not (self._expected or self._connected):
                    raise
                # Such as a limit on jobs for each user: no reason to kill the runs under way.
                if not self._next_start:
                    _log.warning("going on with fewer workers, because %s", error.cause)
                self._next_start = time.monotonic() + _SECONDS_AFTER_REFUSAL
            else:
                self._expected.append(name)

    def _log_file(self, name: str) -> Path:
        return self._folder / f"{name}.log"

    def _read_log(self, name: str) -> list[str]:
        try:
            lines = last_lines(self._log_file(name).read_text("utf-8", errors="replace"))
        except OSError:
            return [f"The last left no log: it was cancelled, or cannot see {self._folder.parent}"]
        return ["The last one printed:", *lines] if lines else ["The last one printed nothing."]
