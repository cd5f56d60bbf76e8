"""Sequential optimisation and reliability assessment."""

import numpy as np

from prodaf.arrays import Array
from prodaf.design.strategies.first_order import FirstOrderWalk
from prodaf.design.strategies.walk import WalkingStrategy
from prodaf.errors import BudgetSpent
from prodaf.findings import BUDGET_SPENT, is_budget_spent, reworded
from prodaf.search.inverse import find_performance_point


class _Cycles(FirstOrderWalk):
    _assessed: Array | None = None

    def refresh(self, position: Array, is_at_rest: bool) -> bool:
        if not is_at_rest or (self._assessed is not None and (position == self._assessed).all()):
            return False
        self._assessed, self.cautions = position, []
        for target in self.task.targets:
            last = self.points.get(target.label)
            point = self.points[target.label] = find_performance_point(
                self.at(position).margin(target.subject),
                target.index,
                np.random.default_rng(self.task.seed),
                start=last.u if last else None,
            )
            if is_budget_spent([point.fault or ""]):
                raise BudgetSpent(BUDGET_SPENT)
            if point.fault:
                self.cautions.append(
                    reworded(point.fault, f"inverse FORM failed for {target.label}: {point.fault}")
                )
        return True


class Sora(WalkingStrategy):
    """Alternates inverse FORM with a deterministic optimum at the points that it found.

    Du and Chen 2004, "Sequential optimization and reliability assessment method for efficient
    probabilistic design", J. Mech. Des. 126(2).
    """

    name = "sora"
    walk = _Cycles
