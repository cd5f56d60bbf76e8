"""Targets as deterministic constraints: each margin at one point of standard normal space."""

import numpy as np

from prodaf.arrays import Array, length
from prodaf.design.strategies.descent import Evaluation, Stuck
from prodaf.design.strategies.walk import Walk, differences, step_for
from prodaf.design.targets import ReliabilityTarget
from prodaf.design.task import Task
from prodaf.errors import InputError
from prodaf.search.iterate import Iterate

_METHODS = ("form", "inverse_form")
_INSTEAD = 'use the strategy "surrogate", "decoupled" or "nested"'


class FirstOrderWalk(Walk):
    """A point is held in standard normal space, so it follows any parameter of any law."""

    def __init__(self, name: str, task: Task) -> None:
        _refuse_beyond_first_order(name, task)
        super().__init__(name, task)
        self.points: dict[str, Iterate] = {}  # by the target's label

    def read(self, position: Array) -> Evaluation:
        reserves = self._reserves(position)
        step = step_for(max(point.blur for point in self.points.values()))
        return Evaluation(
            position, reserves, lambda: differences(self._reserves, position, reserves, step)
        )

    def _reserves(self, position: Array) -> Array:
        reserves = []
        for target in self.task.targets:
            point = self.points[target.label]
            g = self.at(position).margin(target.subject).at(point.u)
            if len(point.u) and np.isnan(point.g):
                raise Stuck(f"for the target {target.label}, {point.fault or 'a run failed'}")
            reserves.append(g / (length(point.gradient) if point.has_slope else 1.0))
        return np.array(reserves)


def _refuse_beyond_first_order(name: str, task: Task) -> None:
    key, limit_states = ("design", "strategy"), task.problem_at(task.start).limit_states
    for target in task.targets:
        if not isinstance(target, ReliabilityTarget) or target.subject not in limit_states:
            raise InputError(
                f"{name} treats only beta or Pf of single limit states, not the target "
                f"{target.label!r}; {_INSTEAD}",
                key,
            )
    if (method := task.plan.methods[0].name) not in _METHODS:
        raise InputError(
            f"{name} is first-order, but the method {method!r} evaluates the targets otherwise; "
            f'set the method to "form", or {_INSTEAD}',
            key,
        )
