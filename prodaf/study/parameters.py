"""Numbers in a study that may be written as formulas of its constants."""

import graphlib
import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

from prodaf.errors import InputError, suggestion, under_key
from prodaf.formulas import Formula


def resolve_constants(given: Mapping[str, Any]) -> dict[str, Any]:
    """The constants with their formulas worked out. They may be written in any order.

    >>> resolve_constants({"area": "width ** 2", "width": 3})
    {'area': 9.0, 'width': 3.0}
    """
    reads = {}
    for name, value in given.items():
        with under_key(name):
            reads[name] = _formula(value, given).names if isinstance(value, str) else ()
    try:
        order = list(graphlib.TopologicalSorter(reads).static_order())
    except graphlib.CycleError as error:
        loop = error.args[1]
        cause = "constants are defined by each other in a loop: " + " -> ".join(loop)
        raise InputError(cause, (loop[0],)) from None
    values: dict[str, float] = {}
    for name in order:
        with under_key(name):
            values[name] = resolve_number(given[name], values)
            if not math.isfinite(values[name]):
                raise InputError(f"a constant is a finite number, not {values[name]}")
    return {name: values[name] for name in given}


def resolve_number(
    given: Any, constants: Mapping[str, float], variables: Collection[str] = ()
) -> float:
    """`variables` could have stood in the formula too, and are offered for a misspelt name."""
    if isinstance(given, str):
        value = float(_formula(given, constants, variables)(constants))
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
