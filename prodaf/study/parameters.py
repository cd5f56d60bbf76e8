"""Numbers in a study that may be written as formulas of its constants."""

import graphlib
import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from prodaf.errors import InputError, suggestion, under_key
from prodaf.formulas import Formula


def resolve_constants(given: Mapping[str, Any]) -> dict[str, Any]:
    """The constants with their formulas worked out. They may be written in any order.

    A list, or a formula that gives one, becomes an array of shape (1, entries).

    >>> resolve_constants({"area": "width ** 2", "width": 3})
    {'area': 9.0, 'width': 3.0}
    """
    reads = {}
    for name, value in given.items():
        with under_key(name):
            texts = [x for x in (value if isinstance(value, list) else [value]) if type(x) is str]
            reads[name] = [read for text in texts for read in _formula(text, given).names]
    try:
        order = list(graphlib.TopologicalSorter(reads).static_order())
    except graphlib.CycleError as error:
        loop = error.args[1]
        cause = "constants are defined by each other in a loop: " + " -> ".join(loop)
        raise InputError(cause, (loop[0],)) from None
    values: dict[str, Any] = {}
    for name in order:
        with under_key(name):
            values[name] = _resolve_constant(given[name], values)
            if not np.ndim(values[name]) and not math.isfinite(values[name]):
                raise InputError(f"a constant is a finite number, not {values[name]}")
    return {name: values[name] for name in given}


def _resolve_constant(given: Any, constants: Mapping[str, Any]) -> Any:
    if isinstance(given, list):
        entries = []
        for index, entry in enumerate(given):
            with under_key(index):
                entries.append(resolve_number(entry, constants))
        if not entries:
            raise InputError("an array needs at least one number")
        return np.array([entries])
    if isinstance(given, str) and np.ndim(value := _formula(given, constants)(constants)) == 2:
        return value
    return resolve_number(given, constants)


def resolve_number(
    given: Any, constants: Mapping[str, float], variables: Collection[str] = ()
) -> float:
    """`variables` could have stood in the formula too, and are offered for a misspelt name."""
    if isinstance(given, str):
        found = _formula(given, constants, variables)(constants)
        if found.ndim == 2:
            raise InputError(f"the formula {given!r:.200} gives an array, not a number")
        value = found.item()
        if not math.isfinite(value):
            raise InputError(f"the formula {given!r:.200} gives {value}, not a finite number")
        return value
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise InputError(f"expected a number or a formula of constants (got {given!r:.80})")
    try:
        return float(given)
    except OverflowError:
        raise InputError("the number is too large") from None


def reads_any(given: Any, names: Collection[str]) -> bool:
    """Whether `given` is a formula that reads one of `names`."""
    return isinstance(given, str) and any(name in names for name in Formula(given).names)


def _formula(text: str, constants: Collection[str], variables: Collection[str] = ()) -> Formula:
    formula = Formula(text)
    for name in formula.names:
        if name not in constants:
            allowed = "constants and variables" if variables else "constants"
            raise InputError(
                f"a formula here can read only {allowed}, and {name!r} is not one; "
                + suggestion(name, [*constants, *sorted(variables)])
            )
    return formula
