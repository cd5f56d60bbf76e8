"""A solver's scatter as one more random variable."""

import zlib
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from prodaf.arrays import Array, Columns


def scatter_scores(x: Columns, inputs: Iterable[str], output: str) -> Array:
    """A standard normal value for each point: independent between points and between outputs, but
    always the same at one point.

    So scatter needs no dimension of its own in any sampler. The hash is SplitMix64 (Steele, Lea
    and Flood 2014, "Fast splittable pseudorandom number generators", OOPSLA).

    >>> scores = scatter_scores({"a": np.linspace(1, 2, 100_000)}, ["a"], "stress")
    >>> abs(round(float(scores.mean()), 1)), round(float(scores.std()), 1)
    (0.0, 1.0)
    """
    state = np.array([zlib.crc32(output.encode())], np.uint64)
    for name in inputs:
        # The last bits of a value may depend on the batch in which it was computed.
        bits = np.ascontiguousarray(x[name], float).view(np.uint64) >> np.uint64(12)
        state = (state ^ bits) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
        state ^= state >> np.uint64(31)
    return ndtri(((state >> np.uint64(12)) + 0.5) / 2.0**52)
