"""The cost, the constraints and the goals as functions of a trial design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array
from prodaf.design.evaluation import Trial
from prodaf.design.expressions import Expression, Inequality
from prodaf.design.space import DesignSpace
from prodaf.design.statistics.values import value_of
from prodaf.errors import InputError

_TINY = 1e-300
_LOG_PF_FOR_A_BETA = 3.0  # about, at beta = 3


def numbers_for(expression: Expression, trial: Trial) -> dict[str, float]:
    statistics = {name: value_of(each, trial) for name, each in expression.statistics.items()}
    return trial.numbers | statistics


@dataclass(frozen=True)
class Cost:
    expression: Expression

    def __call__(self, trial: Trial) -> float:
        return self.expression(numbers_for(self.expression, trial))

    @property
    def is_pf(self) -> bool:
        """Whether it reads failure probabilities and nothing else."""
        kinds = [each.kind for each in self.expression.statistics.values()]
        return bool(kinds) and kinds == ["pf"] * len(self.expression.function.names)


class Constraint:
    """An inequality's margin, scaled to order one; at least 0 where it holds."""

    def __init__(self, inequality: Inequality, space: DesignSpace) -> None:
        self._margin, self._sides = inequality.margin, [*map(Cost, inequality.sides)]
        self._scale = 0.0  # until it is known
        if not self._margin.statistics:
            sample = np.array([self._margin(space.numbers_at(values)) for values in space.sample])
            spread = np.ptp(np.quantile(sample, [0.25, 0.75]))
            self._scale = float(spread or np.abs(sample).max() or 1.0)
        elif limits := [side for side in inequality.sides if not side.statistics]:
            self._scale = abs(limits[0](space.numbers_at(space.first)))

    def __call__(self, trial: Trial) -> float:
        margin = self._margin(numbers := numbers_for(self._margin, trial))
        if not self._margin.statistics:
            return margin / self._scale
        if self._margin.reads_pf and self._sides:
            small, large = (side(trial) for side in self._sides)
            if small >= 0 and large > 0:
                return math.asinh(math.log(large / max(small, 1e-200)) / _LOG_PF_FOR_A_BETA)
        if not self._scale and not math.isnan(margin):
            # With a limit of zero, the scale is the size of the terms at the first design.
            nudged = (numbers | {name: 1.01 * numbers[name]} for name in self._margin.statistics)
            size = 100 * sum(abs(self._margin(each) - margin) for each in nudged)
            self._scale = max(size, abs(margin)) or 1.0
        return math.asinh(margin / (self._scale or 1.0))


@dataclass(frozen=True)
class DesignGoal:
    """A level that a quantity should reach, but need not."""

    quantity: Cost
    level: float
    sign: int  # 1 if the level is the most that is wanted, -1 if the least
    weight: float

    @classmethod
    def of(cls, inequality: Inequality, weight: float) -> "DesignGoal":
        is_number = [not side.function.names for side in inequality.sides]
        if sum(is_number) != 1:
            raise InputError('a goal compares a formula with a number, as in "b * h <= 9"')
        place = is_number.index(True)
        quantity, level = inequality.sides[1 - place], inequality.sides[place]({})
        return cls(Cost(quantity), level, 1 if place else -1, weight)

    def shortfall(self, trial: Trial) -> float:
        """As a share of the level, or for a Pf in decades; negative if there is room to spare."""
        value = self.quantity(trial)
        if self.quantity.is_pf and self.level > 0:
            return self.sign * math.log10(max(value, _TINY) / self.level)
        return self.sign * (value - self.level) / (abs(self.level) or 1.0)


@dataclass(frozen=True)
class WeightedShortfall:
    """The objective of weighted goal programming.

    Charnes and Cooper 1977, "Goal programming and multiple objective optimizations", European
    Journal of Operational Research 1(1).
    """

    goals: Mapping[str, DesignGoal]

    @property
    def weights(self) -> Array:
        return np.array([goal.weight for goal in self.goals.values()])

    def shortfalls(self, trial: Trial) -> Array:
        return np.array([goal.shortfall(trial) for goal in self.goals.values()])

    def __call__(self, trial: Trial) -> float:
        return float(self.weights @ np.maximum(self.shortfalls(trial), 0))
