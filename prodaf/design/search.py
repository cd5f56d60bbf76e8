"""The constrained minimum of a task, as one evaluator sees it."""

from collections.abc import Callable

import numpy as np

from prodaf.arrays import Array
from prodaf.design.evaluation import DesignEvaluator
from prodaf.design.sqp import Box, sqp
from prodaf.design.strategy import CandidateDesign
from prodaf.design.task import Task
from prodaf.findings import Finding

_FEASIBLE = -1e-4
_SETTLED = 0.03  # a move, as a share of the bounds, after which the rays are still well aimed
_REACH = 0.15  # the longest move along one set of rays
_PASSES = 12
_FAR = 1.0  # a slack beyond which a rough search is worth making first


def search(
    task: Task, design_evaluator: DesignEvaluator, *, step: float = 1e-4, tolerance: float = 1e-7
) -> CandidateDesign:
    """Sequential quadratic programming from `task.start`, with differences of size `step`.

    If that finds no feasible design, it seeks the one whose worst slack is greatest.
    """
    unit, is_done = task.space.unit(task.start), False
    if task.quantities:  # a quantile of a sample is smooth only at a coarser scale
        step, tolerance = max(step, 1e-3), max(tolerance, 3e-5)
    design_evaluator.aim_anew()
    landscape = _Landscape(task, design_evaluator, step, tolerance)
    if abs(landscape.worst(unit, targets_only=True)) > _FAR:
        design_evaluator.is_rough = True
        unit, _ = _Landscape(task, design_evaluator, step, 1e-4).best(unit, np.inf)
        design_evaluator.is_rough = False
        design_evaluator.aim_anew()
        landscape = _Landscape(task, design_evaluator, step, tolerance)
    for attempt in range(_PASSES):
        if attempt:
            design_evaluator.aim_anew()
            landscape = _Landscape(task, design_evaluator, step, tolerance)
        landscape(last := unit)
        reach = _REACH if design_evaluator.rays else np.inf
        unit, is_done = landscape.best(unit, reach)
        if (
            not (design_evaluator.rays or design_evaluator.anchors)
            or np.abs(unit - last).max() < _SETTLED
        ):
            break
    else:
        is_done = is_done and bool(np.abs(unit - last).max() < 0.99 * reach)
    values, feasible = task.space.values(unit), landscape.worst(unit) >= _FEASIBLE
    stalled = Finding(
        "search_unsettled", "the search stalled, so a better design may exist; try another start"
    )
    return CandidateDesign(
        values=values,
        converged=is_done and feasible,
        warnings=(stalled,) if feasible and not is_done else (),
        slacks=task.slacks(design_evaluator.at(values)),
        feasible=feasible,
    )


class _Landscape:
    """The objective and then the slacks, over the unit cube."""

    def __init__(
        self, task: Task, design_evaluator: DesignEvaluator, step: float, tolerance: float
    ) -> None:
        self._task, self._design_evaluator, self._step, self._tolerance = (
            task,
            design_evaluator,
            step,
            tolerance,
        )
        self._seen: dict[bytes, Array] = {}

    def __call__(self, unit: Array) -> Array:
        if (key := unit.tobytes()) not in self._seen:
            task = self._task
            trial = self._design_evaluator.at(task.space.values(unit))
            # Far from its target an index says little, and must not swamp the others.
            slacks = np.arcsinh(np.nan_to_num(list(task.slacks(trial).values()), nan=-1e3))
            plain = [constraint(trial) for constraint in task.constraints.values()]
            self._seen[key] = np.array([task.objective(trial), *slacks, *plain])
        return self._seen[key]

    def slopes(self, unit: Array) -> Array:
        steps = np.where(unit + self._step > 1, -self._step, self._step)
        moved = np.array([self(point) for point in unit + np.diag(steps)])
        return np.ascontiguousarray((moved - self(unit)).T / steps)

    def worst(self, unit: Array, *, targets_only: bool = False) -> float:
        end = 1 + len(self._task.targets) if targets_only else None
        return float(self(unit)[1:end].min(initial=np.inf))

    def best(self, unit: Array, reach: float) -> tuple[Array, bool]:
        """The minimum within `reach`, and whether it was found; or else the safest design."""
        if self.worst(unit) < -_FAR:
            unit = self.safest(unit, reach)
            if self.worst(unit) < _FEASIBLE:
                return unit, False
        end, is_done = self.minimum(unit, reach)
        if is_done and self.worst(end) >= _FEASIBLE:
            return end, True
        unit = self.safest(max([end, unit], key=self.worst), reach)
        if self.worst(unit) < _FEASIBLE:
            return unit, False
        end, is_done = self.minimum(unit, reach)
        return (end, is_done) if self.worst(end) >= _FEASIBLE else (unit, False)

    def minimum(self, unit: Array, reach: float) -> tuple[Array, bool]:
        # SLSQP's first step is the gradient itself, which is so made as wide as the cube.
        scale = np.linalg.norm(self.slopes(unit)[0]) or abs(self(unit)[0]) or 1.0
        scales = np.array([scale, *np.ones(len(self(unit)) - 1)])
        return self._slsqp(
            lambda x: self(x) / scales,
            lambda x: self.slopes(x) / scales[:, None],
            unit,
            _box(unit, reach),
        )

    def safest(self, unit: Array, reach: float) -> Array:
        """A feasible design, or else the one whose worst slack is greatest."""
        space, count = self._task.space, len(self._task.targets)
        others = map(space.unit, space.sample) if np.isinf(reach) else ()
        designs = [unit, *others]
        if feasible := [each for each in designs if self.worst(each) >= 0]:
            return min(feasible, key=lambda each: self(each)[0])
        best = max(designs, key=self.worst)
        # Plain constraints are kept if they can be: only then do they share in the shortfall.
        for eased in (count, len(self(unit)) - 1):
            shares = (np.arange(len(self(unit)) - 1) < eased).astype(float)
            end, _ = self._slsqp(
                lambda x, s=shares: np.r_[-x[-1], self(x[:-1])[1:] - s * x[-1]],
                lambda x, s=shares: np.vstack(
                    [-np.eye(len(x))[-1], np.column_stack([self.slopes(x[:-1])[1:], -s])]
                ),
                np.r_[best, self.worst(best)],
                [*_box(best, reach), (-np.inf, 0.05)],
            )
            if self(end[:-1])[1 + count :].min(initial=0) >= _FEASIBLE:
                return end[:-1]
        return max([best, end[:-1]], key=self.worst)

    def _slsqp(
        self, values: Callable[..., Array], slopes: Callable[..., Array], start: Array, box: Box
    ) -> tuple[Array, bool]:
        return sqp(values, slopes, start, box, self._tolerance, least_move=self._step / 10)


def _box(unit: Array, reach: float) -> Box:
    return [(max(each - reach, 0.0), min(each + reach, 1.0)) for each in unit]
