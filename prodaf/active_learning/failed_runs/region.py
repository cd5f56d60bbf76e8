"""Where a solver fails, as far as its runs tell."""

import numpy as np

from prodaf.arrays import Array, unit_rows

CLASSIFIERS = 100
_SWEEPS = 40
_MOST_ISLANDS = 20


class Region:
    """Draws of the boundaries that separate the failed runs from the others.

    Each is a plane, perhaps bent, with islands round single runs only where it must have them.
    Cauchy priors favour a boundary that involves few inputs. After Herbrich, Graepel and Campbell
    2001, "Bayes point machines", J. Machine Learning Research 1.
    """

    def __init__(self, failed: Array, succeeded: Array, rng: np.random.Generator) -> None:
        from scipy.spatial.distance import cdist

        self._islands = failed[:_MOST_ISLANDS]
        self._radii = cdist(self._islands, succeeded).min(axis=1) / 2
        signed = np.vstack([self._features(failed), -self._features(succeeded)])
        self._weights = _draw(signed, rng)

    def scores(self, u: Array) -> Array:
        """A column for each draw of the boundary: positive where the solver fails."""
        return self._features(u) @ self._weights.T

    def _features(self, u: Array) -> Array:
        from scipy.spatial.distance import cdist

        size = u.shape[1]
        islands = np.exp(-((cdist(u, self._islands) / self._radii) ** 2))
        scaled = [u / size, 0.01 * u**2 / size, 0.01 * islands / len(self._islands)]
        return np.column_stack([np.full(len(u), 3.0), *scaled])


def _draw(signed: Array, rng: np.random.Generator) -> Array:
    """Rows w of unit length with `signed` @ w > 0, by slice sampling along lines."""
    signed, start = _separable(signed)
    weights = np.tile(start / np.abs(start).max(), (CLASSIFIERS, 1))
    size = len(start)
    for _ in range(_SWEEPS):
        # Along each axis; then along differences between draws, which follow a narrow cone.
        for axis in range(size + 10):
            if axis < size:
                lines = np.eye(1, size, axis) * (1 + np.abs(np.roll(weights[:, [axis]], 1)))
            else:
                lines = rng.permutation(weights) - rng.permutation(weights)
            with np.errstate(all="ignore"):
                limits = -(weights @ signed.T) / (lines @ signed.T)
            low = np.where(limits < 0, limits, -3).max(axis=1, initial=-3)
            high = np.where(limits > 0, limits, 3).min(axis=1, initial=3)
            moved = (
                weights
                + (low + (high - low) * rng.uniform(0.001, 0.999, CLASSIFIERS))[:, None] * lines
            )
            gain = np.sum(np.log1p(weights**2) - np.log1p(moved**2), axis=1)
            weights = np.where((gain > -rng.exponential(size=CLASSIFIERS))[:, None], moved, weights)
    return unit_rows(weights)


def _separable(signed: Array) -> tuple[Array, Array]:
    """The runs that some boundary can honour, and the sparsest such boundary."""
    from scipy.optimize import linprog

    runs, size = signed.shape
    costs = np.concatenate([np.ones(2 * size), np.full(runs, 1e7)])
    solution = linprog(costs, -np.hstack([signed, -signed, np.eye(runs)]), -np.ones(runs)).x
    start = solution[:size] - solution[size : 2 * size]
    return signed[signed @ start > 0], start
