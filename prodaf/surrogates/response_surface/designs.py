"""Classical designs of experiments, as rows in [-1, 1], and the topping up of earlier runs."""

from types import ModuleType

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError

_MOST_POINTS = 100_000
# A point is lacking while a fit predicts it with this many times the variance of a run.
_LACKING = 3.0


def star(dimension: int) -> Array:
    """The centre, and a step each way along each axis (Wu 1984): 2k + 1 points."""
    _require("star", dimension, least=1)
    return np.vstack([np.zeros(dimension), np.eye(dimension), -np.eye(dimension)])


def factorial(dimension: int, levels: int = 3) -> Array:
    """Every combination of evenly spaced levels. A quadratic needs three or more."""
    if levels < 2:
        raise InputError(f"a factorial design needs 2 levels or more (got {levels})")
    _require("factorial", dimension, least=1, points=levels**dimension)
    return 2 * _pydoe().fullfact([levels] * dimension) / (levels - 1) - 1


def central_composite(dimension: int) -> Array:
    """The corners, the centres of the faces, and the centre (Box and Wilson 1951)."""
    _require("central composite", dimension, least=2, points=2**dimension + 2 * dimension + 1)
    return _pydoe().ccdesign(dimension, center=(0, 1), face="faced")


def box_behnken(dimension: int) -> Array:
    """Each pair of variables at its four corners, and the centre (Box and Behnken 1960)."""
    _require("Box-Behnken", dimension, least=3, points=2 * dimension * (dimension - 1) + 1)
    return _pydoe().bbdesign(dimension, center=1)


def _pydoe() -> ModuleType:
    try:
        import pydoe
    except ModuleNotFoundError:
        # Its name in the releases that still work with NumPy 1.
        import pyDOE as pydoe
    return pydoe


def _require(design: str, dimension: int, *, least: int, points: int = 0) -> None:
    if dimension < least:
        raise InputError(f"a {design} design needs {least} or more variables (got {dimension})")
    if points > _MOST_POINTS:
        raise InputError(
            f"a {design} design in {dimension} variables has more than {_MOST_POINTS:,} points; "
            "take a hypercube"
        )


def lacking(wanted: Array, held: Array) -> list[int]:
    """Which rows of `wanted` to add to `held`; both hold the terms of a regression, a row a point.

    Takes the worst predicted row until all are predicted well (Wynn 1970, "The sequential
    generation of D-optimum experimental designs", Ann. Math. Statist. 41(5)).
    """
    information = held.T @ held + 1e-8 * wanted.T @ wanted + 1e-12 * np.eye(wanted.shape[1])
    spread = np.linalg.solve(np.linalg.cholesky(information), wanted.T).T
    chosen = []
    while (variances := np.sum(spread**2, axis=1)).max() > _LACKING:
        row = int(np.argmax(variances))
        chosen.append(row)
        shrink = (1 - 1 / np.sqrt(1 + variances[row])) / variances[row]
        spread = spread - shrink * np.outer(spread @ spread[row], spread[row])
    return sorted(chosen)
