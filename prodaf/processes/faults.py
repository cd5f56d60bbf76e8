"""Put into words how a run went wrong."""

import errno
import signal

from prodaf.errors import RunFailure

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def describe_exit(status: int) -> str:
    """
    >>> describe_exit(3), describe_exit(-11)
    ('exited with status 3', 'was killed by SIGSEGV')
    """
    if status >= 0:
        return f"exited with status {status}"
    names = {number.value: number.name for number in signal.Signals}
    return f"was killed by {names.get(-status, f'signal {-status}')}"


def describe_error(error: BaseException) -> str:
    if isinstance(error, RunFailure):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def disk_full_error(error: BaseException | None) -> OSError | None:
    """The full disk or spent quota among the causes of `error`, if there is one."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return error
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return None
