"""The failure of any member of a series, as an event."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from prodaf.active_learning.limit_state import surrogate_limit_state
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.arrays import Array, Columns
from prodaf.events import Event
from prodaf.problem import Evaluator, Margin, Problem
from prodaf.problem.margin import OpaqueMargin
from prodaf.systems.series.chain import Chain
from prodaf.systems.series.solution import of_formulas
from prodaf.systems.series.weakest import weakest_member
from prodaf.variables import JointDistribution, Normal


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesEvent(Event):
    follows_method: ClassVar[bool] = False

    chain: Callable[[Margin, Evaluator], Chain]  # from a member
    shared: tuple[str, ...]

    def repeated_variables(self, problem: Problem) -> tuple[str, ...]:
        return tuple(name for name in self.variables(problem) if name not in self.shared)

    def working_margin(self, evaluator: Evaluator) -> Margin:
        chain, rng = self._chain(evaluator), np.random.default_rng(0)
        if not chain.member.solvers:
            return weakest_member(chain, chain.member.values)
        surrogates = SurrogateSet.of(evaluator.runner)
        if not all(surrogates.model(each, rng).fit.is_fitted for each in chain.member.responses):
            return weakest_member(chain, None)
        member = surrogate_limit_state(chain.member, surrogates, rng).without_scatter()
        return weakest_member(chain, member.values)

    def on_surrogates(self, evaluator: Evaluator, rng: np.random.Generator) -> Margin:
        surrogates = SurrogateSet.of(evaluator.runner)
        return surrogate_limit_state(self.working_margin(evaluator), surrogates, rng).as_margin()

    def _chain(self, evaluator: Evaluator) -> Chain:
        return self.chain(evaluator.margins[self.limit_states[0]], evaluator)

    def margin(self, evaluator: Evaluator) -> Margin:
        """The least of the members' margins, over the common normal scores and each one's own."""
        chain = self._chain(evaluator)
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
        chain, surrogates = self._chain(evaluator), SurrogateSet.of(evaluator.runner)
        values = surrogate_limit_state(chain.margin, surrogates, rng).without_scatter().values
        return of_formulas(chain, tolerance, rng, values).integral.pf
