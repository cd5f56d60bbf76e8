"""Run an external program."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from prodaf.errors import RunFailure
from prodaf.processes.child import Child
from prodaf.processes.platforms import command_line

_APPEND = os.O_WRONLY | os.O_CREAT | os.O_APPEND


def run_command(
    arguments: Sequence[str],
    *,
    folder: Path,
    stdout: Path,
    stderr: Path,
    stdin: Path | None = None,
    environment: Mapping[str, str] | None = None,
    timeout: float | None = None,
) -> int:
    """Run a program in `folder`, without a shell, and return its exit status (a signal: negative).

    What it prints is appended to the files `stdout` and `stderr`. `environment` is added to this
    process's own. Raises RunFailure if the program cannot start or outlasts `timeout` seconds.
    However it ends, the processes that it started end with it.
    """
    # Some programs trust PWD rather than ask the system where they are.
    variables = {"PWD": str(folder.absolute()), **(environment or {})}
    with ExitStack() as files:
        try:
            child = Child(
                command_line(arguments, str(folder.absolute()), variables, sys.platform),
                variables,
                cwd=folder,
                stdin=files.enter_context(stdin.open("rb", 0)) if stdin else subprocess.DEVNULL,
                stdout=_open_to_append(stdout, files),
                stderr=_open_to_append(stderr, files),
            )
        except (OSError, ValueError) as error:
            raise RunFailure(f"could not start {arguments[0]!r}: {error}") from error
        files.callback(child.end)
        with child.supervised(timeout):
            return child.process.wait()


def _open_to_append(path: Path, files: ExitStack) -> int:
    descriptor = os.open(path, _APPEND, 0o666)
    files.callback(os.close, descriptor)
    if sys.platform == "win32":  # where a child inherits the position, but not the flag
        os.lseek(descriptor, 0, os.SEEK_END)
    return descriptor
