"""Whether fresh runs at a point give a stored run's outputs, allowing for the solver's scatter."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from prodaf.adapters.array_outputs import ArrayOutput, Value

Outputs = Mapping[str, float]

MOST_REPEATS = 5  # Student's t falls from 9.9 at three runs to 4.6 at five, and slowly after that
_FALSE_ALARMS = 0.01  # the chance that an unchanged solver with normal scatter loses its runs
_LAST_DIGIT = 2e-6  # of the seven that finite-element programs commonly print
_SHARE_OF_RANGE = 1e-3  # of an output over the stored runs; matters where it hardly varies
_ROUND_OFF = 1e-12
_PLAINLY_WITHIN = 2  # standard deviations; further repeats would hardly change the verdict


@dataclass(frozen=True)
class Comparison:
    verdict: Literal["same", "scatter", "undecided", "changed"]
    seen: str = ""  # the values behind the verdict, in words


def as_numbers(outputs: Mapping[str, Value], names: Sequence[str]) -> dict[str, float]:
    """The named outputs, with three numbers in place of an array."""
    numbers = {}
    for name in (name for name in names if name in outputs):
        if not isinstance(value := outputs[name], ArrayOutput):
            numbers[name] = value
            continue
        entries = np.nan_to_num(value.values, posinf=1e150, neginf=-1e150)
        largest = float(np.abs(entries).max())
        weights = np.random.default_rng(0).random(entries.size)  # so that the order counts
        numbers[f"the largest size of {name}"] = largest
        # Away from zero, where round-off would pass for a change.
        numbers[f"a checksum of {name}"] = 2 * largest + float(np.average(entries, weights=weights))
        numbers[f"the root mean square of {name}"] = math.sqrt(np.mean(entries**2))
    return numbers


def tolerances(stored: Sequence[Outputs], names: Sequence[str]) -> dict[str, float]:
    """For each output, the largest difference that counts as none."""
    allowed = {}
    for name in names:
        values = [run[name] for run in stored if math.isfinite(run.get(name, math.nan))] or [0.0]
        size, extent = statistics.median(map(abs, values)), max(values) - min(values)
        limit = _SHARE_OF_RANGE * extent if extent else math.inf
        allowed[name] = max(min(_LAST_DIGIT * size, limit), _ROUND_OFF * size)
    return allowed


def compare(
    stored: Outputs, fresh: Sequence[Outputs], allowed: Mapping[str, float], files: Sequence[str]
) -> Comparison:
    """The gravest finding among the outputs. "undecided" asks for one more fresh run.

    >>> compare({"s": 1.0}, [{"s": 1.2}, {"s": 1.2}], {"s": 1e-6}, [])
    Comparison(verdict='changed', seen='s was 1, and is now 1.2')
    """
    findings = []
    for name, tolerance in allowed.items():
        values = [run[name] for run in fresh]
        if name in files:
            findings.append(_compare_file(name, stored[name], values))
        else:
            findings.append(_compare_number(name, stored[name], values, tolerance, len(allowed)))
    order = ("same", "scatter", "undecided", "changed")
    return max(findings, key=lambda each: order.index(each.verdict), default=Comparison("same"))


def _compare_file(name: str, old: float, handles: Sequence[float]) -> Comparison:
    if old in handles:
        return Comparison("same")
    if len(handles) == 1:
        return Comparison("undecided")
    if len(set(handles)) == 1:
        return Comparison("changed", f"the file {name} has other contents")
    return Comparison("scatter", f"the file {name} differs in every run")


def _compare_number(
    name: str, old: float, values: Sequence[float], tolerance: float, outputs: int
) -> Comparison:
    def is_near(x: float, y: float) -> bool:
        return x == y or abs(x - y) <= tolerance

    count = len(values)
    if all(is_near(x, old) for x in values):
        return Comparison("same")
    if count == 1:
        return Comparison("undecided")
    if all(is_near(x, values[0]) for x in values):
        return Comparison("changed", f"{name} was {old:.8g}, and is now {values[0]:.8g}")
    seen = f"{name} was {old:.8g}, and is now {min(values):.8g} to {max(values):.8g}"
    if min(values) <= old <= max(values):
        return Comparison("scatter", seen)
    if all(map(math.isfinite, values)):
        offset, scatter = abs(old - statistics.fmean(values)), statistics.stdev(values)
        limit = _PLAINLY_WITHIN if count < MOST_REPEATS else _prediction_limit(count, outputs)
        if offset <= limit * scatter:
            return Comparison("scatter", seen)
    return Comparison("undecided" if count < MOST_REPEATS else "changed", seen)


def _prediction_limit(count: int, outputs: int) -> float:
    """The half-width, in standard deviations, of Student's interval for one more observation."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 1 - _FALSE_ALARMS / (2 * outputs))) * math.sqrt(1 + 1 / count)
