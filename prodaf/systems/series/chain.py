"""One limit state taken n times: which variables the members share, and how they differ."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array, Columns
from prodaf.problem import Margin
from prodaf.variables import JointDistribution, Normal

_WHICH = "which member"  # no variable has such a name


class Chain:
    """A member's point has a part common to all members, and a part of its own.

    A variable with correlation c has both: its normal score is sqrt(c) common + sqrt(1 - c) own.
    Members with the same factors are of one kind. `margin` is that of a member picked at random,
    by one more variable if there are several kinds.
    """

    def __init__(
        self,
        member: Margin,
        *,
        members: int,
        common: Mapping[str, float],
        factors: Mapping[str, Sequence[float]],
        constants: Mapping[str, float],
        complete: Callable[[dict[str, Array], Sequence[str], int], None] | None = None,
    ) -> None:
        self.shares, self.constants, self._complete = common, constants, complete
        self.member, self.members, self._scaled = member, members, tuple(factors)
        self._factors, self.counts = np.empty((1, 0)), np.array([members])
        if factors:
            table = np.transpose(list(factors.values()))
            self._factors, self.counts = np.unique(table, axis=0, return_counts=True)
        self.margin = self.of_kind(0)
        if len(self.counts) > 1:
            space = member.space
            laws = {**space.marginals, _WHICH: Normal(mean=0, std=1)}
            space = JointDistribution(laws, space.correlations, space.copulas, constants)
            self.margin = replace(member, space=space, combine=self._of_any_kind)
        shares = np.array([common.get(name, 0.0) for name in self.margin.space.names])
        # Each maps the coordinates of its part to those of `margin`.
        self.common = np.diag(np.sqrt(shares))[shares > 0]
        self.own = np.diag(np.sqrt(1 - shares))[shares < 1]
        if len(self.counts) > 1:
            self.own = self.own[:-1]  # the integral visits every kind; `assign_kinds` picks one

    def combine(self, values: Columns, size: int, kind: int | Array) -> Array:
        if self._complete:  # an output that has a factor may come from a surrogate's cheap model
            self._complete(values := dict(values), self._scaled, size)
        factors = zip(self._scaled, self._factors[kind].T, strict=True)
        return self.member.combine({**values, **{n: f * values[n] for n, f in factors}}, size)

    def of_kind(self, kind: int) -> Margin:
        return replace(self.member, combine=lambda values, size: self.combine(values, size, kind))

    def assign_kinds(self, u: Array, pfs: Array, rng: np.random.Generator) -> Array:
        """Give each row of `u` a kind, mostly those likely to fail; return the rows' weights."""
        if len(self.counts) == 1:
            return np.ones(len(u))
        shares = self.counts / self.members
        chances = shares * (pfs + 0.1 * (shares @ pfs) + 1e-300)
        chances /= chances.sum()
        kinds = rng.choice(len(shares), len(u), p=chances)
        u[:, -1] = ndtri(np.cumsum(shares) - shares / 2)[kinds]
        return (shares / chances)[kinds]

    def kinds_at(self, u: Array) -> Columns:
        return {_WHICH: u[:, -1]} if len(self.counts) > 1 else {}

    def _of_any_kind(self, values: Columns, size: int) -> Array:
        edges = np.cumsum(self.counts)[:-1] / self.members
        return self.combine(values, size, np.searchsorted(edges, ndtr(values[_WHICH])))
