"""An output, from the recorded history of an FMU's variable."""

import math
from typing import Any

import numpy as np

from prodaf.adapters import ArrayOutput, Entries, InputError, RunFailure, options, with_array

_KINDS = ("final", "max", "min", "max_abs", "value", "history")


@options
class FmuOutput:
    """The keys of one entry of `outputs`: one kind, with the name of a variable."""

    final: str | None = None
    max: str | None = None
    min: str | None = None
    max_abs: str | None = None
    value: str | None = None
    at: str | float | None = None
    history: str | None = None

    def __post_init__(self) -> None:
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise InputError("give exactly one of " + ", ".join(_KINDS))
        if (self.at is None) != (self.value is None):
            raise InputError("value and at go together", ("at",))

    @property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    @property
    def variable(self) -> str:
        return getattr(self, self.kind)

    def measure(self, result: Any, at: float | None, is_continuous: bool) -> float | ArrayOutput:
        times, values = result["time"], np.asarray(result[self.variable], dtype=float)
        if np.isnan(values).any():
            raise RunFailure(f"{self.variable} is NaN at time {times[np.isnan(values)][0]:g}")
        if self.kind == "final":
            return float(values[-1])
        if at is None:
            history = _on_grid(times, values, is_continuous)
            if self.kind == "history":
                return history
            peak = {"max": values.max(), "min": values.min()}.get(self.kind, abs(values).max())
            return with_array(peak, self.kind, history.values, history.entries)
        if not (times[0] <= at <= times[-1] or math.isclose(at, times[-1])):
            raise RunFailure(f"time {at:g} is outside the solution, {times[0]:g} to {times[-1]:g}")
        if is_continuous:
            return float(np.interp(at, times, values))
        return float(values[(times <= at) | np.isclose(times, at, rtol=1e-12, atol=0)][-1])


def _on_grid(times: np.ndarray, values: np.ndarray, is_continuous: bool) -> ArrayOutput:
    """At the output interval, without the events between, whose times differ from run to run."""
    step = float(f"{np.diff(times).max():.9g}")
    count = math.ceil((times[-1] - times[0]) / step * (1 - 1e-8))
    grid = np.append(times[0] + step * np.arange(count), times[-1])
    held = values[np.searchsorted(times, grid + 1e-6 * step, side="right") - 1]
    on_grid = np.interp(grid, times, values) if is_continuous else held
    return ArrayOutput(on_grid, Entries("time", grid))
