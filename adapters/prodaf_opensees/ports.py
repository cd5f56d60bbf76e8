"""Taking off the network the port that importing OpenSeesPy opens.

Its Linux build starts MPI, which listens on every interface and has no setting to prevent it.
A single process has no peer to hear from.
"""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import psutil


@contextmanager
def leaving_no_port_open() -> Iterator[None]:
    """Move to loopback each socket that begins to listen on all interfaces inside the block."""
    if sys.platform != "linux" or "PMI_SIZE" in os.environ:  # under mpiexec there are peers
        yield
        return
    before = _open_to_all()
    yield
    for descriptor in _open_to_all() - before:
        # Replaced, not closed: MPI aborts at exit unless its descriptor still listens.
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.setblocking(False)
            os.dup2(listener.fileno(), descriptor, inheritable=False)


def _open_to_all() -> set[int]:
    return {
        each.fd
        for each in psutil.Process().net_connections("tcp")
        if each.status == psutil.CONN_LISTEN and each.laddr[:1] in (("0.0.0.0",), ("::",))
    }
