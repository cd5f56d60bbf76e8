"""A task's cost and slacks over the unit cube, and their local minimum."""

from collections.abc import Callable

import numpy as np

from prodaf.arrays import Array
from prodaf.design.evaluation import DesignEvaluator
from prodaf.design.objectives import WeightedShortfall
from prodaf.design.sqp import Box, sqp
from prodaf.design.task import Task

FEASIBLE = -1e-4
FAR = 1.0  # a slack beyond which a rough search is worth making first
_DECADES = 1e-12  # the share of its first value down to which a cost's logarithm is followed
_SECANT = 0.1  # as a share of the bounds


class Landscape:
    """The objective and then the slacks, over the unit cube."""

    def __init__(
        self, task: Task, designs: DesignEvaluator, step: float = 1e-4, tolerance: float = 1e-7
    ) -> None:
        self._task, self._designs, self._step, self._tolerance = task, designs, step, tolerance
        self._size = 1 + len(task.targets) + len(task.constraints)
        self._goals = task.objective if isinstance(task.objective, WeightedShortfall) else None
        self._seen: dict[bytes, Array] = {}

    def __call__(self, unit: Array) -> Array:
        return self._with_goals(unit)[: self._size]

    def slopes(self, unit: Array) -> Array:
        return self._slopes_with_goals(unit)[: self._size]

    def _with_goals(self, unit: Array) -> Array:
        if (key := unit.tobytes()) not in self._seen:
            task = self._task
            trial = self._designs.at(task.space.values(unit))
            # Far from its target an index says little, and must not swamp the others.
            slacks = np.arcsinh(np.nan_to_num(list(task.slacks(trial).values()), nan=-1e3))
            plain = np.nan_to_num([each(trial) for each in task.constraints.values()], nan=-1e3)
            goals = self._goals.shortfalls(trial) if self._goals else ()
            self._seen[key] = np.array([task.objective(trial), *slacks, *plain, *goals])
        return self._seen[key]

    def _slopes_with_goals(self, unit: Array) -> Array:
        steps = np.where(unit + self._step > 1, -self._step, self._step)
        moves = np.diag(steps * self._task.space.is_continuous)
        moved = np.array([self._with_goals(point) for point in unit + moves])
        return np.ascontiguousarray((moved - self._with_goals(unit)).T / steps)

    def worst(self, unit: Array, *, targets_only: bool = False) -> float:
        end = 1 + len(self._task.targets) if targets_only else None
        return float(self(unit)[1:end].min(initial=np.inf))

    def best(self, unit: Array, reach: float) -> tuple[Array, bool]:
        """The minimum within `reach`, and whether it was found; or else the safest design."""
        if self.worst(unit) < -FAR:
            unit = self.safest(unit, reach)
            if self.worst(unit) < FEASIBLE:
                return unit, False
        end, is_done = self.minimum(unit, reach)
        if is_done and self.worst(end) >= FEASIBLE:
            return end, True
        unit = self.safest(max([end, unit], key=self.worst), reach)
        if self.worst(unit) < FEASIBLE:
            return unit, False
        end, is_done = self.minimum(unit, reach)
        return (end, is_done) if self.worst(end) >= FEASIBLE else (unit, False)

    def minimum(self, unit: Array, reach: float) -> tuple[Array, bool]:
        if self._goals:
            return self._least_shortfall(self._goals.weights, unit, reach)
        # A cost that reads a Pf spans decades, so its logarithm is minimised.
        is_steep = self._task.cost_reads_pf and self(unit)[0] > 0
        floor = _DECADES * self(unit)[0]

        def cost(x: Array) -> float:
            return float(np.arcsinh(self(x)[0] / floor) if is_steep else self(x)[0])

        def cost_slopes(x: Array) -> Array:
            return self.slopes(x)[0] / (np.hypot(self(x)[0], floor) if is_steep else 1.0)

        # SLSQP's first step is the gradient itself, which is so made as wide as the cube.
        scale = float(np.linalg.norm(cost_slopes(unit)))
        if self._task.statistics:  # the least cost may then be where it has no slope
            scale = max(scale, self._secant(cost, unit))
        scale = scale or abs(cost(unit)) or 1.0
        return self._slsqp(
            lambda x: np.r_[cost(x) / scale, self(x)[1:]],
            lambda x: np.vstack([cost_slopes(x) / scale, self.slopes(x)[1:]]),
            unit,
            self._box(unit, reach),
        )

    def _secant(self, cost: Callable[[Array], float], unit: Array) -> float:
        """The size of the cost's slope over a long step, to the gentler side along each axis."""
        moves = _SECANT * np.eye(len(unit))[self._task.space.is_continuous]
        rises = [
            min(abs(cost(x) - cost(unit)) for x in (unit + move, unit - move) if _is_inside(x))
            for move in moves
        ]
        return float(np.linalg.norm(np.nan_to_num(rises))) / _SECANT

    def _least_shortfall(self, weights: Array, unit: Array, reach: float) -> tuple[Array, bool]:
        """With each goal's shortfall as one more unknown, which removes the kinks of their sum."""
        size, count, weights = len(unit), len(weights), weights / weights.min()

        def values(z: Array) -> Array:
            found = self._with_goals(z[:size])
            return np.r_[weights @ z[size:], found[1:-count], z[size:] - found[-count:]]

        def slopes(z: Array) -> Array:
            found = self._slopes_with_goals(z[:size])
            by_design = np.vstack([np.zeros(size), found[1:-count], -found[-count:]])
            by_shortfall = np.vstack([weights, np.zeros((self._size - 1, count)), np.eye(count)])
            return np.hstack([by_design, by_shortfall])

        start = np.r_[unit, np.maximum(self._with_goals(unit)[-count:], 0)]
        box = [*self._box(unit, reach), *[(0.0, np.inf)] * count]
        end, is_done = self._slsqp(values, slopes, start, box)
        return end[:size], is_done

    def spread_from(self, unit: Array) -> list[Array]:
        """Designs spread over the bounds, with the discrete variables of this one."""
        space = self._task.space
        return [np.where(space.is_continuous, space.unit(each), unit) for each in space.sample]

    def safest(self, unit: Array, reach: float) -> Array:
        """A feasible design, or else the one whose worst slack is greatest."""
        count = len(self._task.targets)
        others = self.spread_from(unit) if np.isinf(reach) else ()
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
                [*self._box(best, reach), (-np.inf, 0.05)],
            )
            if self(end[:-1])[1 + count :].min(initial=0) >= FEASIBLE:
                return end[:-1]
        return max([best, end[:-1]], key=self.worst)

    def _slsqp(
        self, values: Callable[..., Array], slopes: Callable[..., Array], start: Array, box: Box
    ) -> tuple[Array, bool]:
        return sqp(values, slopes, start, box, self._tolerance, least_move=self._step / 10)

    def _box(self, unit: Array, reach: float) -> Box:
        reaches = np.where(self._task.space.is_continuous, reach, 0.0)
        return list(zip(np.maximum(unit - reaches, 0), np.minimum(unit + reaches, 1), strict=True))


def _is_inside(unit: Array) -> bool:
    return bool(np.all((unit >= -1e-9) & (unit <= 1 + 1e-9)))
