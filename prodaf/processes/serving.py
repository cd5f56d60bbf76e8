"""The child's side of an IsolatedWorker: load one function, then call it on request."""

import gc
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import cloudpickle

from prodaf.errors import RunFailure
from prodaf.processes.faults import describe_error, describe_exit, disk_full_error

GREETING = b"prodaf worker ready\n"


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8) + message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes | None:
    """The next message, or None if the other side has gone."""
    size = int.from_bytes(pipe.read(8))
    message = pipe.read(size)
    return message if size and len(message) == size else None


def crash(status: int) -> RunFailure:
    return RunFailure(f"the model's Python process {describe_exit(status)}")


def serve() -> None:
    """Answer each request with a pickled pair: the value, and the error to raise instead."""
    requests, replies = _take_over_standard_streams()
    replies.write(GREETING)
    replies.flush()
    home = Path.cwd()
    loaded: list[Callable[..., Any]] = []

    def load(pickled: bytes) -> None:
        loaded.append(pickle.loads(pickled))
        # Otherwise a collection in a fork would touch, and so copy, every page.
        gc.freeze()

    def call(folder: str, pickled: bytes) -> Any:
        os.chdir(folder)
        try:
            return loaded[0](*pickle.loads(pickled))
        finally:
            os.chdir(home)

    while message := receive(requests):
        action, pickled, folder, stdout, stderr = pickle.loads(message)
        task = partial(load, pickled) if action == "load" else partial(call, folder, pickled)
        answer = partial(_answer, task, stdout, stderr)
        send(replies, _in_fork(answer) if action == "fork" else answer())


def _take_over_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes to the parent to where the model can neither read nor print to them."""
    private = os.dup(0), os.dup(1)
    _point_at(os.devnull, 0, 1, 2)
    if sys.platform != "win32":
        # A fork that kept them open would hide this process's death from the parent.
        os.register_at_fork(after_in_child=lambda: _point_at(os.devnull, *private))
    return os.fdopen(private[0], "rb"), os.fdopen(private[1], "wb")


def _point_at(path: str, *descriptors: int) -> None:
    opened = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
    for descriptor in descriptors:
        os.dup2(opened, descriptor)
    os.close(opened)


@contextmanager
def _printing_to(stdout: str, stderr: str) -> Iterator[None]:
    try:
        _point_at(stdout, 1)
        _point_at(stderr, 2)
        yield
    except RunFailure:
        raise
    except BaseException:
        traceback.print_exc()
        raise
    finally:
        _point_at(os.devnull, 1, 2)


def _answer(task: Callable[[], Any], stdout: str, stderr: str) -> bytes:
    try:
        with _printing_to(stdout, stderr):
            return cloudpickle.dumps((task(), None))
    except BaseException as error:
        return pickle.dumps((None, disk_full_error(error) or RunFailure(describe_error(error))))


def _in_fork(answer: Callable[[], bytes]) -> bytes:
    # A file in memory, not a pipe: processes that the model leaves behind cannot hold it up.
    with os.fdopen(os.memfd_create("reply"), "w+b") as reply:
        pid = os.fork()
        if pid == 0:
            try:
                send(reply, answer())
            finally:
                os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        reply.seek(0)
        return receive(reply) or pickle.dumps((None, crash(status)))
