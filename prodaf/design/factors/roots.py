"""The root of a costly, perhaps noisy function of one bounded parameter."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

_FIRST_STEP = 0.05  # of the range
_MOST_TRIALS = 40


@dataclass(frozen=True)
class Scale:
    """Bounds mapped to 0 and 1: by logarithms if positive, as beta is then more nearly linear."""

    lower: float
    upper: float

    def value(self, position: float) -> float:
        if not 0 < position < 1:
            return self.lower if position <= 0 else self.upper
        if self.lower > 0:
            return float(self.lower * (self.upper / self.lower) ** position)
        return float(self.lower + position * (self.upper - self.lower))

    def position(self, value: float) -> float:
        value = min(max(value, self.lower), self.upper)
        if self.lower > 0:
            return math.log(value / self.lower) / math.log(self.upper / self.lower)
        return (value - self.lower) / (self.upper - self.lower)


def find_root(
    miss: Callable[[float], float], start: float, slope: float | None = None
) -> dict[float, float]:
    """Each position tried, in order, with its miss. The search ends at a miss of exactly 0 or NaN.

    Secant steps from `start`, and bisection where they stall. Unlike Brent's method it needs no
    bracket, so the bounds, where a solver is least likely to work, are tried only if need be.
    """
    tried: dict[float, float] = {}
    position: float | None = start
    while position is not None and len(tried) < _MOST_TRIALS:
        tried[position] = miss(position)
        if tried[position] == 0 or math.isnan(tried[position]):
            break
        position = _next(tried, slope)
    return tried


def bracket(tried: dict[float, float]) -> tuple[float, float] | None:
    pairs = itertools.pairwise(sorted(tried))
    return next(((a, b) for a, b in pairs if tried[a] * tried[b] < 0), None)


def _next(tried: dict[float, float], slope: float | None) -> float | None:
    best, *others = sorted(tried, key=lambda position: abs(tried[position]))
    if others:
        slope = (tried[others[0]] - tried[best]) / (others[0] - best)
    guess = best - tried[best] / slope if slope and math.isfinite(slope) else math.nan
    if ends := bracket(tried):
        low, high = ends
        if high - low < 1e-10:
            return None
        *_, earlier, last = map(abs, tried.values())
        has_stalled = len(tried) > 3 and last > earlier / 2
        return guess if low < guess < high and not has_stalled else (low + high) / 2
    if not others and math.isnan(guess):
        return best + math.copysign(_FIRST_STEP, 0.5 - best)
    guess = min(max(guess, 0.0), 1.0)
    if not math.isnan(guess) and guess not in tried and len(tried) < 10:
        return guess
    return next((end for end in (0.0, 1.0, 0.5) if end not in tried), None)
