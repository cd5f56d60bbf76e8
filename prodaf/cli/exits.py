"""How a command ends: one message and an exit status, never a traceback for a user's fault."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import NoReturn

from prodaf.errors import ProdafError, RunsPending, SolverError
from prodaf.report.escaping import printable


class Status(IntEnum):
    BAD_INPUT = 2
    SOLVER_FAILED = 3
    NOT_CONVERGED = 4
    RUNS_PENDING = 5
    INTERRUPTED = 130


def leave(status: Status, message: str) -> NoReturn:
    with suppress(OSError):
        print(printable(message), file=sys.stderr)
    raise SystemExit(int(status))


@contextmanager
def exit_statuses() -> Iterator[None]:
    # Schedulers and container runtimes stop a job with SIGTERM.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt as interrupt:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        kept = "interrupted: finished solver runs are kept, and the same command resumes the study"
        leave(Status.INTERRUPTED, "\n".join([*getattr(interrupt, "__notes__", ()), kept]))
    except RunsPending as pending:
        leave(Status.RUNS_PENDING, str(pending))
    except SolverError as error:
        leave(Status.SOLVER_FAILED, f"error: {error}")
    except ProdafError as error:
        leave(Status.BAD_INPUT, f"error: {error}")
