"""Bounds on a system's Pf that need little or no knowledge of how its events depend."""

from collections.abc import Mapping

import numpy as np

from prodaf.arrays import Array
from prodaf.systems.logic import Gate


def simple_bounds(gate: Gate, probabilities: Mapping[str, float]) -> tuple[float, float]:
    """Bounds that hold under any dependence: for a series system, the largest Pf and the sum.

    Rueger 1978, "Das maximale Signifikanzniveau des Tests: Lehne H0 ab, wenn k unter n gegebenen
    Tests zur Ablehnung fuehren", Metrika 25, applied to each gate in turn.
    """
    bounds: dict[Gate | str, tuple[float, float]] = {
        event: (probabilities[event], probabilities[event]) for event in gate.events
    }
    for each in gate.gates:
        lows, highs = np.sort([bounds[part] for part in each.inputs], axis=0)[::-1].T
        spare = each.needed - 1
        # If the gate is safe, at most `spare` of any inputs fail; if not, at least `needed` do.
        low = np.max((np.cumsum(lows)[spare:] - spare) / np.arange(1, len(lows) - spare + 1))
        high = np.min(np.cumsum(highs[::-1])[::-1][: each.needed] / np.arange(each.needed, 0, -1))
        bounds[each] = (float(np.clip(low, 0, 1)), float(np.clip(high, 0, 1)))
    return bounds[gate]


def ditlevsen_bounds(pairs: Array) -> tuple[float, float]:
    """Bounds on a union, from P(i and j) for every pair; the diagonal has P(i).

    Ditlevsen 1979, "Narrow reliability bounds for structural systems", J. Struct. Mech. 7(4).
    """
    order = np.argsort(-pairs.diagonal(), kind="stable")
    singles, earlier = pairs.diagonal()[order], np.tril(pairs[np.ix_(order, order)], -1)
    low = np.maximum(singles - earlier.sum(axis=1), 0).sum()
    high = np.maximum(singles - earlier.max(axis=1), 0).sum()
    return min(float(low), 1.0), min(float(high), 1.0)
