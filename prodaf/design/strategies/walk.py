"""What these strategies share: a walk through the designs, and the outcome on where it ends."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from prodaf.arrays import Array
from prodaf.design.evaluation import Trial
from prodaf.design.strategies.descent import SLACK, Descent, Evaluation, Stuck
from prodaf.design.strategy import CandidateDesign, Strategy
from prodaf.design.task import Task
from prodaf.errors import BudgetSpent
from prodaf.findings import BUDGET_SPENT, Finding, reworded

_TOLERANCE = 3e-4  # a move, as a share of the bounds
_MOST_STEPS = 150
# Not a round number: outputs at round inputs would look like those of a solver that rounds.
_SHORTEST_STEP = 1e-3 * np.pi / 4
_LONGEST_FORWARD_STEP = 0.004


class Walk(ABC):
    """One search. A subclass says how the targets are read at a position in the unit cube."""

    def __init__(self, name: str, task: Task) -> None:
        self.name, self.task, self.design_evaluator = name, task, task.design_evaluator()
        self.cautions: list[str] = []  # about the latest reading
        self._trials = functools.lru_cache(maxsize=32)(self._trial)
        self._descent = Descent(lambda z: task.objective(self.at(z)), self._plain, _TOLERANCE)
        self._position = task.space.unit(task.start)
        self._slacks: dict[str, float] = {}

    @abstractmethod
    def read(self, position: Array) -> Evaluation: ...

    @abstractmethod
    def refresh(self, position: Array, is_at_rest: bool) -> bool:
        """Update what `read` holds fixed, and say whether it has changed."""

    def at(self, position: Array) -> Trial:
        return self._trials(tuple(position.tolist()))

    def forget(self) -> None:
        """Drop the trials, and with them what they have worked out."""
        self._trials.cache_clear()

    def solution(self) -> CandidateDesign:
        is_feasible = True
        try:
            self._position = self._descent.admissible(self._position)
            if is_feasible := self._is_admissible(self._position):
                end = self._descend(self._position)
                if not _is_met(end) and (other := self._better_start(end)) is not None:
                    again = self._descend(other)
                    end = again if again.shortfall < end.shortfall else end
                    self._reach(end)
                is_feasible = _is_met(end)
            faults = self.cautions
        except BudgetSpent:
            faults = [reworded(BUDGET_SPENT, f"{BUDGET_SPENT} before the search ended")]
        except Stuck as stuck:
            faults = [Finding("search_stuck", f"the search stopped: {stuck}")]
        return CandidateDesign(
            values=self.task.space.values(self._position),
            converged=is_feasible and not faults,
            warnings=tuple(faults),
            slacks=self._slacks,
            feasible=is_feasible,
        )

    def _descend(self, start: Array) -> Evaluation:
        self._descent.reopen()
        self.refresh(start, True)
        here = self._reach(self.read(start))
        for _ in range(_MOST_STEPS):
            there = self._descent.step(here, self.read)
            if there is not None:
                here = self._reach(there)
            if self.refresh(here.position, there is None):
                here = self._reach(self.read(here.position))
                if there is None:
                    self._descent.reopen()
            elif there is None:
                return here
        raise Stuck(f"it did not settle in {_MOST_STEPS} steps")

    def _reach(self, reading: Evaluation) -> Evaluation:
        labels = [target.label for target in self.task.targets]
        self._position = reading.position
        self._slacks = dict(zip(labels, reading.reserves.tolist(), strict=True))
        self.task.record(self.name, self.at(reading.position), self._slacks)
        return reading

    def _better_start(self, end: Evaluation) -> Array | None:
        """A local search can end short of targets that a distant design meets."""
        space = self.task.space
        readings = (self.read(z) for z in map(space.unit, space.sample) if self._is_admissible(z))
        better = [each for each in readings if each.shortfall < end.shortfall - 10 * SLACK]
        return min(better, key=lambda each: each.shortfall).position if better else None

    def _trial(self, position: tuple[float, ...]) -> Trial:
        return self.design_evaluator.at(self.task.space.values(np.array(position)))

    def _plain(self, position: Array) -> Array:
        return np.array([each(self.at(position)) for each in self.task.constraints.values()])

    def _is_admissible(self, position: Array) -> bool:
        return bool(np.all(self._plain(position) >= -1e-6))


class WalkingStrategy(Strategy):
    walk: ClassVar[type[Walk]]

    def solve(self, task: Task) -> CandidateDesign:
        return self.walk(self.name, task).solution()


def step_for(blur: float) -> float:
    """The share of the bounds over which to difference what has this noise, in units of beta."""
    return float(np.clip(np.sqrt(np.nan_to_num(blur)) / 6, _SHORTEST_STEP, 0.03))


def differences(of: Callable[[Array], Array], at: Array, value: Array, step: float) -> Array:
    """The slopes of `of`, which has this `value` at `at`: a column for each design variable.

    No step leaves the bounds. A long step is central, and so is one whose first side fails.
    """
    columns = []
    for axis, move in enumerate(step * np.eye(len(at))):
        sides: list[Array] = []
        for sign in (1, -1):
            is_known = bool(sides) and np.isfinite(sides[0]).all()
            if 0 <= at[axis] + sign * step <= 1 and (step > _LONGEST_FORWARD_STEP or not is_known):
                with np.errstate(invalid="ignore"):
                    sides.append((of(at + sign * move) - value) / (sign * step))
        usable = np.isfinite(sides)
        with np.errstate(invalid="ignore"):
            columns.append(np.where(usable, sides, 0).sum(axis=0) / usable.sum(axis=0))
    return np.column_stack(columns)


def _is_met(reading: Evaluation) -> bool:
    return reading.shortfall <= max(10 * SLACK, 2 * reading.noise)
