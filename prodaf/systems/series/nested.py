"""Pf = E[1 - prod (1 - p)^n]: an outer integral over what members share, an inner one for p.

Both are importance sampling with scrambled Sobol points, from mixtures moved to where the system
fails. The cost does not depend on the number of like members.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from prodaf.arrays import Array, Columns
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import Population
from prodaf.systems.series.chain import Chain
from prodaf.systems.series.quadrature import any_of

_SIDE = 64  # points in each integral of one block
_MOST_MOVES = 8
_BLOCKS_FOR_A_MOVE = 2
_GRIDS = 8
_MOST_PAIRS = 2**22
_KINDS_AS_COSTLY_AS_A_PAIR = 80  # a further kind needs only the limit state's formula again


@dataclass(frozen=True)
class Grid:
    """Blocks, each of which pairs some common points with some own points in every way."""

    common: Array
    own: Array
    u: Array  # the pairs, as points of the chain's margin
    values: Columns  # there
    weights: Array  # of the pairs; over a member's failures they sum to the system's Pf
    pf: float
    pf_if_undefined_fails: float
    bias: float  # about the most that Pf loses, as it is a concave function of a sampled p
    member_pfs: Array  # by kind


@dataclass(frozen=True)
class Integral:
    pf: float
    error: float  # the reach of the 95% interval
    undefined: float  # what Pf gains if a margin that is not a number means failure
    member_pfs: Array

    @property
    def worst_kind(self) -> int:
        return int(np.argmax(self.member_pfs))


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
            grid = self.grid(_SIDE, _BLOCKS_FOR_A_MOVE)
            fails = chain.margin.combine(grid.values, len(grid.u)) <= 0
            weights = grid.weights * fails.reshape(grid.weights.shape)
            if not (total := weights.sum()):
                break
            moved = [
                self._fit(
                    np.concatenate(points)[rng.choice(mass.size, 1000, p=mass.ravel() / total)]
                )
                for points, mass in ((grid.common, weights.sum(2)), (grid.own, weights.sum(1)))
            ]
            # The first mixtures stay in, for the members' own Pf.
            self._mixtures = [
                new and old and new.joined(old, 0.3) for new, old in zip(moved, first, strict=True)
            ]
            if abs(grid.pf - last) < 0.2 * grid.pf:
                break
            last = grid.pf

    def under(self, values: Callable[[Array], Columns]) -> "Nested":
        """With the same densities, for laws that are little different."""
        other = copy.copy(self)
        other._values = values
        return other

    def grid(self, side: int, blocks: int = 1) -> Grid:
        chain, (outer, inner) = self._chain, self._mixtures
        common, common_weights = self._draw(outer, side if inner else side**2 // 2, blocks)
        own, own_weights = self._draw(inner, side if outer else side**2 // 2, blocks)
        common_weights = common_weights.ravel() / blocks
        pairs = (common @ chain.common)[:, :, None] + (own @ chain.own)[:, None]
        u = pairs.reshape(-1, pairs.shape[-1])
        values = self._values(u)
        in_half = np.repeat(np.eye(2), own.shape[1] // 2, axis=0)
        by_half = own_weights[:, :, None] * in_half
        halves = np.empty((2, len(common_weights), len(chain.counts)))
        undefined = np.zeros(halves.shape[1:])
        for kind in range(len(chain.counts)):
            g = chain.combine(values, len(u), kind).reshape(pairs.shape[:-1])
            halves[:, :, kind] = 2 * ((g <= 0) @ by_half).reshape(-1, 2).T
            if (is_undefined := np.isnan(g)).any():
                undefined[:, kind] = (is_undefined @ by_half).sum(axis=-1).ravel()

        def system(p: Array) -> Array:
            return any_of(np.minimum(p, 1), chain.counts)

        p = halves.mean(axis=0)
        chance, expected = system(p), p @ chain.counts
        share = np.divide(chance, expected, out=np.ones(len(p)), where=expected > 0)
        tilted = (chain.members * share * common_weights).reshape(blocks, -1, 1)
        member_pfs = common_weights @ p
        by_kind = chain.assign_kinds(u, member_pfs, self._rng).reshape(pairs.shape[:-1])
        return Grid(
            common=common,
            own=own,
            u=u,
            values={**values, **chain.kinds_at(u)},
            weights=tilted * own_weights[:, None] * by_kind,
            pf=float(common_weights @ chance),
            pf_if_undefined_fails=float(common_weights @ system(p + undefined)),
            bias=float(common_weights @ (chance - system(halves).mean(axis=0))),
            member_pfs=member_pfs,
        )

    def integral(self, tolerance: float) -> Integral:
        """From independent grids, enough for the interval to reach `tolerance` of Pf if it can."""
        most = _MOST_PAIRS / (1 + (len(self._chain.counts) - 1) / _KINDS_AS_COSTLY_AS_A_PAIR)
        affordable = max(most / (_GRIDS * _SIDE**2), 1)
        # With many kinds, a trial round would cost nearly as much as the last.
        side, blocks = _SIDE, 4 if affordable >= 32 else 2 ** int(np.log2(affordable))
        while True:
            grids = np.array([_totals(self.grid(side, blocks)) for _ in range(_GRIDS)])
            pf, upper, bias, *member_pfs = grids.mean(axis=0)
            spread = stdtrit(_GRIDS - 1, 0.975) * grids[:, 0].std(ddof=1) / np.sqrt(_GRIDS)
            error, room = float(spread + abs(bias) / 2), most / (_GRIDS * blocks * side**2)
            if error <= tolerance * pf or room < 2:
                middle = min(float(pf + bias / 2), 1.0)
                return Integral(middle, error, upper - pf, np.minimum(member_pfs, 1))
            if abs(bias) > max(2 * spread, tolerance * pf) and room >= 4:
                side *= 2
            else:
                blocks *= 2 ** int(np.log2(min(room, 4 * (error / tolerance / pf) ** 2)))

    def _fit(self, points: Array) -> Mixture | None:
        if not points.shape[1]:
            return None
        # The law itself keeps every weight bounded, also where a member is likely to fail.
        unmoved = Mixture.around(np.zeros((1, points.shape[1])))
        return Mixture.fit(points, self._rng, most=4).joined(unmoved, 0.05)

    def _draw(self, mixture: Mixture | None, count: int, blocks: int) -> tuple[Array, Array]:
        if mixture is None:
            return np.empty((blocks, 2, 0)), np.full((blocks, 2), 0.5)
        points = mixture.sample(blocks * count, self._rng)
        weights = np.exp(mixture.log_weights(points)) / count
        return points.reshape(blocks, count, -1), weights.reshape(blocks, count)


def _totals(grid: Grid) -> list[float]:
    return [grid.pf, grid.pf_if_undefined_fails, grid.bias, *grid.member_pfs]
