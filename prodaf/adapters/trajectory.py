"""Extremes and first passages of a smooth history, located between the integrator's steps."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import RunFailure

History = Callable[[Any], Any]  # the value at a time, or at each of an array of times

_SAMPLES_PER_STEP = 8


def sample_times(steps: Array, end: float) -> Array:
    """Times up to `end`, several in each of the integrator's steps."""
    knots = np.append(steps[steps < end], end)
    count = (len(knots) - 1) * _SAMPLES_PER_STEP + 1
    return np.interp(np.arange(count) / _SAMPLES_PER_STEP, np.arange(len(knots)), knots)


def maximum(history: History, times: Array) -> float:
    values = _sampled(history, times)
    best = values.max()
    return float(max([best, *(value for _, _, value in _peaks(history, times, values, best))]))


def first_passage(excess: History, times: Array, strict: bool) -> float:
    """When `excess` first reaches zero (passes it, if `strict`); infinity if it never does."""
    from scipy.optimize import brentq

    def reached(value: Any) -> Any:
        return value > 0 if strict else value >= 0

    values = _sampled(excess, times)
    hits = np.flatnonzero(reached(values))
    if hits.size and hits[0] == 0:
        return float(times[0])
    bracket = (times[hits[0] - 1], times[hits[0]]) if hits.size else None
    # A peak may rise through zero and fall back between two samples.
    before = slice(hits[0] if hits.size else None)
    for start, time, value in _peaks(excess, times[before], values[before], 0.0):
        if reached(value):
            bracket = (start, time)
            break
    if bracket is None:
        return math.inf
    if excess(bracket[0]) * excess(bracket[1]) > 0:  # rounding, with the root at an end
        return float(min(bracket, key=lambda time: abs(excess(time))))
    return float(brentq(excess, *bracket, xtol=1e-13 * (bracket[1] - bracket[0])))


def _sampled(history: History, times: Array) -> Array:
    values = np.broadcast_to(history(times), times.shape)
    if np.isnan(values).any():
        raise RunFailure(f"its formula is undefined at time {times[np.isnan(values)][0]:.6g}")
    return values


def _peaks(
    history: History, times: Array, values: Array, level: float
) -> Iterator[tuple[float, float, float]]:
    """The bracket's start, the time and the value of each local maximum that may reach `level`."""
    from scipy.optimize import minimize_scalar

    if len(times) < 2 or not np.isfinite(values).all():
        return
    padded = np.concatenate([values[1:2], values, values[-2:-1]])
    drop = values - np.minimum(padded[:-2], padded[2:])
    is_top = values >= np.maximum(padded[:-2], padded[2:])
    is_top[[0, -1]] = True  # an end has only one neighbour to judge by
    may_reach = (drop != 0) & (values + 2 * np.abs(drop) >= level)
    for index in np.flatnonzero(is_top & may_reach).tolist():
        start, end = times[max(index - 1, 0)], times[min(index + 1, len(times) - 1)]
        found = minimize_scalar(
            lambda share, start=start, end=end: -float(history(start + share * (end - start))),
            bounds=(0, 1),
            method="bounded",
            options={"xatol": 1e-9},
        )
        yield start, start + found.x * (end - start), -found.fun
