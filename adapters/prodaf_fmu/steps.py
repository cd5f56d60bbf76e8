"""Stops a simulation at the faults of an FMU that FMPy passes over."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prodaf.adapters import RunFailure


class StepGuard:
    """Pass `step_finished` to `fmpy.simulate_fmu`, inside `catching_callback_errors`."""

    def __init__(self, start: float, is_co_simulation: bool) -> None:
        self._time = start
        self._is_co_simulation = is_co_simulation
        self._error: BaseException | None = None

    def step_finished(self, time: float, recorder: Any) -> bool:
        # After fmi2Discard, FMPy asks for the same step again, without end.
        if self._is_co_simulation and time <= self._time:
            raise RunFailure(
                f"the FMU discarded its step from time {time:g} (fmi2Discard); "
                "a shorter output_interval may help"
            )
        self._raise_callback_error()
        self._time = time
        return True

    @contextmanager
    def catching_callback_errors(self) -> Iterator[None]:
        """CVode calls the FMU through C, where an exception is lost and old derivatives stay."""
        from fmpy.fmi1 import FMICallException

        previous = sys.unraisablehook

        def keep(unraisable: Any) -> None:
            if isinstance(unraisable.exc_value, FMICallException):
                self._error = self._error or unraisable.exc_value
            else:
                previous(unraisable)

        sys.unraisablehook = keep
        try:
            yield
        finally:
            sys.unraisablehook = previous
            self._raise_callback_error()

    def _raise_callback_error(self) -> None:
        if self._error is not None:
            raise RunFailure(f"the FMU failed after time {self._time:g}: {self._error}")
