"""The objective and the plain constraints: functions of the design that cost no solver run."""

import itertools
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from prodaf.errors import InputError, suggestion
from prodaf.formulas import Formula
from prodaf.problem.functions import NamedFunction

Given = str | Callable[..., Any]


class Expression:
    """A formula or a Python function of the design variables and the constants."""

    def __init__(self, given: Given, known: Collection[str]) -> None:
        self.text = given if isinstance(given, str) else getattr(given, "__name__", "function")
        self._function = Formula(given) if isinstance(given, str) else NamedFunction(given, known)
        for name in self._function.names:
            if name not in known:
                hint = suggestion(name, known)
                raise InputError(f"{name!r} is not a design variable or a constant; {hint}")

    def __call__(self, numbers: Mapping[str, float]) -> float:
        value = float(np.ravel(self._function(numbers))[0])
        if not math.isfinite(value):
            at = ", ".join(f"{name} = {numbers[name]:g}" for name in self._function.names)
            cause = f"{self.text!r} is {value} at {at}; narrow the bounds"
            raise InputError(cause, ("design", "variables"))
        return value


def read_constraint(given: Given, known: Collection[str]) -> list[Expression]:
    """Margins that are at least 0 where the constraint holds: two for `1 <= h / b <= 2`."""
    if not isinstance(given, str):
        return [Expression(given, known)]
    Expression(given, known)
    parts = re.split(r"(<=?|>=?)", given)
    if not Formula(given).is_comparison and len(parts) != 5:
        return [Expression(given, known)]
    if len(parts) == 1:
        raise InputError("use <= or >=; for an equality, make one side a formula in [constants]")
    margins = []
    for sign, (left, right) in zip(parts[1::2], itertools.pairwise(parts[::2]), strict=True):
        small, large = (left, right) if "<" in sign else (right, left)
        margins.append(Expression(f"({large}) - ({small})", known))
    return margins
