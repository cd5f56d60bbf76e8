"""The covariance of an output: a polynomial trend, plus a smooth and a rough remainder."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prodaf.arrays import Array

# The terms, each with a variance of its own and the typical logarithm of that variance.
TERMS = {
    "constant": 0.0,
    "linear": -1.0,  # in all inputs alike; every later term but "radial" is in weighted inputs
    "degree 1": -1.0,
    "degree 2": -3.0,
    "degree 3": -5.0,
    "degree 4": -5.0,
    "squares": -3.0,  # no mixed terms: the classical response surface
    "radial": -5.0,
    "smooth": -3.0,  # squared exponential
    "rough": -4.0,  # Matern 3/2, for kinks
}


@dataclass(frozen=True)
class Kernel:
    variances: Array  # in the order of TERMS
    lengths: Array  # of the smooth and the rough term
    weights: Array  # the relevance of each input; their squares sum to 1
    ridge: Array  # one more, oblique axis: for an output that varies along a single direction

    @cached_property
    def _axes(self) -> Array:
        return np.column_stack([np.diag(self.weights), self.ridge])

    def __call__(self, a: Array, b: Array) -> Array:
        """The covariance between rows of `a` and rows of `b`, with few temporaries."""
        constant, linear, first, second, third, fourth, squares, radial, smooth, rough = (
            self.variances
        )
        za, zb = a @ self._axes, b @ self._axes
        dot = za @ zb.T
        total = (((fourth * dot + third) * dot + second) * dot + first) * dot
        size = a.shape[1]
        factors = np.concatenate([np.full(size, linear / size), squares * self.weights**2])
        total += (_plain_terms(a) * [*factors, radial, constant]) @ _plain_terms(b).T
        squared = _squared_distances(za, zb, dot)
        total += smooth * np.exp(np.maximum(squared * (-0.5 / self.lengths[0] ** 2), -200))
        if not rough:
            return total
        apart = np.sqrt(squared, out=squared)
        apart *= np.sqrt(3) / self.lengths[1]
        total += rough * (1 + apart) * np.exp(-apart)
        return total

    def diagonal(self, a: Array) -> Array:
        constant, linear, *powers, squares, radial, smooth, rough = self.variances
        dot, mean_square = np.sum((a @ self._axes) ** 2, axis=1), np.mean(a * a, axis=1)
        total = np.polyval([*powers[::-1], constant + smooth + rough], dot)
        total += (linear + radial * mean_square) * mean_square
        return total + squares * ((a * a) ** 2 @ self.weights**2)


class Gram:
    """A kernel's matrix on the runs, with what its derivatives need."""

    def __init__(self, kernel: Kernel, a: Array) -> None:
        self._kernel, self._a = kernel, a
        self._z = a @ kernel._axes
        dot = self._z @ self._z.T
        squares, mean_square = a * a * kernel.weights, np.mean(a * a, axis=1)
        self._squared = _squared_distances(self._z, self._z, dot)
        self._apart = np.sqrt(3 * self._squared) / kernel.lengths[1]
        self._decay = np.exp(-self._apart)
        terms = self._terms = np.empty((len(TERMS), len(a), len(a)))
        terms[0], terms[1], terms[2] = 1.0, a @ a.T / a.shape[1], dot
        for index in (3, 4, 5):
            np.multiply(terms[index - 1], dot, out=terms[index])
        terms[6], terms[7] = squares @ squares.T, np.outer(mean_square, mean_square)
        terms[8] = np.exp(np.maximum(self._squared * (-0.5 / kernel.lengths[0] ** 2), -200))
        terms[9] = (1 + self._apart) * self._decay
        self.matrix = self._sum(kernel.variances, terms)

    def pull_back(self, slope: Array) -> tuple[Array, Array, Array, Array]:
        """From a function's slope in the matrix to its slopes in the kernel's four fields.

        Those in the variances, lengths and weights are for their logarithms.
        """
        kernel, terms, a, z = self._kernel, self._terms, self._a, self._z
        variances = kernel.variances
        by_variance = variances * (terms.reshape(len(terms), -1) @ slope.ravel())
        # Minus twice the slope of each stationary term in the squared distance.
        smooth = slope * terms[8] * (variances[8] / kernel.lengths[0] ** 2)
        rough = slope * self._decay * (3 * variances[9] / kernel.lengths[1] ** 2)
        by_length = np.array([np.vdot(smooth, self._squared), np.vdot(rough, self._squared)])
        stationary = smooth + rough
        by_dot = slope * (variances[2] + self._sum(variances[3:6] * [2, 3, 4], terms[2:5]))
        by_z = 2 * ((by_dot + stationary) @ z - stationary.sum(axis=1)[:, None] * z)
        squares = a * a * kernel.weights
        by_weight = np.sum(
            by_z[:, :-1] * z[:, :-1] + 2 * variances[6] * (slope @ squares) * squares, 0
        )
        return by_variance, by_length, by_weight, a.T @ by_z[:, -1]

    @staticmethod
    def _sum(factors: Array, terms: Array) -> Array:
        return (factors @ terms.reshape(len(terms), -1)).reshape(terms.shape[1:])


def _plain_terms(a: Array) -> Array:
    squares = a * a
    return np.column_stack([a, squares, squares.mean(axis=1), np.ones(len(a))])


def _squared_distances(za: Array, zb: Array, dot: Array) -> Array:
    squared = -2 * dot
    squared += np.einsum("ij,ij->i", za, za)[:, None]
    squared += np.einsum("ij,ij->i", zb, zb)
    return np.maximum(squared, 0, out=squared)
