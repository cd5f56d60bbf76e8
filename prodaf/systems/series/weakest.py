"""A series as one margin: that of its weakest member, whatever the number of members.

Members are ranked by how far their own variables lie towards the design point, so the weakest has
the law of a largest value in that direction (Gumbel 1958, "Statistics of Extremes"). That is exact
for a plane limit state, or one own variable. Otherwise the nested integral corrects it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import log_ndtr, logsumexp

from prodaf.arrays import Array, Columns
from prodaf.events import ApproximateMargin
from prodaf.problem import Margin
from prodaf.results import DesignPoint
from prodaf.sampling.population import pilot_sample
from prodaf.search.design_point import describe, find_design_point
from prodaf.systems.series.chain import Chain
from prodaf.systems.series.nested import Nested
from prodaf.systems.weakest_member import Weakest, WeakestMemberLaw, largest_of
from prodaf.variables import JointDistribution

_KIND = "kind of member"  # no variable has such a name
# A fixed number of HL-RF steps, so that the direction is smooth in the design.
_STEPS, _DAMPING = 10, 0.7
_DIFFERENCE = 1e-3
_FARTHEST = 8.0
_CHAINS = 120
_SIDE, _BLOCKS = 64, 4  # of a nested integral, whose error is then about 0.01 in beta


@dataclass(frozen=True, kw_only=True)
class WeakestMemberMargin(ApproximateMargin):
    space: WeakestMemberLaw
    chain: Chain

    def true_pfs(
        self, laws: Sequence[Callable[[Array], Columns]], rng: np.random.Generator
    ) -> Array:
        member, counts = self.chain.member.space, self.chain.counts
        # The kind travels as a factor, so that it passes through any surrogates in `combine`.
        kinds = np.repeat(np.arange(len(counts)), counts).tolist() if len(counts) > 1 else None
        chain = Chain(
            Margin(self.name, member, (), (), self.combine),
            members=self.chain.members,
            common=self.chain.shares,
            factors={_KIND: kinds} if kinds else {},
            constants=self.chain.constants,
        )
        padding = (0, 0), (0, self.space.dimension - member.dimension)

        def values(law: Callable[[Array], Columns], u: Array) -> Columns:
            x = law(self.space.from_member(np.pad(u[:, : member.dimension], padding)))
            return {**x, **chain.kinds_at(u), _KIND: np.full(len(u), float(bool(kinds)))}

        def lowest(u: Array) -> Array:
            return np.nan_to_num(chain.margin.combine(values(laws[0], u), len(u)), nan=-1e100)

        failures = pilot_sample(lowest, chain.margin.space.dimension, rng, _CHAINS)
        nested = Nested(chain, partial(values, laws[0]), failures, rng)
        grids = (nested.under(partial(values, law)).grid(_SIDE, _BLOCKS) for law in laws)
        return np.array([grid.pf_if_undefined_fails + grid.bias / 2 for grid in grids]).clip(0, 1)


def weakest_member(chain: Chain, values: Callable[[Array], Columns] | None) -> WeakestMemberMargin:
    """`values` gives a member's variables and outputs at no run; without it, it is any member."""
    member = chain.member
    partly = {name: share for name, share in chain.shares.items() if 0 < share < 1}
    direction, count, kind = np.zeros(member.space.dimension), 1.0, 0
    if values:
        direction, count, kind = _towards_failure(chain, values)
    weakest = Weakest(dict(zip(member.space.names, direction.tolist(), strict=True)), count, partly)
    space = member.space
    if partly:
        laws = {**space.marginals, **weakest.extra_laws}
        space = JointDistribution(laws, space.correlations, space.copulas, chain.constants)

    def combine(x: Columns, size: int) -> Array:
        return chain.combine(x, size, x[_KIND].astype(int) if _KIND in x else kind)

    law = WeakestMemberLaw(space, weakest)
    return WeakestMemberMargin(
        member.name,
        space=law,
        responses=member.responses,
        outputs=member.outputs,
        combine=combine,
        chain=chain,
    )


def member_design_point(margin: Margin, rng: np.random.Generator) -> DesignPoint | None:
    """That of a weakest member's free margin. Its alpha is what beta gains as the limit state
    moves along each normal score of one member, and so is no unit vector."""
    space, end = margin.space, find_design_point(margin, rng)
    if end.fault or not isinstance(space, WeakestMemberLaw):
        return None
    u = space.to_member(end.u + _DIFFERENCE * np.eye(len(end.u) + 1, len(end.u), -1))
    alpha = np.linalg.lstsq((u[1:] - u[0]) / _DIFFERENCE, end.alpha)[0]
    return replace(describe(space, end), alpha=dict(zip(space.names, alpha.tolist(), strict=True)))


def _towards_failure(chain: Chain, values: Callable[[Array], Columns]) -> tuple[Array, float, int]:
    """The own scores' direction, the equivalent count of the worst kind, and that kind."""
    names, kinds = chain.member.space.names, len(chain.counts)
    shares = np.array([chain.shares.get(name, 0.0) for name in names])
    to_common, to_own = np.sqrt(shares), np.sqrt(1 - shares)
    stencil = _DIFFERENCE * np.eye(len(names) + 1, len(names), -1)
    of_row = np.repeat(np.arange(kinds), len(stencil))
    direction, count, worst = to_own / (np.linalg.norm(to_own) or 1), float(chain.members), 0
    common, score = np.zeros(len(names)), 0.0
    for step in range(_STEPS):
        own, ahead = largest_of(count, np.array([score, score + _DIFFERENCE]))
        u = to_common * common + to_own * own * direction + np.tile(stencil, (kinds, 1))
        g = chain.combine(values(u), len(u), of_row).reshape(kinds, -1)
        if not np.isfinite(g).all():
            break
        falls = (g[:, :1] - g[:, 1:]) / _DIFFERENCE
        worst = int(np.argmin(g[:, 0] / (np.linalg.norm(falls, axis=1) + 1e-100)))
        own_falls = np.linalg.norm(falls * to_own, axis=1)
        if own_falls[worst] > 0:
            turned = falls[worst] * to_own / own_falls[worst]
            distances = (g[:, 0] + own * (falls * to_own) @ direction) / (own_falls + 1e-100)
            logs = log_ndtr(-np.clip(distances - distances[worst] + own, own, 37))
            count = float(np.exp(logsumexp(logs - logs[worst], b=chain.counts)))
            is_on_course = turned @ direction > 0.5 or step > _STEPS // 2
            direction = turned
            if not is_on_course:  # the slopes were taken on the strong side
                continue
        fall = np.append(falls[worst] * to_common, own_falls[worst] * (ahead - own) / _DIFFERENCE)
        if not (length := np.linalg.norm(fall)) > 0:
            break
        v = np.append(common, score)
        distance = np.clip((g[worst, 0] + fall @ v) / length, -_FARTHEST, _FARTHEST)
        v += _DAMPING * (distance * fall / length - v)
        common, score = v[:-1], float(v[-1])
    return direction, count, worst
