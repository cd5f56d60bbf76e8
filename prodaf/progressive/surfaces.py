"""The cheapest surrogate of each output that predicts the runs left out of its fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import Ensemble, Features
from prodaf.variables import JointDistribution

SPARE_RUNS = 2  # beyond a surface's number of terms
_BAND = 2.0
_EXACT = 1e-10
# Kriging is tried on an output that no surface predicts to this share of its spread.
_ROUGH = 0.005


class SurfaceTerms(NamedTuple):
    is_quadratic: bool
    log_inputs: bool
    log_output: bool

    def __str__(self) -> str:
        scale = "log-log " if self.log_output else "log " if self.log_inputs else ""
        return scale + ("quadratic" if self.is_quadratic else "linear")


class Basis:
    """The terms of the surfaces, which all states share."""

    def __init__(self, space: JointDistribution) -> None:
        self.space = space
        self._is_positive = np.array(
            [law.from_standard(-7.0) > 0 for law in space.marginals.values()]
        )
        sample = space.to_physical(np.random.default_rng(0).standard_normal((64, space.dimension)))
        raw = {log: self._raw(sample, log) for log in (False, True)}
        self._units = {log: (z.mean(axis=0), z.std(axis=0) + 1e-300) for log, z in raw.items()}
        self._pairs = np.triu_indices(space.dimension)
        scales = [(False, False), *[(True, False), (True, True)] * bool(self._is_positive.any())]
        self.forms = [
            SurfaceTerms(quadratic, *scale) for quadratic in (False, True) for scale in scales
        ]
        self.quadratic_terms = 1 + space.dimension + len(self._pairs[0])

    def __call__(self, x: Columns, form: SurfaceTerms) -> Array:
        centre, unit = self._units[form.log_inputs]
        z = (self._raw(x, form.log_inputs) - centre) / unit
        products = [z[:, self._pairs[0]] * z[:, self._pairs[1]]] if form.is_quadratic else []
        return np.hstack([np.ones((len(z), 1)), z, *products])

    def _raw(self, x: Columns, log: bool) -> Array:
        table = np.array([x[name] for name in self.space.names]).T
        if log:
            table[:, self._is_positive] = np.log(np.maximum(table[:, self._is_positive], 1e-300))
        return table


@dataclass
class _SurfaceFit:
    """One form, fitted to every output by least squares."""

    form: SurfaceTerms
    coefficients: Array
    covariance: Array
    signs: Array
    misses: Array  # the root mean square of the leave-one-out errors, on the form's scale
    scores: Array  # the same in the outputs' units


class Surfaces:
    """Surrogates of the columns of `y`. It needs SPARE_RUNS more runs than a plane has terms."""

    def __init__(self, basis: Basis, x: Columns, y: Array, rng: np.random.Generator) -> None:
        self._basis = basis
        self._fits: list[tuple[_SurfaceFit, Array]] = []
        forms = [
            form
            for form in basis.forms
            if not form.is_quadratic or len(y) >= basis.quadratic_terms + SPARE_RUNS
        ]
        fits = [_fit(basis(x, form), y, form) for form in forms]
        scores = np.array([fit.scores for fit in fits])
        best = scores.argmin(axis=0)  # the first among exact fits, which is the simplest
        is_rough = scores.min(axis=0) > _ROUGH * y.std(axis=0)
        # A member that carries no force shows only the rounding of those that do.
        is_rough &= np.abs(y).max(axis=0) > 1e-13 * np.abs(y).max()
        size = basis.space.dimension
        is_rough &= len(y) >= min(basis.quadratic_terms, 3 * size) + 2 * size + 8
        self._krigings = {
            int(column): _krige(basis, x, y[:, column], rng) for column in np.flatnonzero(is_rough)
        }
        for index, fit in enumerate(fits):
            if len(columns := np.flatnonzero((best == index) & ~is_rough)):
                self._fits.append((fit, columns))
        self._count = y.shape[1]

    def __str__(self) -> str:
        return ", ".join(
            [str(fit.form) for fit, _ in self._fits] + ["kriging"][: len(self._krigings)]
        )

    def __call__(self, x: Columns, size: int) -> tuple[Array, Array]:
        """The predictions and the half widths of their 95% bands, a column for each output."""
        values, errors = np.zeros((2, size, self._count))
        for fit, columns in self._fits:
            terms = self._basis(x, fit.form)
            value, error = terms @ fit.coefficients[:, columns], np.zeros(())
            if fit.misses[columns].any():
                leverage = np.sum(terms @ fit.covariance * terms, axis=1, keepdims=True)
                error = _BAND * fit.misses[columns] * np.sqrt(1 + np.abs(leverage))
            if fit.form.log_output:
                value = fit.signs[columns] * np.exp(np.minimum(value, 300))
                error = np.abs(value) * np.expm1(np.minimum(error, 300))
            values[:, columns], errors[:, columns] = value, error
        for column, kriging in self._krigings.items():
            value, low, high = kriging.band(x, _BAND)
            values[:, column], errors[:, column] = value, np.maximum(high - value, value - low)
        return values, errors


def _fit(terms: Array, y: Array, form: SurfaceTerms) -> _SurfaceFit:
    signs = np.sign(y[0])
    suits = np.all(y * signs > 0, axis=0) | (not form.log_output)
    target = np.log(np.where(suits, np.abs(y), 1)) if form.log_output else y
    inverse = np.linalg.pinv(terms)
    # Fitting the change from the first run keeps a constant output exact.
    coefficients = inverse @ (target - target[0])
    coefficients[0] += target[0]
    freedom = 1 - np.sum(terms * inverse.T, axis=1, keepdims=True)
    left_out = (target - terms @ coefficients) / np.maximum(freedom, 1e-3)
    misses = np.sqrt(np.mean(left_out**2, axis=0))
    scores = np.sqrt(np.mean((left_out * y) ** 2, axis=0)) if form.log_output else misses.copy()
    is_exact = scores <= _EXACT * np.abs(y).max(axis=0)
    misses[is_exact] = scores[is_exact] = 0
    scores[~suits] = np.inf
    return _SurfaceFit(form, coefficients, inverse @ inverse.T, signs, misses, scores)


def _krige(basis: Basis, x: Columns, y: Array, rng: np.random.Generator) -> Ensemble:
    kriging = Ensemble(Features(basis.space.marginals), rng)
    kriging.update(x, y, np.full(len(y), 1e-6 * y.std()), (float(y.min()), float(y.max())))
    return kriging
