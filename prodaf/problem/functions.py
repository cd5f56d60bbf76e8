"""Limit states given as Python functions."""

import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from prodaf.adapters.base import Adapter, Isolation
from prodaf.arrays import Array, Columns
from prodaf.errors import InputError, NotAMargin
from prodaf.options import options

_FEWEST_ROWS_AS_ARRAYS = 256


class NamedFunction:
    """A function of named floats, applied to columns whether or not it is written for arrays."""

    def __init__(self, function: Callable[..., Any], known: Collection[str]) -> None:
        self._function = function
        self._takes_arrays: bool | None = None
        self._has_worked = False
        parameters = inspect.signature(function).parameters.values()
        if any(p.kind in (p.VAR_POSITIONAL, p.POSITIONAL_ONLY) for p in parameters):
            raise InputError("the function must take its inputs by name, as in lambda R, S: R - S")
        names = [
            p.name
            for p in parameters
            if p.kind is not p.VAR_KEYWORD and (p.default is p.empty or p.name in known)
        ]
        if any(p.kind is p.VAR_KEYWORD for p in parameters):
            names.extend(known)
        self.names = tuple(dict.fromkeys(names))

    def __call__(self, values: Mapping[str, Any]) -> Array:
        arrays = np.broadcast_arrays(*(np.atleast_1d(values[name]) for name in self.names))
        columns = dict(zip(self.names, arrays, strict=True))
        size = len(arrays[0]) if arrays else 1
        with np.errstate(all="ignore"):
            if size >= _FEWEST_ROWS_AS_ARRAYS and self._takes_arrays is not False:
                if (margins := self._on_arrays(columns, size)) is not None:
                    return margins
                self._takes_arrays = False
            return np.array([self._on_row(columns, row) for row in range(size)])

    def _on_row(self, columns: Columns, row: int) -> float:
        inputs = {name: float(column[row]) for name, column in columns.items()}
        try:
            value = self._function(**inputs)
        except (ArithmeticError, ValueError):
            if not self._has_worked:  # more likely a bug than a point outside its domain
                raise
            return np.nan
        if np.asarray(value).dtype == bool:
            raise NotAMargin(
                "a limit state is a margin that fails at or below zero: return R - S, "
                "not true or false, as a comparison such as R < S does"
            )
        self._has_worked = True
        return np.nan if isinstance(value, complex) else float(value)

    def _on_arrays(self, columns: Columns, size: int) -> Array | None:
        try:
            copies = {name: column.copy() for name, column in columns.items()}
            returned = np.asarray(self._function(**copies))
            margins = returned.astype(float, copy=False)
        except Exception:
            return None
        if margins.shape != (size,) or returned.dtype == bool:
            return None
        if self._takes_arrays is None:
            # A function such as a - norm([a, b]) accepts arrays, but then mixes the rows.
            rows = [0, size // 2, size - 1]
            singly = [self._on_row(columns, row) for row in rows]
            self._takes_arrays = np.allclose(margins[rows], singly, 1e-9, 0, equal_nan=True)
        return margins if self._takes_arrays else None


@options
class FunctionSolver(Adapter):
    """A limit-state function that reads no model's output: it is then the solver itself."""

    function: NamedFunction
    output: str

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.function.names

    @property
    def output_names(self) -> tuple[str, ...]:
        return (self.output,)

    @property
    def is_vectorized(self) -> bool:
        return True

    def process_isolation(self, workers: int) -> Isolation:
        return "none"

    def fingerprint(self) -> str:
        return self.output  # its runs are never stored

    def run(self, inputs: Mapping[str, float], folder: Path) -> Mapping[str, float]:
        return {self.output: float(self.function(inputs)[0])}

    def run_batch(self, inputs: Columns) -> Mapping[str, Array]:
        return {self.output: self.function(inputs)}
