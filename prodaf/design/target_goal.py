"""A design target as a goal of active learning: its Pf must be known about the optimum."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from prodaf.active_learning import settings
from prodaf.active_learning.estimate import PfEstimate, estimate_pf
from prodaf.active_learning.goal import Goal
from prodaf.active_learning.learning_functions import UncertaintyReduction
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.progress import GoalProgress, Status
from prodaf.active_learning.stopping import ErrorBelow
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.arrays import Array
from prodaf.design.evaluation import Trial
from prodaf.design.own_surrogates import own_surrogates
from prodaf.design.search import search
from prodaf.design.surrogate_evaluation import on_surrogates
from prodaf.design.targets import Target
from prodaf.design.task import Task
from prodaf.quasi_random import normal_points
from prodaf.sampling.defensive import DefensiveMixture
from prodaf.sampling.population import may_fail

_POINTS = 1024  # about each centre
# Runs are scattered about the optimum by this share of the bounds, which teaches the slopes.
_SCATTER = 0.03
_SETTLED = 0.02  # a move of the optimum, likewise
_MOST_MOVES = 8
_TESTS = 2


class Optimum:
    """The best design on the surrogates, sought again whenever they have learnt something."""

    def __init__(self, task: Task, record: Callable[[Trial, dict[str, float]], None]) -> None:
        self.task, self._record = task, record
        self.move = np.inf  # since the search before, as a share of the bounds
        self._runs = -1

    def update(self) -> None:
        task = self.task
        if self._runs == task.runner.solver_runs:
            return
        with on_surrogates(task) as evaluator:
            self.solution = search(task, evaluator, step=1e-3, tolerance=1e-5)
            trial = evaluator.at(self.solution.values)
            self.foci = {t.label: t.focus(trial) for t in (*task.targets, *task.watched)}
            self._record(trial, dict(self.solution.slacks))
            self.rival_foci = self.foci
            if self.solution.rival:
                evaluator.aim_anew()
                rival = evaluator.at(self.solution.rival)
                self.rival_foci = {t.label: t.focus(rival) for t in task.targets}
        self.move = np.abs(task.space.unit(trial.values) - task.space.unit(task.start)).max()
        self.task, self._runs = task.replace(start=trial.values), task.runner.solver_runs

    def nearby(self, rng: np.random.Generator, *, rival: bool = False) -> dict[str, float]:
        """A design beside the present optimum, or beside its `rival` if it has one."""
        self.update()
        space, solution = self.task.space, self.solution
        centre = space.unit(solution.rival if rival and solution.rival else solution.values)
        scatter = rng.uniform(-_SCATTER, _SCATTER, len(centre))
        return space.values(centre + scatter * space.is_continuous)

    def settle_own_surrogates(self) -> None:
        """Refine those that events keep for themselves at the optimum, until it stays there."""
        for _ in range(_MOST_MOVES):
            problem = self.task.space.problem_at(self.task.start)
            has_run = [each.settle(problem) for each in own_surrogates(self.task)]
            self.update()
            if not any(has_run) or self.move < _SETTLED:
                return


class TargetGoal(Goal[PfEstimate]):
    """The surrogates' error in Pf is within the tolerance, as a share of Pf or of the Pf allowed,
    at designs about an optimum that has stopped moving."""

    _is_about_rival = False

    def __init__(self, target: Target, optimum: Optimum, rng: np.random.Generator) -> None:
        task = optimum.task
        margin = target.margin(task.design_evaluator().at(task.start))
        super().__init__(margin, SurrogateSet.of(task.runner), rng)
        self._target, self._optimum, self._tolerance = target, optimum, task.plan.auto.tolerance
        self.progress.runs_when_wide = self.runs  # runs for the other targets test this one too
        self.stopping_rule = self._is_firm
        negligible = settings.NEGLIGIBLE_SHARE_OF_TOLERANCE * self._tolerance
        self.learning_function = UncertaintyReduction(negligible)

    def aim(self) -> None:
        values = self._optimum.nearby(self.rng, rival=self._is_about_rival)
        self.margin = self._target.margin(self._optimum.task.design_evaluator().at(values))

    @property
    def _focus(self) -> tuple[Array, float]:
        foci = self._optimum.rival_foci if self._is_about_rival else self._optimum.foci
        return foci[self._target.label]

    def estimate(self, limit_state: SurrogateLimitState) -> PfEstimate:
        u, weights = _importance_points(*self._focus, self.rng)
        return estimate_pf(limit_state, may_fail(u, weights, limit_state.band(u).low), self.rng)

    def error(self, estimate: PfEstimate) -> float:
        allowed = ndtr(-self._focus[1])
        return estimate.half_width / max(estimate.pf, allowed)

    def _is_firm(
        self, limit_state: SurrogateLimitState, estimate: PfEstimate, progress: GoalProgress
    ) -> Status:
        status = ErrorBelow(self.error, self._tolerance, _TESTS)(limit_state, estimate, progress)
        is_moving = self._optimum.move >= _SETTLED and self.error(estimate) >= self._tolerance / 4
        return Status.UNCONFIRMED if status is Status.CONVERGED and is_moving else status


class RivalGoal(TargetGoal):
    """The same for the runner-up among discrete designs, unless it surely misses the target.

    Runs at the optimum alone would never show that a cheaper design was wrongly ruled out.
    """

    _is_about_rival = True

    def error(self, estimate: PfEstimate) -> float:
        is_ruled_out = estimate.low > ndtr(-self._focus[1]) and not self._is_mixed
        return 0.0 if is_ruled_out or not self._optimum.solution.rival else super().error(estimate)

    @property
    def _is_mixed(self) -> bool:
        """Then a miss does not rule it out, but only makes it dearer."""
        return bool(self._optimum.task.space.is_continuous.any())


def _importance_points(
    centres: Array, index: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Weighted points about the design points, none of which is left far beyond the target."""
    lengths = np.linalg.norm(centres, axis=1, keepdims=True)
    centres = centres * np.minimum((abs(index) + 1) / (lengths + 1e-12), 1)
    count, size = centres.shape
    z = np.vstack([normal_points(_POINTS, size, rng) for _ in centres])
    mixture = DefensiveMixture(centres, np.full(count, 1 / count), index)
    u, log_weights = mixture.place(z, np.repeat(np.arange(count), _POINTS))
    return u, np.exp(log_weights) / len(u)
