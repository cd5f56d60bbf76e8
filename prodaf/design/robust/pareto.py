"""The designs for which neither the cost nor a second objective can fall unless the other rises.

Marler and Arora 2004, "Survey of multi-objective optimization methods for engineering",
Structural and Multidisciplinary Optimization 26(6).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.design.checking import solve_and_check
from prodaf.design.evaluation import Trial
from prodaf.design.objectives import Cost
from prodaf.design.robust.results import ParetoFront, ParetoPoint
from prodaf.design.robust.searching import amended, solved, trial_at
from prodaf.design.robust.settings import Pareto
from prodaf.design.robust.targets import SensitivityTarget
from prodaf.design.robust.tracking import tracker
from prodaf.design.strategy import CandidateDesign
from prodaf.design.targets import ReliabilityTarget, Target
from prodaf.design.task import Task
from prodaf.findings import Finding
from prodaf.results import Result

BETA_RANGE = 2.0  # of a front against Pf, without `down_to`
_SAME = 1e-3  # of the objectives, relative
ONE_POINT = Finding(
    "one_point_front",
    "the front is one point: no design was found that does better at a higher cost",
)


@dataclass(frozen=True)
class _Found:
    task: Task
    solution: CandidateDesign
    point: ParetoPoint
    second: float  # minus beta, or the sensitivity


def limit_on(pareto: Pareto, second: float) -> Target:
    """The target that holds the second objective to this."""
    if pareto.pf is None:
        return ReliabilityTarget(
            subject=pareto.events[0], beta=round(float(np.clip(-second, -8, 12)), 4)
        )
    return SensitivityTarget(
        subject=pareto.events[0],
        gap=second,
        pf=pareto.pf,
        confidence=pareto.confidence,
        capacity=pareto.capacity,
        demand=pareto.demand,
    )


def non_dominated(pairs: Sequence[tuple[float, float]]) -> list[int]:
    """The indices, cheapest first, of the pairs that no other beats or all but equals.

    >>> non_dominated([(2, 2), (1, 3), (3, 2.5), (2, 2), (4, 1)])
    [1, 0, 4]
    """
    kept: list[int] = []
    for index in sorted(range(len(pairs)), key=pairs.__getitem__):
        if not kept or pairs[index][1] < (last := pairs[kept[-1]][1]) - _SAME * abs(last):
            kept.append(index)
    return kept


def knee(task: Task, objectives: Sequence[tuple[float, ...]]) -> int:
    """The point nearest to the best of all objectives, each scaled by its range."""
    points = np.array(objectives)
    if isinstance(task.objective, Cost) and task.objective.is_pf and points[:, 0].min() > 0:
        points[:, 0] = np.log(points[:, 0])
    scaled = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    return int(np.argmin(np.linalg.norm(scaled, axis=1)))


def trace_front(task: Task, pareto: Pareto) -> Result:
    """The checked design that `pareto` chooses, with the front."""
    tracer = _Tracer(task, pareto)
    tried = tracer.points()
    usable = [f for f in tried if f.solution.feasible and np.isfinite(f.second)] or tried[:1]
    front = [usable[i] for i in non_dominated([(f.point.objective, f.second) for f in usable])]
    ends = {"cheapest": 0, "safest": len(front) - 1}
    index = ends.get(pareto.choose, knee(task, [(f.point.objective, f.second) for f in front]))
    head = front[index]
    result = solve_and_check(head.task.replace(start=head.solution.values))
    assert result.design
    # The check may have moved the design, and so past a neighbour.
    head = tracer.found(head.task, CandidateDesign(values=result.design.values, converged=True))
    head = replace(head, point=replace(head.point, converged=result.design.converged))
    cost = head.point.objective
    others = front[:index] + front[index + 1 :]
    others = [f for f in others if (f.point.objective - cost) * (f.second - head.second) < 0]
    points = sorted((f.point for f in (head, *others)), key=lambda point: point.objective)
    faults = [
        Finding(
            "incomplete_front",
            f"the front is incomplete: for its point {place}, "
            + (f.solution.warnings[0] if f.solution.warnings else "no feasible design was found"),
        )
        for place, f in enumerate(tried, 1)
        if not f.solution.converged and tried[0].solution.feasible
    ]
    section = ParetoFront(
        against=pareto.against,
        of=pareto.events[0],
        method=pareto.method,
        points=tuple(points),
        chosen=points.index(head.point),
        chosen_as=pareto.choose,
    )
    cautions = [ONE_POINT] if len(points) == 1 and tried[0].solution.feasible else []
    objective = result.design.objective if task.statistics else cost
    return amended(result, faults, cautions, pareto=section, objective=objective)


class _Tracer:
    def __init__(self, task: Task, pareto: Pareto) -> None:
        self._task, self._pareto = task, pareto
        self._limit = limit_on(pareto, 0.0)

    def points(self) -> list[_Found]:
        pareto = self._pareto
        cheapest = self._solve(self._watching(self._task, -3.0))
        if not cheapest.solution.feasible or not np.isfinite(cheapest.second):
            return [cheapest]
        least = pareto.down_to
        if pareto.against == "pf":
            least = float(ndtri(least)) if least else cheapest.second - BETA_RANGE
        if least is not None and least >= cheapest.second:
            return [cheapest]
        task = self._watching(self._task, least or 0.0).replace(start=cheapest.solution.values)
        safest = self._solve(self._limited(task, least)) if least is not None else None
        if not (safest and safest.solution.feasible):
            safest = self._solve(task.replace(objective=lambda trial: self._second(trial)[0]))
        found = [cheapest]
        costs = safest.point.objective - cheapest.point.objective
        gains = cheapest.second - safest.second
        if costs > 0 and gains > _SAME * abs(cheapest.second):
            for share in np.linspace(0, 1, pareto.points)[1:-1].tolist():
                near = task.replace(start=found[-1].solution.values)
                if pareto.method == "epsilon_constraint":
                    near = self._limited(near, cheapest.second - share * gains)
                else:
                    near = self._weighted(near, (1 - share) / costs, share / gains, least)
                found.append(self._solve(near))
        return [*found, safest]

    def found(self, task: Task, solution: CandidateDesign) -> _Found:
        with trial_at(task, solution.values) as trial:
            second, details = self._second(trial)
            point = ParetoPoint(
                values=dict(solution.values),
                objective=self._task.objective(trial),
                against=float(ndtr(second)) if self._pareto.against == "pf" else second,
                details=details,
                converged=solution.converged,
            )
        return _Found(task, solution, point, second)

    def _solve(self, task: Task) -> _Found:
        return self.found(task, solved(task))

    def _second(self, trial: Trial) -> tuple[float, dict[str, float]]:
        if not isinstance(self._limit, SensitivityTarget):
            beta = trial.beta(self._pareto.events[0])
            return -beta, {"beta": beta}
        factor, lower = (
            tracker(trial.design_evaluator, part.measure)(trial) for part in self._limit.parts
        )
        return factor - lower, {"factor": factor, "factor_lower": lower}

    def _watching(self, task: Task, least: float) -> Task:
        limit = limit_on(self._pareto, least)
        more = limit.parts if isinstance(limit, SensitivityTarget) else (limit,)
        return task.replace(watched=(*task.watched, *more))

    def _limited(self, task: Task, second: float) -> Task:
        return task.replace(targets=(*task.targets, limit_on(self._pareto, second)))

    def _weighted(self, task: Task, of_cost: float, of_second: float, least: float | None) -> Task:
        def objective(trial: Trial) -> float:
            second = self._second(trial)[0]
            # Gains beyond `least` fade, or a straight front would lead to a corner of the bounds.
            beyond = 0.0 if least is None else of_second * max(least - second, 0.0)
            return of_cost * task.objective(trial) + of_second * second + 50 * beyond**2

        return task.replace(objective=objective)
