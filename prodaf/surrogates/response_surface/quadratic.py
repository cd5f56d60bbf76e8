"""Quadratic surfaces, their least-squares fit, and how well they fit."""

from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError


@dataclass(frozen=True)
class Quadratic:
    """constant + linear . d + d . square . d, where d = point - centre."""

    centre: Array
    constant: float
    linear: Array
    square: Array  # symmetric; diagonal for a surface without mixed terms

    def __call__(self, points: Array) -> Array:
        offsets = points - self.centre
        return self.constant + np.sum((self.linear + offsets @ self.square) * offsets, axis=1)

    def effective_range(self) -> tuple[Array, Array]:
        """The lower and upper ends, along each axis through the centre, of the monotone part.

        Past the turn of its parabola a strength acts like a load (Wu 1984, "Efficient methods for
        mechanical and structural reliability analysis and design", University of Arizona).
        """
        squares = np.diag(self.square)
        with np.errstate(all="ignore"):
            turn = np.where(squares != 0, -self.linear / (2 * squares), np.inf)
        lower, upper = np.where(turn < 0, turn, -np.inf), np.where(turn < 0, np.inf, turn)
        return self.centre + lower, self.centre + upper


@dataclass(frozen=True)
class QuadraticFit:
    """A surface with its errors at the data. A figure that the data cannot give is NaN."""

    surface: Quadratic
    values: Array
    residuals: Array
    left_out_residuals: Array  # each from the fit to all the other points
    terms: float  # the number of coefficients; fractional where they are shrunk

    @property
    def r_squared(self) -> float:
        return self._explained(self.residuals)

    @property
    def adjusted_r_squared(self) -> float:
        spare = len(self.values) - self.terms
        return 1 - (1 - self.r_squared) * (len(self.values) - 1) / spare if spare > 0.5 else np.nan

    @property
    def leave_one_out_r_squared(self) -> float:
        return self._explained(self.left_out_residuals)

    def _explained(self, errors: Array) -> float:
        total = np.sum((self.values - self.values.mean()) ** 2)
        return float(1 - errors @ errors / total) if total > 0 else np.nan


def quadratic_terms(points: Array, *, full: bool) -> Array:
    """The regression matrix: 1, each variable, each square and, if `full`, each product of two."""
    columns = [np.ones(len(points)), points, points**2]
    if full:
        first, second = np.triu_indices(points.shape[1], 1)
        columns.append(points[:, first] * points[:, second])
    return np.column_stack(columns)


def fit_quadratic(
    points: Array, values: Array, *, full: bool = False, centre: Array | None = None
) -> QuadraticFit:
    """The least-squares quadratic about `centre` (the mean point), with mixed terms if `full`.

    >>> x = np.array([[0.0], [1.0], [2.0], [3.0]])
    >>> fit_quadratic(x, 1 + x[:, 0] ** 2).surface(np.array([[4.0]])).round(9)
    array([17.])
    """
    points, values = np.asarray(points, dtype=float), np.asarray(values, dtype=float)
    if points.ndim != 2 or not points.size or values.shape != (len(points),):
        raise InputError("give a table of points, a row each, and one value for each row")
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise InputError("the points and values of a fit must be finite")
    size = points.shape[1]
    centre = points.mean(axis=0) if centre is None else np.asarray(centre, dtype=float)
    scale = np.maximum(np.abs(points - centre).max(axis=0), np.finfo(float).tiny)
    terms = quadratic_terms((points - centre) / scale, full=full)
    if np.linalg.matrix_rank(terms) < terms.shape[1]:
        raise InputError(
            f"these {len(points)} points do not determine the {terms.shape[1]} terms of a quadratic"
        )
    inverse = np.linalg.pinv(terms)
    coefficients = inverse @ values
    linear, squares, mixed = np.split(coefficients[1:], [size, 2 * size])
    square = np.diag(squares)
    if full:
        square[np.triu_indices(size, 1)] = mixed
    square = (square + square.T) / (2 * np.outer(scale, scale))
    residuals = values - terms @ coefficients
    slack = 1 - np.sum(terms * inverse.T, axis=1)
    return QuadraticFit(
        Quadratic(centre, float(coefficients[0]), linear / scale, square),
        values,
        residuals,
        residuals / np.where(slack > 1e-9, slack, np.nan),
        terms.shape[1],
    )
