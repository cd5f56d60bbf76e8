"""A margin seen from physical space, where the classical approximations are made."""

from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array
from prodaf.problem import Margin
from prodaf.variables import JointDistribution, Normal


def physical(space: JointDistribution, u: Array) -> Array:
    """The physical points as rows."""
    x = space.to_physical(u)
    return np.array([x[name] for name in space.names]).reshape(space.dimension, len(u)).T


def jacobian(space: JointDistribution, u: Array) -> Array:
    """dx/du, with a row for each variable."""
    step = 1e-4
    moves = step * np.eye(len(u))
    return (physical(space, u + moves) - physical(space, u - moves)).T / (2 * step)


def is_normal(law: object) -> bool:
    return isinstance(law, Normal) and bool(np.isinf(law.support).all())


@dataclass(frozen=True, kw_only=True)
class Restated(Margin):
    """`original` in the standard space of other laws; NaN at values that its own cannot take."""

    original: Margin

    @classmethod
    def of(cls, margin: Margin, space: JointDistribution) -> "Restated":
        return cls(**{**vars(margin), "space": space}, original=margin)

    def __call__(self, u: Array) -> Array:
        g, possible = np.full(len(u), np.nan), self.is_possible(u)
        if possible.any():
            g[possible] = self.original(self._in_original(u[possible]))
        return g

    def linearised(self, point: Array) -> "Restated":
        return self.of(self.original.linearised(self._in_original(point[None])[0]), self.space)

    def resolution(self, point: Array) -> float:
        return self.original.resolution(self._in_original(point[None])[0])

    def is_possible(self, u: Array) -> Array:
        return np.asarray(np.isfinite(self._in_original(u)).all(axis=1))

    def _in_original(self, u: Array) -> Array:
        return self.original.space.to_standard(self.space.to_physical(u)) if u.shape[1] else u
