"""Checks on the arguments of S-N, damage and crack models. NaN passes, to come out as NaN."""

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.errors import InputError


def numbers(name: str, value: ArrayLike | None) -> Array:
    if value is None:
        raise InputError("is required", (name,))
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"should be numbers (got {value!r:.60})", (name,)) from None


def refuse(name: str, value: Array, is_bad: Array, rule: str) -> None:
    if np.any(is_bad):
        first = np.broadcast_to(value, np.shape(is_bad))[is_bad][0]
        raise InputError(f"should be {rule} (got {first:g})", (name,))


def positive(name: str, value: ArrayLike | None) -> Array:
    array = numbers(name, value)
    refuse(name, array, (array <= 0) | np.isinf(array), "positive and finite")
    return array


def not_negative(name: str, value: ArrayLike | None) -> Array:
    array = numbers(name, value)
    refuse(name, array, (array < 0) | np.isinf(array), "zero or more, and finite")
    return array


def one_of(**given: object) -> str:
    """The name of the only argument that is not None."""
    names = [name for name, value in given.items() if value is not None]
    if len(names) != 1:
        got = " and ".join(names) or "none"
        raise InputError(f"give exactly one of {', '.join(given)} (got {got})")
    return names[0]


def as_range(**given: ArrayLike | None) -> Array:
    """The only argument that is not None, doubled if its name says that it is an amplitude."""
    name = one_of(**given)
    return not_negative(name, given[name]) * (2 if "amplitude" in name else 1)


def nan_where_unknown(result: Array, *inputs: Array) -> Array:
    """`result`, over the shape of all the inputs, with NaN where any of them is NaN."""
    for value in inputs:
        result = np.where(np.isnan(value), np.nan, result)
    return result[()]
