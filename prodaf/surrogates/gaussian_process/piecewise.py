"""An output that is the greatest, or the least, of several smooth pieces.

The peak stress over a mesh is one, and so is the weakest of a frame's mechanisms.
"""

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.kernel import Kernel
from prodaf.surrogates.gaussian_process.pieces import Bounds, Pieces, piece_correlation
from prodaf.surrogates.gaussian_process.regression import (
    GaussianProcess,
    conditioned,
    factor,
)
from prodaf.surrogates.gaussian_process.warping import Warp

# A piece this many standard deviations behind another has no chance to govern.
_REACH = 3.0


class PiecewiseProcess(GaussianProcess):
    """Correlated Gaussian processes with one kernel, of which only the envelope is seen."""

    def __init__(
        self,
        scale: str,
        warp: Warp,
        kernel: Kernel,
        runs: Array,
        t: Array,
        noise: Array,
        pieces: Pieces,
    ) -> None:
        self.pieces = pieces
        super().__init__(scale, warp, kernel, runs, t, noise)

    @property
    def roughness(self) -> float:
        """However smooth the pieces are, where there are some there may be more."""
        return max(self.remainder, settings.KINKED)

    def governing(self, features: Array) -> Array:
        return np.argmax(self.kernel(features, self.runs) @ self._by_piece, axis=1)

    def mean(self, features: Array) -> Array:
        means = [self.kernel(b, self.runs) @ self._by_piece for b in self._blocks(features)]
        return self.pieces.side * np.concatenate(means).max(axis=1)

    def mean_and_std(self, features: Array) -> tuple[Array, Array]:
        """The standard deviation is widened where a piece that is behind could yet govern."""
        blocks = [self._each_piece(block) for block in self._blocks(features)]
        means, stds = (np.concatenate(part) for part in zip(*blocks, strict=True))
        top = means.max(axis=1)
        return self.pieces.side * top, np.max(stds - (top[:, None] - means) / _REACH, axis=1)

    def deviations(self, features: Array, count: int, rng: np.random.Generator) -> Array:
        means, stds = self._each_piece(features)
        top = means.max(axis=1, keepdims=True)
        reach = _REACH * np.hypot(stds, np.take_along_axis(stds, means.argmax(1)[:, None], 1))
        rows, labels = np.nonzero(top - means <= reach)
        cross = self.kernel(features, self.runs)[np.ix_(rows, self._rows)]
        whitened = (cross * piece_correlation(labels, self._labels)) @ self._whiten.T
        prior = self.kernel(features, features)[np.ix_(rows, rows)] * piece_correlation(
            labels, labels
        )
        root = factor(prior - whitened @ whitened.T, settings.JITTER * prior.diagonal())
        draws = (means - top)[rows, labels, None] + root @ rng.standard_normal((len(rows), count))
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        return self.pieces.side * np.maximum.reduceat(draws, firsts)

    def leave_one_out(self) -> tuple[Array, Array]:
        """As for one process; which piece governs at the run left out is taken as known."""
        errors, expected = super().leave_one_out()
        return self.pieces.side * errors[: len(self.t)], expected[: len(self.t)]

    def _condition(self, matrix: Array) -> tuple[Array, Array]:
        """The runs and then the bounds, all for the side on which the greatest piece governs."""
        t, labels = self.pieces.side * self.t, self.pieces.labels
        bounds = Bounds.of(matrix, t, self.noise, labels)
        self.log_chance_of_bounds = bounds.log_chance
        rows = self._rows = np.concatenate([np.arange(len(t)), bounds.rows])
        labels = self._labels = np.concatenate([labels, bounds.labels])
        whiten, coefficients = conditioned(
            matrix[np.ix_(rows, rows)] * piece_correlation(labels, labels),
            np.concatenate([t, bounds.values]),
            np.concatenate([self.noise, bounds.noise]),
        )
        self._by_piece = np.zeros((len(t), self.pieces.count))
        shares = piece_correlation(labels, np.arange(self.pieces.count))
        np.add.at(self._by_piece, rows, coefficients[:, None] * shares)
        return whiten, coefficients

    def _each_piece(self, features: Array) -> tuple[Array, Array]:
        """The pieces' means and standard deviations, one piece to a column."""
        cross = self.kernel(features, self.runs)
        means, cross = cross @ self._by_piece, cross[:, self._rows]
        shared = settings.PIECE_CORRELATION * cross @ self._whiten.T
        explained = np.empty_like(means)
        for piece in range(self.pieces.count):
            own = self._labels == piece
            whitened = (
                shared + (1 - settings.PIECE_CORRELATION) * cross[:, own] @ self._whiten[:, own].T
            )
            explained[:, piece] = np.einsum("ij,ij->i", whitened, whitened)
        return means, np.sqrt(np.maximum(self.kernel.diagonal(features)[:, None] - explained, 0))
