"""The front of the cost against the Pf of each of several events, by the epsilon-constraint method.

A point of the grid is passed over if a looser one has settled it already, as in Mavrotas and
Florios 2013, Applied Mathematics and Computation 219(18).
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array
from prodaf.design.checking import solve_and_check
from prodaf.design.robust.pareto import BETA_RANGE, ONE_POINT, knee
from prodaf.design.robust.results import ParetoFront, ParetoPoint
from prodaf.design.robust.searching import amended, solved, trial_at
from prodaf.design.robust.settings import Pareto
from prodaf.design.statistics.values import WatchedPf
from prodaf.design.strategy import CandidateDesign
from prodaf.design.targets import ReliabilityTarget
from prodaf.design.task import Task
from prodaf.findings import Finding
from prodaf.results import Result

_SAME_BETA = 0.01


@dataclass(frozen=True, eq=False)
class _Found:
    task: Task
    solution: CandidateDesign
    limits: Array  # the least beta asked of each event
    cost: float
    betas: Array

    def settles(self, limits: Array) -> bool:
        """Whether a search under these limits would find the same design, or again none."""
        is_met = bool(np.all(self.betas >= limits - _SAME_BETA))
        return bool(np.all(self.limits <= limits)) and (is_met or not self.solution.feasible)

    def dominates(self, other: "_Found") -> bool:
        return self.cost <= other.cost and bool(np.all(self.betas >= other.betas - _SAME_BETA))


def trace_modes(task: Task, pareto: Pareto) -> Result:
    """The checked design that `pareto` chooses, with the front."""
    names = pareto.events
    task = task.replace(watched=(*task.watched, *(WatchedPf(subject=n, beta=0) for n in names)))
    tried = _searches(task, pareto)
    front: list[_Found] = []
    for each in sorted((f for f in tried if f.solution.feasible), key=lambda f: f.cost):
        if not any(kept.dominates(each) for kept in front):
            front.append(each)
    front = front or tried[:1]
    index = {
        "cheapest": 0,
        "safest": int(np.argmin([ndtr(-each.betas).sum() for each in front])),
        "knee": knee(task, [(each.cost, *-each.betas) for each in front]),
    }[pareto.choose]
    head = front.pop(index)
    result = solve_and_check(head.task.replace(start=head.solution.values))
    assert result.design
    # The check may have moved the design, and so past a neighbour.
    checked = CandidateDesign(values=result.design.values, converged=result.design.converged)
    head = _found(head.task, checked, head.limits, names)
    others = [each for each in front if not head.dominates(each)]
    front = sorted([head, *others], key=lambda each: each.cost)
    section = ParetoFront(
        against="pf",
        of=", ".join(names),
        method=pareto.method,
        points=tuple(_point(each, names) for each in front),
        chosen=front.index(head),
        chosen_as=pareto.choose,
        events=names,
    )
    faults = [
        Finding("incomplete_front", f"the front is incomplete: {each.solution.warnings[0]}")
        for each in tried
        if not each.solution.converged and each.solution.warnings
    ]
    cautions = [ONE_POINT] if len(front) == 1 and tried[0].solution.feasible else []
    return amended(result, faults, cautions, pareto=section)


def _searches(task: Task, pareto: Pareto) -> list[_Found]:
    names = pareto.events
    cheapest = _found(task, solved(task), np.full(len(names), -np.inf), names)
    if not cheapest.solution.feasible or not np.isfinite(cheapest.betas).all():
        return [cheapest]
    far = -ndtri(pareto.down_to) if pareto.down_to else cheapest.betas + BETA_RANGE
    grid = np.linspace(cheapest.betas, np.maximum(far, cheapest.betas), pareto.points)
    grid = grid.clip(-8, 12).round(4)
    tried = [cheapest]
    for limits in map(np.array, itertools.product(*grid.T)):
        if any(each.settles(limits) for each in tried):
            continue
        held = [ReliabilityTarget(subject=n, beta=b) for n, b in zip(names, limits, strict=True)]
        near = min(tried, key=lambda each: np.abs(each.betas - limits).sum())
        limited = task.replace(targets=(*task.targets, *held), start=near.solution.values)
        tried.append(_found(limited, solved(limited), limits, names))
    return tried


def _found(task: Task, solution: CandidateDesign, limits: Array, names: tuple[str, ...]) -> _Found:
    with trial_at(task, solution.values) as trial:
        betas = np.array([trial.beta(name) for name in names])
        return _Found(task, solution, limits, task.objective(trial), betas)


def _point(found: _Found, names: tuple[str, ...]) -> ParetoPoint:
    betas = dict(zip(names, found.betas.tolist(), strict=True))
    return ParetoPoint(
        values=dict(found.solution.values),
        objective=found.cost,
        against=float(ndtr(-found.betas.min())),
        details={f"beta of {name}": beta for name, beta in betas.items()},
        converged=found.solution.converged,
    )
