"""Solves x = G(x) at many points at once.

Arrays have a row for each unknown and a column for each point. All arithmetic is elementwise
along the points, so a point's iterates are the same to the last bit in any batch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array

_DEPTH = 10  # earlier iterates that a step may use
_ROUND_OFF = 1e-12
_INDEPENDENT = 1e-3  # the share of a difference that newer ones must leave unexplained
_NEAR_ZERO = 1e-4  # of an unknown's first size: below it, the tolerance is absolute
_RUNAWAY = 1e3  # times its first size: above it too, so that running away is not settling
_ROUNDING_STEPS = 10  # the most that a loop is taken to magnify a solver's rounding


@dataclass(frozen=True)
class Iteration:
    settled: Array
    failed: Array  # G gave no value; the rest ran out of iterations
    trail: list[tuple[Array, Array, Array]]  # the last sweeps: points, x and G(x)


def iterate(
    sweep: Callable[[Array, Array], tuple[Array, Array]],
    start: Array,
    tolerance: float,
    max_iterations: int,
    depth: int = _DEPTH,
) -> Iteration:
    """Anderson acceleration: Anderson 1965, "Iterative procedures for nonlinear integral
    equations", J. ACM 12(4). For one unknown it is the secant method.

    `sweep(x, points)` gives G(x) at those points, NaN where it fails, and the relative step in
    which its solvers round there. A settled point's last sweep is its solution.
    """
    size = start.shape[1]
    settled, failed = np.zeros(size, bool), np.zeros(size, bool)
    x, plain, first_size = start.copy(), start.copy(), np.zeros_like(start)
    times_near = np.zeros(size)
    points = np.arange(size)
    history: list[tuple[Array, Array]] = []  # x and G(x) at `points`, newest first
    trail: list[tuple[Array, Array, Array]] = []
    for _ in range(max_iterations):
        if not points.size:
            break
        here = x[:, points]
        g, rounding = sweep(here, points)
        trail = [*trail[-3:], (points, here, g)]
        with np.errstate(all="ignore"):
            has_value = np.isfinite(g).all(axis=0)
            magnitude = np.where(has_value, np.maximum(np.abs(here), np.abs(g)), 0)
            first = np.where(first_size[:, points] > 0, first_size[:, points], magnitude)
            first_size[:, points] = first
            scale = np.maximum(magnitude, _NEAR_ZERO * first) + np.finfo(float).tiny
            proposal = _accelerated(here, g, history, scale, 2 * rounding + _ROUND_OFF)
            scale = np.minimum(scale, _RUNAWAY * first + np.finfo(float).tiny)
            residual = np.max(np.abs(g - here) / scale, axis=0)
            # Where the loop's gain is near 1, the error is far above the residual; the step is not.
            step = np.max(np.abs(proposal - here) / scale, axis=0)
        is_done = np.maximum(residual, step) <= tolerance
        # Rounded outputs may never agree, so the allowance grows with each try that comes close.
        allowance = rounding * np.minimum(times_near[points], _ROUNDING_STEPS) + _ROUND_OFF
        is_done = has_value & (is_done | (residual <= allowance))
        times_near[points] += residual <= _ROUNDING_STEPS * rounding
        # An extrapolated guess may be one that no solver can take: go back to the plain one.
        is_lost = ~has_value & np.all(here == plain[:, points], axis=0)
        plain[:, points] = np.where(has_value, g, plain[:, points])
        x[:, points] = np.where(np.isfinite(proposal).all(axis=0), proposal, plain[:, points])
        settled[points], failed[points] = is_done, is_lost
        going = ~(is_done | is_lost)
        history = [(a[:, going], b[:, going]) for a, b in [(here, g), *history[: depth - 1]]]
        points = points[going]
    return Iteration(settled, failed, trail)


def _accelerated(
    x: Array, g: Array, history: list[tuple[Array, Array]], scale: Array, noise: Array
) -> Array:
    """The mix of the values of G whose residual is least, by Gram-Schmidt from the newest back."""
    residual = (g - x) / scale
    basis: list[tuple[Array, Array]] = []
    for old_x, old_g in history:
        change, effect = residual - (old_g - old_x) / scale, g - old_g
        least = np.maximum(_INDEPENDENT * np.sqrt(_dot(change, change)), noise)
        for direction, response in basis:
            share = _dot(direction, change)
            change, effect = change - share * direction, effect - share * response
        length = np.sqrt(_dot(change, change))
        is_useful = length > least
        basis.append(
            (np.where(is_useful, change / length, 0), np.where(is_useful, effect / length, 0))
        )
    for direction, response in basis:
        g = g - _dot(direction, residual) * response
    return g


def _dot(a: Array, b: Array) -> Array:
    # NumPy's own sum picks its order of addition by the shape of the batch.
    return sum(a * b, np.zeros(a.shape[1]))


class Rounding:
    """How coarsely one output is printed at each point, judged from that point's iterates alone."""

    _MOST_DIGITS = 10
    _COARSEST = 0.011  # with fewer than three digits, it is more likely a count or a round number

    def __init__(self, size: int) -> None:
        self._digits = np.zeros(size)
        self._last_decimal = np.full(size, np.inf)
        self._first = np.full(size, np.nan)
        self._has_varied = np.zeros(size, bool)

    def see(self, values: Array, points: Array) -> Array:
        """Note the output's `values` at `points`, and give its relative step there, or 0."""
        with np.errstate(all="ignore"):
            exponent = np.floor(np.log10(np.abs(values)))
            digits = np.where(np.isfinite(exponent), 17.0, np.nan)
            for count in range(self._MOST_DIGITS, 0, -1):
                shifted = values / 10.0 ** (exponent + 1 - count)
                digits[np.abs(shifted - np.round(shifted)) <= 1e-14 * np.abs(shifted)] = count
            digits[(digits > 7) & (values.astype(np.float32) == values)] = 7
            self._digits[points] = most = np.fmax(self._digits[points], digits)
            last = np.fmin(self._last_decimal[points], exponent + 1 - digits)
            self._last_decimal[points] = last
            step = 10.0 ** np.maximum(exponent + 1 - most, last) / np.abs(values)
        first = np.where(np.isnan(self._first[points]), values, self._first[points])
        self._first[points] = first
        self._has_varied[points] |= np.isfinite(values) & (values != first)
        return np.where(self._has_varied[points] & (step <= self._COARSEST), step, 0.0)
