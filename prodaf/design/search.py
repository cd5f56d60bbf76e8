"""The constrained minimum of a task, as one evaluator sees it."""

from functools import partial

import numpy as np

from prodaf.arrays import Array
from prodaf.design.evaluation import DesignEvaluator
from prodaf.design.landscape import FAR, FEASIBLE, Landscape
from prodaf.design.lattice import LatticeSearch
from prodaf.design.strategy import CandidateDesign
from prodaf.design.task import Task
from prodaf.findings import Finding

_SETTLED = 0.03  # a move, as a share of the bounds, after which the rays are still well aimed
_REACH = 0.15  # the longest move along one set of rays
_PASSES = 12


def search(
    task: Task, design_evaluator: DesignEvaluator, *, step: float = 1e-4, tolerance: float = 1e-7
) -> CandidateDesign:
    """Sequential quadratic programming from `task.start`, with differences of size `step`.

    If that finds no feasible design, it seeks the one whose worst slack is greatest.
    """
    if task.quantities or task.statistics:  # a statistic is smooth only at a coarser scale
        step, tolerance = max(step, 1e-3), max(tolerance, 3e-5 if task.quantities else 1e-6)
    solve = partial(_continuous, design_evaluator=design_evaluator, step=step, tolerance=tolerance)
    if task.space.levels:
        return LatticeSearch(task, design_evaluator, solve).solution()
    return solve(task)


def _continuous(
    task: Task, design_evaluator: DesignEvaluator, step: float, tolerance: float
) -> CandidateDesign:
    """Any discrete variables stay as they are at the start."""
    unit, is_done = task.space.unit(task.start), False
    has_freedom = task.space.is_continuous.any()
    if has_freedom and any(each.kind == "pf" for each in task.statistics):
        unit = _off_the_plateau(task, design_evaluator, unit)
    design_evaluator.aim_anew()
    landscape = Landscape(task, design_evaluator, step, tolerance)
    if has_freedom and task.targets and abs(landscape.worst(unit, targets_only=True)) > FAR:
        design_evaluator.is_rough = True
        unit, _ = Landscape(task, design_evaluator, step, 1e-4).best(unit, np.inf)
        design_evaluator.is_rough = False
        design_evaluator.aim_anew()
        landscape = Landscape(task, design_evaluator, step, tolerance)
    for attempt in range(_PASSES):
        if attempt:
            design_evaluator.aim_anew()
            landscape = Landscape(task, design_evaluator, step, tolerance)
        landscape(last := unit)
        reach = _REACH if design_evaluator.rays else np.inf
        unit, is_done = landscape.best(unit, reach) if has_freedom else (unit, True)
        if (
            not (design_evaluator.rays or design_evaluator.anchors)
            or np.abs(unit - last).max() < _SETTLED
        ):
            break
    else:
        is_done = is_done and bool(np.abs(unit - last).max() < 0.99 * reach)
    values, feasible = task.space.values(unit), landscape.worst(unit) >= FEASIBLE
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


def _off_the_plateau(task: Task, design_evaluator: DesignEvaluator, unit: Array) -> Array:
    """`unit`, or a better start if failure is likely there: near Pf = 1 nothing leads to safety."""
    events = [each.of for each in task.statistics if each.kind == "pf"]
    design_evaluator.is_rough = True

    def is_off(point: Array) -> bool:
        trial = design_evaluator.at(task.space.values(point))
        return all(trial.beta(name) > 0 for name in events)

    if not is_off(unit):
        rough = Landscape(task, design_evaluator)
        others = [each for each in rough.spread_from(unit) if is_off(each)]
        unit = min(others, key=lambda x: (-min(rough.worst(x), 0), rough(x)[0]), default=unit)
    design_evaluator.is_rough = False
    return unit
