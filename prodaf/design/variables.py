"""Design variables that take only some values."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.options import Number, options

_MOST_LEVELS = 100_000
_BOUNDS = TypeAdapter(tuple[Number, Number])


@options
class Discrete:
    """Any of these `values`, or the whole numbers from the first of `integers` to the second."""

    values: Annotated[tuple[Number, ...], Field(max_length=_MOST_LEVELS)] | None = None
    integers: tuple[Number, Number] | None = None

    def __post_init__(self) -> None:
        if (self.values is None) == (self.integers is None):
            raise InputError("give either values = [6, 8, 10] or integers = [2, 12]")
        if self.integers:
            lower, upper = self.integers
            if lower % 1 or upper % 1 or lower >= upper:
                raise InputError("give two whole numbers, the lower first", ("integers",))
            if upper - lower >= _MOST_LEVELS:
                cause = f"these are over {_MOST_LEVELS:,} values; let the variable be continuous"
                raise InputError(cause, ("integers",))
        elif len(self.levels) < 2:
            raise InputError("give at least two that differ", ("values",))

    @property
    def levels(self) -> Array:
        """In rising order."""
        if self.integers:
            return np.arange(self.integers[0], self.integers[1] + 1)
        return np.unique(np.array(self.values, float))


Range = tuple[float, float] | Discrete


def read_range(given: Any) -> Range:
    if isinstance(given, dict):
        return Discrete(**given)
    if isinstance(given, Discrete):
        return given
    try:
        return _BOUNDS.validate_python(given)
    except ValidationError:
        raise ValueError(
            "expected a lower and an upper bound such as [1, 4], or { values = [6, 8, 10] }, "
            "or { integers = [2, 12] }"
        ) from None


def bounds_of(allowed: Range) -> tuple[float, float]:
    if isinstance(allowed, Discrete):
        return float(allowed.levels[0]), float(allowed.levels[-1])
    return allowed


def nearest_level(levels: Array, value: float) -> int:
    return int(np.argmin(np.abs(levels - value)))
