"""Keeps standard output for the command's own answer."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from prodaf.errors import StoreError


def reserve_standard_output() -> TextIO:
    """Return the only stream to standard output; all else that prints goes to standard error.

    It is never undone: C and Fortran libraries flush what they print as the process ends.
    """
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:  # closed by the caller; the run store must not inherit its number
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    if sys.stderr is None:
        sys.stderr = os.fdopen(2, "w")
    encoding = getattr(sys.stdout, "encoding", None)
    reserved = os.fdopen(os.dup(1), "w", encoding=encoding, errors="backslashreplace")
    os.dup2(2, 1)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    return reserved


@contextmanager
def answering(stream: TextIO) -> Iterator[None]:
    """Close `stream` afterwards. A reader that has seen enough, as `head` does, is no fault."""
    try:
        with suppress(BrokenPipeError), stream:
            yield
    except OSError as error:
        raise StoreError(f"cannot write to standard output: {error.strerror}") from None
