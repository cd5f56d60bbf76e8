"""One analysis a step, with Pf expanded in the design."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.design.evaluation import Trial
from prodaf.design.strategies.nested import AnalysedWalk
from prodaf.design.strategies.slopes import from_design_points, from_failures, through_modes
from prodaf.design.strategies.walk import WalkingStrategy, differences
from prodaf.design.targets import ReliabilityTarget, Target
from prodaf.systems import System
from prodaf.systems.sampled import by_sampling


class _Expanded(AnalysedWalk):
    def is_analysed(self, target: Target, trial: Trial) -> bool:
        return isinstance(target, ReliabilityTarget)

    def analyse(self, trial: Trial) -> Mapping[str, Any]:
        if not (system := self._system) or not self._is_sampled:
            return super().analyse(trial)
        # A system's own result does not keep its failing samples.
        method, seed = self.design_evaluator.method, self.task.seed
        modes, answer = by_sampling(system.event.structure, method, trial.evaluator, seed)
        return {**modes, system.event.name: answer.result}

    @property
    def _system(self) -> System | None:
        """If it has a target. Other events get their slopes from whole analyses."""
        analyses = self.design_evaluator.analyses_of(t.subject for t in self.task.targets)
        events = self.design_evaluator.events
        return next((a for a in analyses if isinstance(a, System) and not a.reads(events)), None)

    def slopes(self, position: Array, reserves: Array) -> Array:
        trial, rows = self.at(position), []
        for target, reserve in zip(self.task.targets, reserves, strict=True):
            row = self._slope(target.subject, position) if self.is_analysed(target, trial) else None
            if row is None or not np.isfinite(row).all():
                row = self._by_analyses(target, position, reserve)
            rows.append(row)
        return np.array(rows)

    @property
    def _is_sampled(self) -> bool:
        samples = self.design_evaluator.method.samples_margins
        return samples and not self.task.plan.on_surrogate

    def _slope(self, subject: str, position: Array) -> Array | None:
        trial = self.at(position)
        answers = self.answers(trial)

        def margin_at(moved: Array) -> Any:
            return self.at(moved).margin(subject)

        event, system = self.design_evaluator.event(subject), self._system
        if not event.is_limit_state and not (system and event is system.event):
            return None
        if not np.isfinite(answers[subject].beta):
            return None
        if self._is_sampled:
            return from_failures(margin_at, position, answers[subject], event.floor)
        if event.is_limit_state or not system:
            return from_design_points(margin_at, position, answers[subject])
        modes = {name: answers[name] for name in system.gate.events if name in answers}
        slopes = {n: s for n in modes if (s := self._slope(n, position)) is not None}
        return through_modes(system, trial.problem.space, modes, slopes) if slopes else None

    def _by_analyses(self, target: Target, position: Array, reserve: float) -> Array:
        def moved(to: Array) -> Array:
            return np.array([self.reserve(target, self.at(to))])

        return differences(moved, position, np.array([reserve]), self.step(self.at(position)))[0]


class Decoupled(WalkingStrategy):
    """Expands each Pf, on the scale of beta, about the design, and optimises within move limits.

    Zou and Mahadevan 2006, "A direct decoupling approach for efficient reliability-based design
    optimization", Struct. Multidisc. Optim. 31(3).
    """

    name = "decoupled"
    walk = _Expanded
