"""Pf = E[1 - prod (1 - p)^n]: an outer integral over what members share, an inner one for p.

Both are importance sampling with scrambled Sobol points, from mixtures moved to where the system
fails. The cost does not depend on the number of like members.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from prodaf.arrays import Array, Columns
from prodaf.reliability.sampling.mixture import Mixture
from prodaf.reliability.sampling.population import Population
from prodaf.systems.series.chain import Chain
from prodaf.systems.series.quadrature import any_of

_SIDE = 128  # points in each integral of one grid
_MOST_MOVES = 8
_FIRST_GRIDS = 8
_MOST_POINTS = 2**22


@dataclass(frozen=True)
class Grid:
    """Every pairing of some common points with some own points."""

    common: Array
    own: Array
    u: Array  # the pairs, as points of the chain's margin
    weights: Array  # by common and own point; over a member's failures they sum to the system's Pf
    pf: float
    pf_if_undefined_fails: float
    bias: float  # from taking a curved function of a sampled p
    member_pfs: Array  # by kind


@dataclass(frozen=True)
class Integral:
    pf: float
    error: float  # the reach of the 95% interval
    undefined: float  # what Pf gains if a margin that is not a number means failure
    member_pfs: Array


class Nested:
    """`values` gives variables and solver outputs, at no cost, at points of the chain's margin."""

    def __init__(
        self,
        chain: Chain,
        values: Callable[[Array], Columns],
        failures: Population,
        rng: np.random.Generator,
    ) -> None:
        """Start from a member's `failures`; the system's have milder loads and weaker members."""
        self._chain, self._values, self._rng = chain, values, rng
        u = failures.resample(1000, rng) if failures.probability else failures.u
        noise = rng.standard_normal(u.shape)  # splits a correlated variable between its two parts
        first = [
            self._fit(u @ chain.common.T + noise * chain.own.sum(0) @ np.sign(chain.common).T),
            self._fit(u @ chain.own.T - noise * chain.common.sum(0) @ np.sign(chain.own).T),
        ]
        self._mixtures, last = first, 0.0
        for _ in range(_MOST_MOVES):
            grid = self.grid(_SIDE)
            fails = chain.margin.combine(values(grid.u), len(grid.u)) <= 0
            weights = grid.weights * fails.reshape(grid.weights.shape)
            if not weights.sum():
                break
            moved = [
                self._fit(points[rng.choice(len(points), 1000, p=shares / shares.sum())])
                for points, shares in ((grid.common, weights.sum(1)), (grid.own, weights.sum(0)))
            ]
            # The first mixtures stay in, for the members' own Pf.
            self._mixtures = [
                new and old and new.joined(old, 0.3) for new, old in zip(moved, first, strict=True)
            ]
            if abs(grid.pf - last) < 0.1 * grid.pf:
                break
            last = grid.pf

    def grid(self, side: int) -> Grid:
        chain, (outer, inner) = self._chain, self._mixtures
        common, common_weights = self._draw(outer, side if inner else side**2 // 2)
        own, own_weights = self._draw(inner, side if outer else side**2)
        u = (common @ chain.common)[:, None] + own @ chain.own
        u = u.reshape(len(common) * len(own), -1)
        values = self._values(u)
        by_half = np.kron(np.eye(2), np.ones((len(own) // 2, 1))) * own_weights[:, None]
        halves = np.empty((2, len(common), len(chain.counts)))
        undefined = np.zeros(halves.shape[1:])
        for kind in range(len(chain.counts)):
            g = chain.combine(values, len(u), kind).reshape(len(common), len(own))
            halves[:, :, kind] = 2 * ((g <= 0) @ by_half).T
            if (is_undefined := np.isnan(g)).any():
                undefined[:, kind] = is_undefined @ own_weights

        def system(p: Array) -> Array:
            return any_of(np.minimum(p, 1), chain.counts)

        p = halves.mean(axis=0)
        chance, expected = system(p), p @ chain.counts
        share = np.divide(chance, expected, out=np.ones(len(p)), where=expected > 0)
        return Grid(
            common=common,
            own=own,
            u=u,
            weights=np.outer(chain.members * share * common_weights, own_weights),
            pf=float(common_weights @ chance),
            pf_if_undefined_fails=float(common_weights @ system(p + undefined)),
            bias=float(common_weights @ (chance - system(halves).mean(axis=0))),
            member_pfs=common_weights @ p,
        )

    def integral(self, tolerance: float) -> Integral:
        """From independent grids, enough for the interval to reach `tolerance` of Pf if it can."""
        side, count = _SIDE, _FIRST_GRIDS
        most = _MOST_POINTS / len(self._chain.counts) ** 0.5
        while True:
            grids = np.array([_totals(self.grid(side)) for _ in range(count)])
            pf, upper, bias, *member_pfs = grids.mean(axis=0)
            spread = stdtrit(count - 1, 0.975) * grids[:, 0].std(ddof=1) / np.sqrt(count)
            error = float(spread + abs(bias))
            if error <= tolerance * pf or 4 * count * side**2 > most:
                return Integral(min(float(pf), 1.0), error, upper - pf, np.minimum(member_pfs, 1))
            # A grid's cost is the square of its side, so the last steps add grids instead.
            side, count = (2 * side, count) if side < 4 * _SIDE else (side, 2 * count)

    def _fit(self, points: Array) -> Mixture | None:
        if not points.shape[1]:
            return None
        # The law itself keeps every weight bounded, also where a member is likely to fail.
        unmoved = Mixture.around(np.zeros((1, points.shape[1])))
        return Mixture.fit(points, self._rng, most=4).joined(unmoved, 0.05)

    def _draw(self, mixture: Mixture | None, count: int) -> tuple[Array, Array]:
        if mixture is None:
            return np.empty((2, 0)), np.full(2, 0.5)
        points = mixture.sample(count, self._rng)
        return points, np.exp(mixture.log_weights(points)) / count


def _totals(grid: Grid) -> list[float]:
    return [grid.pf, grid.pf_if_undefined_fails, grid.bias, *grid.member_pfs]
