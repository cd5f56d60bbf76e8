"""Checks of the arguments that the series functions have in common."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.errors import InputError


def values_of(key: str, given: ArrayLike, low: float = -math.inf, high: float = math.inf) -> Array:
    """One finite number or a list of them, within the bounds, as a vector."""
    try:
        values = np.atleast_1d(given)
    except ValueError:
        values = np.empty(0)
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not len(values):
        raise InputError(f"expected a number or a list of numbers (got {given!r:.80})", (key,))
    for value in values[~(np.isfinite(values) & (low <= values) & (values <= high))]:
        wanted = f"lie between {low:g} and {high:g}" if math.isfinite(low) else "be finite"
        raise InputError(f"should {wanted} (got {value:g})", (key,))
    return values.astype(float)


def value_of(key: str, given: float, low: float = -math.inf, high: float = math.inf) -> float:
    if not isinstance(given, numbers.Real):
        raise InputError(f"expected a number (got {given!r:.80})", (key,))
    return float(values_of(key, given, low, high)[0])


def count_of(members: object, fewest: int = 1) -> int:
    if isinstance(members, bool) or not isinstance(members, numbers.Integral) or members < fewest:
        cause = f"should be a whole number, {fewest} or more (got {members!r:.80})"
        raise InputError(cause, ("members",))
    return int(members)


def repeats(members: int | None, **lengths: int) -> int:
    """How many members each entry stands for, of lists that have one entry or one a member."""
    longest = max(lengths.values())
    count = longest if members is None else count_of(members)
    for key, length in lengths.items():
        if length not in (1, count):
            raise InputError(f"has {length} entries, but there are {count} members", (key,))
    return count // longest
