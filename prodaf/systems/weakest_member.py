"""The joint law of a series' variables, with those of its weakest member in place of any one's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from prodaf.arrays import Array, Columns
from prodaf.variables import JointDistribution, Normal


def common_part(name: str) -> str:
    """The name of the normal score that all members have in common of a correlated variable."""
    return f"common part of {name}"


def largest_of(count: float, score: Array) -> Array:
    """The largest of `count` standard normal values, at the quantile of a normal `score`."""
    return np.asarray(ndtri_exp(log_ndtr(np.clip(score, None, 37)) / count))


@dataclass(frozen=True)
class Weakest:
    """The member, of `count`, whose own normal scores lie farthest along `direction`."""

    direction: Mapping[str, float]  # a unit vector
    count: float
    correlation: Mapping[str, float]  # between members, where it is neither 0 nor 1

    @property
    def extra_laws(self) -> dict[str, Normal]:
        return {common_part(name): Normal(mean=0, std=1) for name in self.correlation}


class WeakestMemberLaw(JointDistribution):
    """A point v is standard normal, and gives the point u of `plain`, the law of any one member.

    `marginals` stay those of `plain`, as the tests behind them are of single members.
    """

    def __init__(self, plain: JointDistribution, weakest: Weakest) -> None:
        vars(self).update(vars(plain))
        self.plain, self.weakest = plain, weakest
        self._direction = np.array([weakest.direction.get(name, 0.0) for name in self.names])
        self._mixing = np.eye(self.dimension)
        for name, share in weakest.correlation.items():
            own, common = self.names.index(name), self.names.index(common_part(name))
            self._mixing[[own, common], own] = np.sqrt([1 - share, share])

    @property
    def is_independent(self) -> bool:
        return False

    @property
    def is_nataf(self) -> bool:
        return False

    def to_member(self, v: Array) -> Array:
        along = v @ self._direction
        step = largest_of(self.weakest.count, along) - along
        return (v + np.outer(step, self._direction)) @ self._mixing

    def from_member(self, u: Array) -> Array:
        u = np.clip(u, -37, 37) @ np.linalg.inv(self._mixing)
        along = u @ self._direction
        return u + np.outer(largest_of(1 / self.weakest.count, along) - along, self._direction)

    def to_physical(self, u: Array) -> dict[str, Array]:
        return self.plain.to_physical(self.to_member(u))

    def to_standard(self, x: Columns) -> Array:
        return self.from_member(self.plain.to_standard(x))

    def project(self, u: Array, onto: JointDistribution) -> Array:
        if isinstance(onto, WeakestMemberLaw):
            return self.plain.project(u, onto.plain)
        return self.plain.project(self.to_member(u), onto)

    def projects_linearly(self, onto: JointDistribution) -> bool:
        return False

    def lift(self, points: Array, part: JointDistribution, base: Array) -> Array:
        if isinstance(part, WeakestMemberLaw):
            return self.plain.lift(points, part.plain, base)
        return self.from_member(self.plain.lift(points, part, self.to_member(base[None])[0]))

    def __repr__(self) -> str:
        return f"WeakestMemberLaw({self.plain!r}, {self.weakest!r})"
