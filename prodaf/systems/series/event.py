"""The failure of any member of a series, as an event."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.events import Event, LimitStateEvent, Use
from prodaf.problem import Evaluator, Margin
from prodaf.problem.margin import OpaqueMargin
from prodaf.systems.series.chain import Chain
from prodaf.systems.series.solution import of_formulas
from prodaf.variables import JointDistribution, Normal


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesEvent(Event):
    refusals: ClassVar[Mapping[Use, str]] = {
        **Event.refusals,
        "confidence": "its members' variables do not yet share their uncertain parameters",
        "design": "a design search cannot yet refine a surrogate for a series; use [solve]",
    }

    chain: Callable[[Margin, Mapping[str, float]], Chain]  # from a member and the constants

    def margin(self, evaluator: Evaluator) -> Margin:
        """The least of the members' margins, over the common normal scores and each one's own."""
        chain = self.chain(evaluator.margins[self.limit_states[0]], evaluator.problem.constants)
        size = chain.member.space.dimension
        common, own = chain.common[:, :size], chain.own[:, :size]
        names = [f"score {i}" for i in range(len(common) + chain.members * len(own))]
        kinds = np.repeat(np.arange(len(chain.counts)), chain.counts)

        def least(x: Columns, count: int) -> Array:
            shared, rest = np.hsplit(np.column_stack([x[name] for name in names]), [len(common)])
            u = (shared @ common)[:, None] + rest.reshape(count, chain.members, len(own)) @ own
            values = chain.member.values(u.reshape(-1, size))
            g = chain.combine(values, count * chain.members, np.tile(kinds, count))
            g = g.reshape(count, chain.members)
            known = np.fmin.reduce(g, axis=1)
            return np.where(known <= 0, known, g.min(axis=1))  # one failure outweighs an unknown

        space = JointDistribution(dict.fromkeys(names, Normal(mean=0, std=1)))
        return OpaqueMargin(self.name, space, (), (), least, calls=chain.member.solvers)

    def pf_on_surrogates(
        self, evaluator: Evaluator, tolerance: float, rng: np.random.Generator
    ) -> float:
        # The nested integral costs the same for any number of members.
        member = LimitStateEvent(self.limit_states[0]).on_surrogates(evaluator, rng)
        chain = self.chain(member, evaluator.problem.constants)
        return of_formulas(chain, tolerance, rng).integral.pf
