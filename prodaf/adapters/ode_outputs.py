"""What can be asked of an integrated system."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from prodaf.adapters import trajectory
from prodaf.adapters.array_outputs import MAX_ENTRIES, ArrayOutput, Entries
from prodaf.adapters.declarations import formula_at, one_of
from prodaf.arrays import Array
from prodaf.errors import InputError, RunFailure
from prodaf.formulas import Formula
from prodaf.options import Number, PositiveCount, options

_KINDS = ("final", "max", "min", "max_abs", "value", "integral", "event", "history")

# A sine of up to 80 periods then has a point within 0.2% of each peak.
_POINTS_BEHIND_A_PEAK = 4001
_POINTS_OF_A_HISTORY = 1001


@options
class OdeOutputSpec:
    """The keys of one entry of `outputs`: one kind, with a formula of time, states and inputs."""

    final: str | None = None
    max: str | None = None
    min: str | None = None
    max_abs: str | None = None
    value: str | None = None
    at: str | Number | None = None
    integral: str | None = None
    event: str | None = None
    stop: bool = False
    history: str | None = None
    points: PositiveCount | None = None  # of a history, at equal steps over the span


class OdeOutput:
    """One output. For an event, `formula` is the excess, which is negative until it happens."""

    def __init__(self, table: Any) -> None:
        if not isinstance(table, Mapping):
            raise InputError('should be a table, such as { max = "x" }')
        spec = OdeOutputSpec(**table)
        kind = one_of(spec, _KINDS)
        if kind is None:
            raise InputError("give one of " + ", ".join(_KINDS))
        if (spec.at is not None) != (kind == "value"):
            raise InputError("value and at go together", ("at",))
        if spec.stop and kind != "event":
            raise InputError("only an event can stop the integration", ("stop",))
        if spec.points is not None and (kind != "history" or not 2 <= spec.points <= MAX_ENTRIES):
            raise InputError(f"points goes with history, and is 2 to {MAX_ENTRIES:,}", ("points",))
        self._points = spec.points or _POINTS_OF_A_HISTORY
        self.kind, self.stop, self.strict = kind, spec.stop, False
        self.formula = formula_at(getattr(spec, kind), kind)
        self.at = None if spec.at is None else formula_at(spec.at, "at")
        if spec.event is not None:
            self.formula, self.strict = _excess(spec.event)

    def on_grid(
        self, values_at: Callable[[Any], Mapping[str, Any]], span: tuple[float, float], end: float
    ) -> ArrayOutput:
        """The formula at equal steps over the span. After a stop at `end`, it keeps its value."""
        times = np.linspace(
            *span, self._points if self.kind == "history" else _POINTS_BEHIND_A_PEAK
        )
        values = self.formula(values_at(np.minimum(times, end)))
        return ArrayOutput(np.broadcast_to(values, times.shape), Entries("time", times))

    def measure(
        self,
        values_at: Callable[[Any], Mapping[str, Any]],
        times: Array,
        inputs: Mapping[str, float],
    ) -> float:
        """The output, of any kind but an integral or a history, over the sample `times`."""

        def history(time: Any) -> Any:
            return self.formula(values_at(time))

        if self.kind == "event":
            return trajectory.first_passage(history, times, self.strict)
        if self.kind == "max":
            return trajectory.maximum(history, times)
        if self.kind == "min":
            return -trajectory.maximum(lambda time: -history(time), times)
        if self.kind == "max_abs":
            return trajectory.maximum(lambda time: abs(history(time)), times)
        time = float(self.at(inputs)) if self.at else times[-1]
        if not (times[0] <= time <= times[-1] or math.isclose(time, times[-1], rel_tol=1e-12)):
            raise RunFailure(
                f"time {time:g} is outside the solution, {times[0]:g} to {times[-1]:g}"
            )
        return float(history(time))


def _excess(condition: str) -> tuple[Formula, bool]:
    outermost = [
        found
        for found in re.finditer(r"[<>]=?|[=!]=", condition)
        if condition.count("(", 0, found.start()) == condition.count(")", 0, found.start())
    ]
    if len(outermost) != 1 or outermost[0][0] in ("==", "!="):
        raise InputError('an event is one comparison by <, <=, > or >=, as in "x >= 1"', ("event",))
    sign = outermost[0]
    left, right = condition[: sign.start()], condition[sign.end() :]
    larger, smaller = (left, right) if sign[0][0] == ">" else (right, left)
    return Formula(f"({larger}) - ({smaller})"), "=" not in sign[0]
