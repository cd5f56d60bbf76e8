"""The condition of collapse, and how far a point is from meeting it."""

import ast
import functools
import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.formulas import Formula

Values: TypeAlias = Mapping[str, Any]
# A test, or np.minimum ("or") or np.maximum ("and") of the distances of several parts.
_Part: TypeAlias = "_Test | tuple[np.ufunc, list[_Part]]"

_TINY = 1e-300
# An output this many times past its limit is a mechanism's, and not a response worth fitting.
_ABSURD = 100.0


@dataclass(frozen=True)
class _Test:
    holds: Formula
    left: Formula
    right: Formula


class Collapse:
    """Comparisons joined by `+` or `max` (or), and by `*` or `min` (and).

    >>> collapse = Collapse("(a_failed + b_failed >= 2) + (sag > 0.1)")
    >>> collapse.is_abrupt({"a_failed": 1, "b_failed": 0, "sag": np.array([0.05, 0.2, 1e7])})
    array([False, False,  True])
    """

    def __init__(self, text: str) -> None:
        self.names = Formula(text).names
        self._tests: list[_Test] = []
        self._scales: dict[_Test, float] = {}
        # An underscore before each name frees Python's keywords.
        disguised = re.sub(r"(?<![\w.])(?=[^\W\d])", "_", " ".join(text.split()))
        self._root = self._read(ast.parse(disguised, mode="eval").body)

    def calibrate(self, values: Values) -> None:
        """Measure distances in standard deviations of these values."""
        for test in self._tests:
            gaps = np.atleast_1d(test.left(values) - test.right(values))
            gaps = gaps[np.isfinite(gaps)]
            if len(gaps) and np.ptp(gaps) > 0:
                self._scales[test] = float(gaps.std())

    def distance(self, values: Values) -> Array:
        """Negative in collapse, infinite where nothing tells how far, and NaN if unknown."""

        def measure(test: _Test) -> Array:
            holds, gap = test.holds(values), np.inf
            if scale := self._scales.get(test):
                gap = np.fmax(np.abs(test.left(values) - test.right(values)) / scale, _TINY)
            return np.where(np.isnan(holds), np.nan, np.where(holds == 1, -gap, gap))

        return _fold(self._root, measure)

    def is_abrupt(self, values: Values) -> Array:
        """Where a flag or an absurd output tells of collapse. Names without a value do not."""

        def measure(test: _Test) -> Array:
            if not all(name in values for name in test.holds.names):
                return np.array(1.0)
            sides = np.abs(test.left(values)), np.abs(test.right(values))
            least, most = np.minimum(*sides), np.maximum(*sides)
            is_absurd = (least > 0) & (most > _ABSURD * least)
            # A side that is one number for all the points is the limit, and need not be whole.
            whole = [side == np.round(side) for side in sides if np.ndim(side)]
            is_flag = np.all(whole, axis=0)
            return np.where((test.holds(values) == 1) & (is_flag | is_absurd), -1.0, 1.0)

        return _fold(self._root, measure) < 0

    def holds_for(self, known: Values) -> Array:
        """Where `known` alone settles that the structure has collapsed."""

        def measure(test: _Test) -> Array:
            is_known = all(name in known for name in test.holds.names)
            return np.where(is_known and test.holds(known) == 1, -1.0, 1.0)

        return _fold(self._root, measure) < 0

    def _read(self, node: ast.expr) -> _Part:
        match node:
            case ast.BinOp(op=ast.Add() | ast.Mult() as op):
                join = np.minimum if isinstance(op, ast.Add) else np.maximum
                return join, [self._read(node.left), self._read(node.right)]
            case ast.Call(func=ast.Name(id="_max" | "_min" as name)):
                return np.minimum if name == "_max" else np.maximum, [*map(self._read, node.args)]
            case ast.Name():
                return self._read(ast.Compare(node, [ast.Gt()], [ast.Constant(0.5)]))
            case ast.Compare():
                sides = itertools.pairwise([node.left, *node.comparators])
                tests = [
                    _Test(_formula(ast.Compare(left, [op], [right])), *map(_formula, (left, right)))
                    for op, (left, right) in zip(node.ops, sides, strict=True)
                ]
                self._tests += tests
                return np.maximum, [*tests]
        raise InputError(
            'write a condition such as "a_failed + b_failed >= 2" or "sag > 0.1"; '
            "put several in parentheses, joined by + (or) and * (and)"
        )


def _formula(node: ast.expr) -> Formula:
    return Formula(re.sub(r"(?<!\w)_", "", ast.unparse(node)))


def _fold(part: _Part, measure: Callable[[_Test], Array]) -> Array:
    if isinstance(part, _Test):
        return measure(part)
    join, parts = part
    return functools.reduce(join, (_fold(each, measure) for each in parts))
