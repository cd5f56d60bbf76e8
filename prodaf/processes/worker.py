"""Call a Python function in a child interpreter, where it can do no harm."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from prodaf.errors import RunFailure
from prodaf.processes.child import Child
from prodaf.processes.serving import GREETING, crash, receive, send

_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[1:]; from prodaf.processes.serving import serve; serve()"
)
# Elsewhere, system libraries are not safe to use after a fork.
_CAN_FORK = sys.platform == "linux" and hasattr(os, "memfd_create")
_SECONDS_TO_LOAD = 120.0
_SECONDS_TO_EXIT = 2.0


class IsolatedWorker:
    """A child interpreter that holds one pickled function. It starts, and restarts, as needed.

    With `fresh`, no call sees the state that an earlier one left. One thread uses it at a time.
    """

    def __init__(self, pickled_function: bytes, *, fresh: bool) -> None:
        self._function = pickled_function
        self._fresh = fresh
        self._child: Child | None = None

    def call(
        self,
        *arguments: Any,
        folder: Path,
        stdout: Path,
        stderr: Path,
        timeout: float | None = None,
    ) -> Any:
        """Call the function in `folder`; what it prints is appended to `stdout` and `stderr`.

        An exception, a crash or a timeout raises RunFailure, and a full disk OSError.
        """
        places = [str(path.absolute()) for path in (folder, stdout, stderr)]
        action = "fork" if self._fresh and _CAN_FORK else "call"
        try:
            if self._child is None or self._child.process.poll() is not None:
                self._start(stderr, places, timeout)
            value, error = self._ask((action, pickle.dumps(arguments), *places), timeout)
        except BaseException:
            self._end()
            raise
        if self._fresh and not _CAN_FORK:
            self.close()
        if error is not None:
            raise error
        return value

    def dismiss(self) -> None:
        """Ask the interpreter to exit, without waiting for it."""
        if self._child is not None and self._child.process.stdin is not None:
            with suppress(OSError):
                self._child.process.stdin.close()

    def close(self) -> None:
        """End the interpreter, after a moment for its exit handlers, which may return a licence."""
        self.dismiss()
        try:
            if self._child is not None:
                with suppress(RunFailure), self._child.supervised(_SECONDS_TO_EXIT):
                    self._child.process.wait()
        finally:
            self._end()

    def _start(self, stderr: Path, places: list[str], timeout: float | None) -> None:
        self._end()
        search_path = [str(Path(entry).absolute()) for entry in sys.path]
        with stderr.open("ab", 0) as errors:
            self._child = Child(
                [sys.executable, "-u", "-X", "faulthandler", "-c", _BOOTSTRAP, *search_path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
            )
        # Slow imports are not charged to the first run, but they may not hang either.
        patience = None if timeout is None else max(timeout, _SECONDS_TO_LOAD)
        with self._child.supervised(patience):
            for line in self._child.process.stdout or ():
                if line.endswith(GREETING):
                    break
        _, error = self._ask(("load", self._function, *places), patience)
        if isinstance(error, RunFailure):
            raise RunFailure(f"the model could not be loaded in a worker process: {error}")
        if error is not None:
            raise error

    def _ask(self, request: tuple[Any, ...], timeout: float | None) -> tuple[Any, Exception | None]:
        child = self._child
        assert child and child.process.stdin and child.process.stdout
        with child.supervised(timeout):
            with suppress(OSError):
                send(child.process.stdin, pickle.dumps(request))
            reply = receive(child.process.stdout)
            if reply is None:
                child.process.wait()
        if reply is None:
            raise crash(child.process.returncode)
        return pickle.loads(reply)

    def _end(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.end()
            for pipe in filter(None, (child.process.stdin, child.process.stdout)):
                with suppress(OSError):
                    pipe.close()
