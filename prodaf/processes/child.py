"""A child process in a session of its own, with timeouts and cancellation."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from prodaf.errors import RunFailure
from prodaf.processes.platforms import detached, variable_name
from prodaf.processes.tree import kill_group, kill_tree
from prodaf.processes.watchdog import WATCHDOG


class Cancelled(BaseException):
    """The run was killed from outside. Like Ctrl-C, this is no failure of the solver."""


class Cancellation:
    """Lets one thread kill the processes for which other threads are waiting."""

    def __init__(self) -> None:
        self.is_requested = False
        self._children: set[Child] = set()

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Cover the commands and worker calls that this thread makes inside the block."""
        token = _CANCELLATION.set(self)
        try:
            yield
        finally:
            _CANCELLATION.reset(token)

    def request(self) -> None:
        self.is_requested = True
        for child in self._children.copy():
            child.kill()

    @contextmanager
    def covering(self, child: "Child") -> Iterator[None]:
        self._children.add(child)
        try:
            if self.is_requested:
                raise Cancelled
            yield
        finally:
            self._children.discard(child)


_CANCELLATION: ContextVar[Cancellation | None] = ContextVar("cancellation", default=None)


class Child:
    """A started process. Its owner must call `end`. `environment` is added to this process's."""

    def __init__(
        self,
        arguments: Sequence[str],
        environment: Mapping[str, str] | None = None,
        **popen_options: Any,
    ) -> None:
        with WATCHDOG.expecting_child() as mark:
            variables = _environment_with({**(environment or {}), mark: "1"})
            self.process = subprocess.Popen(
                arguments, env=variables, **detached(sys.platform), **popen_options
            )
            WATCHDOG.watch(self.process.pid)
        self._was_killed = False
        self._killing = threading.Lock()

    def kill(self) -> None:
        with self._killing:
            if self.process.returncode is None:
                self._was_killed = True
                kill_tree(self.process.pid)

    def end(self) -> None:
        """Kill the process if it still runs, and whatever it has left in the background."""
        self.kill()
        kill_group(self.process.pid)
        WATCHDOG.forget(self.process.pid)
        self.process.wait()

    @contextmanager
    def supervised(self, timeout: float | None) -> Iterator[None]:
        """Guard a blocking wait for this process: a timeout or cancellation kills it, and raises.

        A timer does the killing because `Popen.wait(timeout)` polls, which delays every run.
        """
        cancellation = _CANCELLATION.get() or Cancellation()
        timer = None
        if timeout is not None:
            timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), self.kill)
            timer.daemon = True
            timer.start()
        try:
            with cancellation.covering(self):
                yield
        finally:
            if timer is not None:
                timer.cancel()
        if self._was_killed:
            if cancellation.is_requested or timeout is None:
                raise Cancelled
            raise RunFailure(f"timed out after {timeout:g} s")


def _environment_with(added: Mapping[str, str]) -> dict[Any, Any]:
    # Decoding every variable, only to encode it again, costs a sixth of a trivial run.
    encoded = getattr(os.environ, "_data", None) if os.supports_bytes_environ else None
    if encoded is None:
        return {**os.environ, **{variable_name(n, sys.platform): v for n, v in added.items()}}
    return {**encoded, **{os.fsencode(name): os.fsencode(text) for name, text in added.items()}}
