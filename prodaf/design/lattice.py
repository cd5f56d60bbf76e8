"""The search among whole-number and listed design variables.

Each step tabulates the cost and the slacks along every axis, and takes the best design of that
separable model by mixed-integer linear programming: Loh and Papalambros 1991, "A sequential
linearization approach for solving mixed-discrete nonlinear design optimization problems", J. Mech.
Des. 113(3). Nothing is evaluated between the allowed values, so a price may come from a table.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from prodaf.arrays import Array
from prodaf.design.evaluation import DesignEvaluator
from prodaf.design.landscape import FEASIBLE, Landscape
from prodaf.design.strategy import CandidateDesign
from prodaf.design.task import Task
from prodaf.design.variables import nearest_level
from prodaf.findings import Finding

Levels = tuple[int, ...]  # the index of each discrete variable's value

# The model's proposals, in turn: the longest move, as a share of a variable's levels but at least
# one, and the shortfall that is forgiven because the model lacks the cross terms.
_PROPOSALS = ((1.0, 0.0), (0.25, 0.0), (0.0, 0.0), (0.1, 0.05), (0.0, 0.2))
_TRIES, _TRIES_IF_MIXED = 5, 2  # of each kind; with continuous variables each is a whole search
_MOST_STEPS = 60
_EVERY_LEVEL = 8  # moves up to this length are all tabulated; longer ones by doubling
_CONTINUOUS_MOVES = np.array([0.01, 0.03, 0.1, 0.2, 0.4, 1.0])
_MOST_TO_ENUMERATE = 400
_ERROR_OF_TANGENT = 0.7  # in slack: how much worse than the best a design may look, yet be tried
_PRICE_OF_SHORTFALL = 1e3


@dataclass(frozen=True)
class _Visit:
    solution: CandidateDesign
    cost: float
    worst: float  # slack

    @property
    def rank(self) -> tuple[bool, float]:
        return (False, self.cost) if self.solution.feasible else (True, -self.worst)


class LatticeSearch:
    """`solve(task)` finds the best continuous variables at the discrete ones of `task.start`."""

    def __init__(
        self, task: Task, designs: DesignEvaluator, solve: Callable[[Task], CandidateDesign]
    ) -> None:
        self._task, self._designs, self._solve = task, designs, solve
        space = self._space = task.space
        self._axes: list[int] = np.flatnonzero(~space.is_continuous).tolist()
        self._grids = [
            (space.levels[space.names[axis]] - space.lower[axis])
            / (space.upper[axis] - space.lower[axis])
            for axis in self._axes
        ]
        self._is_mixed = bool(space.is_continuous.any())
        self._visits: dict[Levels, _Visit] = {}

    def solution(self) -> CandidateDesign:
        best = self._visit(self._space.unit(self._task.start))
        for _ in range(_MOST_STEPS):
            visits = map(self._visit, self._proposals(best))
            if not (better := next((each for each in visits if each.rank < best.rank), None)):
                break
            best = better
        else:
            unsettled = Finding("search_unsettled", "the search did not settle; try another start")
            return replace(best.solution, converged=False, warnings=(unsettled,))
        if not self._is_mixed and math.prod(map(len, self._grids)) <= _MOST_TO_ENUMERATE:
            best = self._enumerated(best)
        self._designs.aim_anew()  # they were last aimed at some other design
        return replace(best.solution, rival=self._rival(best))

    def _levels(self, unit: Array) -> Levels:
        return tuple(map(nearest_level, self._grids, unit[self._axes]))

    def _visit(self, unit: Array) -> _Visit:
        if (levels := self._levels(unit)) not in self._visits:
            solution = self._solve(self._task.replace(start=self._space.values(unit)))
            landscape, end = Landscape(self._task, self._designs), self._space.unit(solution.values)
            self._visits[levels] = _Visit(solution, landscape(end)[0], landscape.worst(end))
        return self._visits[levels]

    def _proposals(self, best: _Visit) -> Iterator[Array]:
        """Designs, not yet visited, that may be better."""
        self._designs.aim_anew()
        landscape, unit = (
            Landscape(self._task, self._designs),
            self._space.unit(best.solution.values),
        )
        here, tables = landscape(unit), []
        for axis, points in enumerate(self._table_points(unit)):
            rows = np.array([landscape(_moved(unit, axis, point)) for point in points])
            tables.append((points, np.nan_to_num(rows - here, nan=1e9)))
        for reach, forgiven in _PROPOSALS:
            model = self._model(unit, tables, reach)
            for _ in range(_TRIES_IF_MIXED if self._is_mixed else _TRIES):
                if (proposal := self._best_of(model, here[1:] + forgiven, best)) is None:
                    break
                yield proposal
        for axis in self._axes:  # along one axis the table is exact
            for point, change in zip(*tables[axis], strict=True):
                worst = (here + change)[1:].min(initial=np.inf)
                if (change[0] < 0 and worst >= FEASIBLE) or best.worst < min(worst, FEASIBLE):
                    yield _moved(unit, axis, point)

    def _table_points(self, unit: Array) -> list[Array]:
        moves = np.r_[-_CONTINUOUS_MOVES, 0, _CONTINUOUS_MOVES]
        points = [np.unique(np.clip(each + moves, 0, 1)) for each in unit]
        for axis, grid, level in zip(self._axes, self._grids, self._levels(unit), strict=True):
            is_short = len(grid) <= _EVERY_LEVEL + 1
            steps = np.arange(len(grid)) if is_short else 2 ** np.arange(len(grid).bit_length() + 1)
            points[axis] = grid[
                np.unique(np.clip(level + np.r_[-steps, 0, steps], 0, len(grid) - 1))
            ]
        return points

    def _model(
        self, unit: Array, tables: list[tuple[Array, Array]], reach: float
    ) -> list[tuple[Array, Array]]:
        """For each axis, the points within reach, and what each adds to the cost and the slacks."""
        model = list(tables)
        for axis, grid, level in zip(self._axes, self._grids, self._levels(unit), strict=True):
            longest = max(round(reach * len(grid)), 1)
            far = np.geomspace(1, longest, 3 * _EVERY_LEVEL).round().astype(int)
            steps = np.r_[np.arange(min(longest, _EVERY_LEVEL) + 1), far]
            points = grid[np.unique(np.clip(level + np.r_[-steps, steps], 0, len(grid) - 1))]
            known, changes = tables[axis]
            model[axis] = points, np.column_stack([np.interp(points, known, c) for c in changes.T])
        return model

    def _best_of(
        self, model: list[tuple[Array, Array]], slacks: Array, best: _Visit
    ) -> Array | None:
        """The model's best design that is not yet visited, if that is better than `best`.

        The unknowns are a weight for each point, whole on a discrete axis, and last a shortfall.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        points, changes = (np.concatenate(each) for each in zip(*model, strict=True))
        axes = np.repeat(np.arange(len(model)), [len(each[0]) for each in model])
        on_axis = axes == np.arange(len(model))[:, None]
        taken = np.zeros((len(self._visits), len(points)))
        for row, levels in zip(taken, self._visits, strict=True):
            for axis, grid, level in zip(self._axes, self._grids, levels, strict=True):
                row += on_axis[axis] & (points == grid[level])
        costs = changes[:, 0] / (np.abs(changes[:, 0]).max() or 1.0)
        rows = np.vstack([on_axis, taken, changes[:, 1:].T])
        eased = np.r_[np.zeros(len(model) + len(taken)), np.ones(len(slacks))]
        lower = np.r_[np.ones(len(model)), np.zeros(len(taken)), -slacks]
        upper = np.r_[
            np.ones(len(model)), np.full(len(taken), len(self._axes) - 1), slacks + np.inf
        ]
        found = milp(
            np.r_[costs, _PRICE_OF_SHORTFALL],
            integrality=np.r_[np.isin(axes, self._axes), 0],
            bounds=Bounds(0, np.r_[np.ones(len(points)), 0 if best.solution.feasible else np.inf]),
            constraints=LinearConstraint(np.column_stack([rows, eased]), lower, upper),
            options={"node_limit": 2000},
        )
        if found.x is None or (best.solution.feasible and found.fun >= 0):
            return None
        return on_axis @ (found.x[:-1] * points)

    def _enumerated(self, best: _Visit) -> _Visit:
        """The best of all designs. Those that the margins' tangents rule out cost little."""
        designs, task = self._designs, self._task
        designs.is_rough = True
        rough = Landscape(task, designs)
        here = self._space.unit(best.solution.values)
        least = min(rough.worst(here), 0.0) - _ERROR_OF_TANGENT
        is_fixed = best.solution.feasible and not task.statistics and not task.watched
        units = [
            unit
            for unit in map(np.array, itertools.product(*self._grids))
            if not (is_fixed and task.objective(designs.at(self._space.values(unit))) >= best.cost)
            and rough(unit)[1 + len(task.targets) :].min(initial=0)
            >= (FEASIBLE if is_fixed else least)
            and rough.worst(unit) >= least
        ]
        designs.is_rough = False
        designs.aim_anew()
        landscape = Landscape(task, designs)
        landscape(here)  # which aims the rays
        for unit in sorted(units, key=lambda each: landscape(each)[0]):
            is_cheaper = landscape(unit)[0] < best.cost or not best.solution.feasible
            if is_cheaper and landscape.worst(unit) > -_PROPOSALS[-1][1]:
                best = min(best, self._visit(unit), key=lambda each: each.rank)
        return best

    def _rival(self, best: _Visit) -> dict[str, float] | None:
        """The design that a small error of the surrogates would most readily make the best."""
        others = [each for each in self._visits.values() if each is not best]
        if self._is_mixed:
            rival = min(others, key=lambda each: each.rank, default=None)
        else:
            cheaper = (each for each in others if each.cost < best.cost)
            rival = max(cheaper, key=lambda each: each.worst, default=None)
        return dict(rival.solution.values) if rival else None


def _moved(unit: Array, axis: int, to: float) -> Array:
    return np.where(np.arange(len(unit)) == axis, to, unit)
