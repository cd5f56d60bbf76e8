"""What goes into a user's function, by its parameters' names, and what may come out."""

from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError, RunFailure, suggestion


class Signature:
    """The inputs of a function: those `stated` by the user, or else its `parameters`."""

    def __init__(
        self, parameters: Sequence[Parameter] | None, stated: Sequence[str] | None = None
    ) -> None:
        kinds = {parameter.kind for parameter in parameters or ()}
        starred = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        named = [parameter for parameter in parameters or () if parameter.kind not in starred]
        self.required = tuple(p.name for p in named if p.default is Parameter.empty)
        self.optional = tuple(p.name for p in named if p.default is not Parameter.empty)
        self._positional = {p.name: p.default for p in named if p.kind is p.POSITIONAL_ONLY}
        if stated is not None:
            if parameters is not None:
                self._check(stated, takes_any=Parameter.VAR_KEYWORD in kinds)
            self.required, self.optional = tuple(stated), ()
        elif kinds and not named:
            raise InputError(
                "the function's parameters do not name its inputs; name them there, "
                "or take **keywords and list them in `inputs`",
                ("function",),
            )

    def call(self, function: Callable[..., Any], inputs: Mapping[str, Any], *leading: Any) -> Any:
        keywords = {name: inputs[name] for name in self.required + self.optional if name in inputs}
        positional = [keywords.pop(name, default) for name, default in self._positional.items()]
        return function(*leading, *positional, **keywords)

    def _check(self, stated: Sequence[str], takes_any: bool) -> None:
        known = self.required + self.optional
        for index, name in enumerate(stated):
            if name not in known and not takes_any:
                cause = f"the function has no parameter {name!r}; {suggestion(name, known)}"
                raise InputError(cause, ("inputs", index))
        for name in self.required:
            if name not in stated:
                raise InputError(f"the function also needs {name!r}", ("inputs",))


def real_array(value: Any, name: str) -> Array:
    """`value` as floats. Raise RunFailure for None, text, complex numbers and the like."""
    try:
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value)
        if array.dtype.kind in "fiub":
            return array.astype(float, copy=False)
        if array.dtype.kind == "O":  # fractions, mpmath's numbers
            return np.array([float(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError):
        pass
    raise RunFailure(f"the function returned {value!r:.80} for {name}, not a real number")
