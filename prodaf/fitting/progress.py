"""Word of a long fit, on the logger `prodaf`, which by default writes to standard error."""

import logging
import time
from collections.abc import Callable

_FIRST_PAUSE, _LONGEST_PAUSE = 5.0, 30.0  # seconds
_log = logging.getLogger("prodaf")


class FitProgress:
    """Silent while the work is short; then a line at pauses that double."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._pause = clock, _FIRST_PAUSE
        self._due = clock() + self._pause

    def __call__(self, task: str, done: int, total: int) -> None:
        if (now := self._clock()) >= self._due:
            self._due, self._pause = now + self._pause, min(2 * self._pause, _LONGEST_PAUSE)
            _log.warning("%s: %d of %d refits", task, done, total)
