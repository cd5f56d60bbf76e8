"""One number from the recorded history of an FMU's variable."""

import math
from typing import Any

import numpy as np

from prodaf.adapters import InputError, RunFailure, options

_KINDS = ("final", "max", "min", "max_abs", "value")


@options
class FmuOutput:
    """The keys of one entry of `outputs`: one kind, with the name of a variable."""

    final: str | None = None
    max: str | None = None
    min: str | None = None
    max_abs: str | None = None
    value: str | None = None
    at: str | float | None = None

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

    def measure(self, result: Any, at: float | None, is_continuous: bool) -> float:
        times, values = result["time"], np.asarray(result[self.variable], dtype=float)
        if np.isnan(values).any():
            raise RunFailure(f"{self.variable} is NaN at time {times[np.isnan(values)][0]:g}")
        if at is None:
            ends = {"final": values[-1], "max": values.max(), "min": values.min()}
            return float(ends.get(self.kind, abs(values).max()))
        if not (times[0] <= at <= times[-1] or math.isclose(at, times[-1])):
            raise RunFailure(f"time {at:g} is outside the solution, {times[0]:g} to {times[-1]:g}")
        if is_continuous:
            return float(np.interp(at, times, values))
        return float(values[(times <= at) | np.isclose(times, at, rtol=1e-12, atol=0)][-1])
