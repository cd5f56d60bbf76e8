"""Targets as deterministic constraints: each margin at one point of standard normal space."""

from typing import ClassVar

import numpy as np

from prodaf.arrays import Array, length
from prodaf.design.evaluation import Trial
from prodaf.design.strategies.descent import Evaluation, Stuck
from prodaf.design.strategies.walk import Walk, differences, step_for
from prodaf.design.targets import ReliabilityTarget, Target
from prodaf.design.task import Task
from prodaf.errors import InputError
from prodaf.problem import Margin
from prodaf.search.iterate import Iterate
from prodaf.systems.margin import SystemEvent

_METHODS = ("form", "inverse_form")
_INSTEAD = 'use the strategy "surrogate", "decoupled" or "nested"'


class FirstOrderWalk(Walk):
    """A point is held in standard normal space, so it follows any parameter of any law."""

    takes_systems: ClassVar[bool] = False

    def __init__(self, name: str, task: Task) -> None:
        _refuse_beyond_first_order(name, task, self.takes_systems)
        super().__init__(name, task)
        self.points: dict[str, Iterate] = {}  # by the target's label

    def read(self, position: Array) -> Evaluation:
        reserves = self._reserves(position)
        step = step_for(max(point.blur for point in self.points.values()))
        return Evaluation(
            position, reserves, lambda: differences(self._reserves, position, reserves, step)
        )

    def _reserves(self, position: Array) -> Array:
        return np.array([self.reserve(target, self.at(position)) for target in self.task.targets])

    def reserve(self, target: Target, trial: Trial) -> float:
        return self.distance(target.label, trial.margin(target.subject))

    def distance(self, label: str, margin: Margin) -> float:
        """From the point with this label to the limit state, by the slope last found there."""
        point = self.points[label]
        if len(point.u) and np.isnan(point.g):
            raise Stuck(f"for the target {label}, {point.fault or 'a run failed'}")
        return margin.at(point.u) / (length(point.gradient) if point.has_slope else 1.0)


def _refuse_beyond_first_order(name: str, task: Task, takes_systems: bool) -> None:
    key, designs = ("design", "strategy"), task.design_evaluator()
    limit_states = task.problem_at(task.start).limit_states
    for target in task.targets:
        event = designs.event(target.subject)
        is_taken = event.is_limit_state or (takes_systems and isinstance(event, SystemEvent))
        is_plain = is_taken and {*event.limit_states} <= {*limit_states}
        if not isinstance(target, ReliabilityTarget) or not is_plain:
            raise InputError(
                f"{name} treats only beta or Pf of single limit states"
                f"{' and of their system' * takes_systems}, not the target {target.label!r}; "
                f"{_INSTEAD}",
                key,
            )
    if (method := task.plan.methods[0].name) not in _METHODS:
        raise InputError(
            f"{name} is first-order, but the method {method!r} evaluates the targets otherwise; "
            f'set the method to "form", or {_INSTEAD}',
            key,
        )
