"""The command, called without the cost of a new interpreter."""

import os
import signal
import sys

import pytest

from prodaf.cli import app


@pytest.fixture
def command(capfd):
    """Gives standard output, or with another `status` than 0, standard error."""

    def call(*arguments, status=0):
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        output = os.dup(1)
        capfd.readouterr()
        try:
            with pytest.raises(SystemExit) as ended:
                app([*map(str, arguments)], prog_name="prodaf")
        finally:
            sys.stdout.flush()
            os.dup2(output, 1)
            os.close(output)
            for number, handler in handlers.items():
                signal.signal(number, handler)
        printed = capfd.readouterr()
        assert ended.value.code == status, printed.err
        return printed.err if status else printed.out

    return call
