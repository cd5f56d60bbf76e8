"""Limit states given as Python functions."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from prodaf.adapters.base import Adapter, Isolation
from prodaf.arrays import Array, Columns, stack_rows
from prodaf.errors import InputError, NotAMargin
from prodaf.options import options

_FEWEST_ROWS_AS_BATCH = 256


class NamedFunction:
    """A function of one point's numbers and arrays, applied to a batch of points.

    It is given the whole batch at once if that turns out to give the same.
    """

    def __init__(self, function: Callable[..., Any], known: Collection[str]) -> None:
        self._function = function
        # Whether it takes a batch, by whether arrays come in or out; unknown until it is tried.
        self._takes_batch: dict[bool, bool] = {}
        self._gives_arrays = False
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
        given = {name: np.atleast_1d(values[name]) for name in self.names}
        (size,) = np.broadcast_shapes((1,), *(column.shape[:1] for column in given.values()))
        columns = {name: np.broadcast_to(x, (size, *x.shape[1:])) for name, x in given.items()}
        has_arrays = self._gives_arrays or any(x.ndim == 2 for x in given.values())
        with np.errstate(all="ignore"):
            if size >= _FEWEST_ROWS_AS_BATCH and self._takes_batch.get(has_arrays, True):
                if (margins := self._on_batch(columns, size, has_arrays)) is not None:
                    return margins
                self._takes_batch[has_arrays] = False
            return self._on_rows(columns, range(size))

    def _on_rows(self, columns: Columns, rows: Iterable[int]) -> Array:
        margins = [self._on_row(columns, row) for row in rows]
        if self._gives_arrays:
            sizes = {np.size(g) for g in margins if np.ndim(g) or not np.isnan(g)}
            if len(sizes) > 1:
                raise NotAMargin(
                    f"the limit state returns {min(sizes):,} margins at one point and "
                    f"{max(sizes):,} at another; return as many at each, or their minimum"
                )
        return stack_rows(margins)

    def _on_row(self, columns: Columns, row: int) -> float | Array:
        inputs = {n: x[row].copy() if x.ndim == 2 else float(x[row]) for n, x in columns.items()}
        try:
            value = self._function(**inputs)
        except (ArithmeticError, ValueError):
            if not self._has_worked:  # more likely a bug than a point outside its domain
                raise
            return np.nan
        if (array := np.asarray(value)).dtype == bool:
            raise NotAMargin(
                "a limit state is a margin that fails at or below zero: return R - S, "
                "not true or false, as a comparison such as R < S does"
            )
        self._has_worked = True
        if not array.size:
            raise NotAMargin("the limit state returns an empty array")
        if array.size > 1:
            self._gives_arrays = True
            return np.where(array.imag == 0, array.real, np.nan).astype(float).ravel()
        return np.nan if np.iscomplexobj(array) else float(array.item())

    def _on_batch(self, columns: Columns, size: int, has_arrays: bool) -> Array | None:
        try:
            shape = (size, -1) if has_arrays else size
            copies = {name: column.copy().reshape(shape) for name, column in columns.items()}
            returned = np.asarray(self._function(**copies))
            margins = returned.astype(float, copy=False)
        except Exception:
            return None
        if has_arrays and margins.shape == (size, 1):
            margins = margins[:, 0]
        if margins.shape[:1] != (size,) or margins.ndim > 2 or returned.dtype == bool:
            return None
        if has_arrays not in self._takes_batch:
            # A function such as a - norm([a, b]) accepts a batch, but then mixes the rows.
            rows = [0, size // 2, size - 1]
            singly = self._on_rows(columns, rows)
            self._takes_batch[has_arrays] = singly.shape == margins[rows].shape and np.allclose(
                margins[rows], singly, 1e-9, 0, equal_nan=True
            )
        return margins if self._takes_batch[has_arrays] else None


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

    @property
    def takes_arrays(self) -> bool:
        return True

    def process_isolation(self, workers: int) -> Isolation:
        return "none"

    def fingerprint(self) -> str:
        return self.output  # its runs are never stored

    def run(self, inputs: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
        return {self.output: self.function({name: [x] for name, x in inputs.items()})[0]}

    def run_batch(self, inputs: Columns) -> Mapping[str, Array]:
        return {self.output: self.function(inputs)}
