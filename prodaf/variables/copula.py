"""Dependence alone, apart from the marginal laws."""

from collections.abc import Sequence

import numpy as np

from prodaf.arrays import Array


def _combine(matrix: Array, columns: Array) -> list[Array]:
    """The columns of `columns @ matrix.T`.

    BLAS rounds differently for different batch sizes, and runs are looked up by their exact
    inputs. So the terms are added one by one, and a lone 1 passes its column through untouched.
    """
    combined = []
    for row in matrix:
        first, *rest = np.flatnonzero(row)
        total = columns[:, first] if row[first] == 1 else row[first] * columns[:, first]
        for index in rest:
            total = total + row[index] * columns[:, index]
        combined.append(total)
    return combined


def _stack(columns: list[Array], count: int) -> Array:
    return np.array(columns).reshape(len(columns), count).T


def _groups(correlation: Array) -> list[Array]:
    """The indices of each set of variables that correlations link together."""
    labels = np.arange(len(correlation))
    for first, second in np.argwhere(np.triu(correlation, 1)):
        labels[labels == labels[second]] = labels[first]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


class GaussianCopula:
    """Maps independent standard normal u to correlated normal scores z = L u, and back."""

    def __init__(self, correlation: Array) -> None:
        self.correlation = correlation
        self._factor = np.eye(len(correlation))
        self._inverse = np.eye(len(correlation))
        linked = [group for group in _groups(correlation) if len(group) > 1]
        self.is_independent = not linked
        # Group by group, so that unrelated variables do not change each other's last bits.
        for group in linked:
            block = np.ix_(group, group)
            self._factor[block] = np.linalg.cholesky(correlation[block])
            self._inverse[block] = np.tril(np.linalg.inv(self._factor[block]))

    def to_scores(self, u: Array) -> list[Array]:
        """One column for each variable: the standard value that its marginal law maps."""
        return list(u.T) if self.is_independent else _combine(self._factor, u)

    def from_scores(self, scores: list[Array], count: int) -> Array:
        z = _stack(scores, count)
        return z if self.is_independent else _stack(_combine(self._inverse, z), count)

    def subset(self, indices: Sequence[int]) -> "GaussianCopula":
        return GaussianCopula(self.correlation[np.ix_(indices, indices)])

    def project(self, u: Array, indices: Sequence[int], onto: "GaussianCopula") -> Array:
        """The same points in the standard space of `onto`, the copula of those `indices`."""
        rows = self._factor[list(indices)]
        if np.array_equal(rows[:, list(indices)], onto._factor):
            return u[:, list(indices)]
        return onto.from_scores(_combine(rows, u), len(u))
