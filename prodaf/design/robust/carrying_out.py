"""From a task to its result, by way of whatever robust design or allocation it asks for."""

from collections.abc import Iterator
from typing import Any

from prodaf.confidence.checks import NOTHING_UNCERTAIN, check_method
from prodaf.design.allocation import beyond_reach, feed_back
from prodaf.design.checking import solve_and_check
from prodaf.design.robust.pareto import limit_on, trace_front
from prodaf.design.robust.searching import amended
from prodaf.design.robust.settings import Percentile
from prodaf.design.robust.several_modes import trace_modes
from prodaf.design.robust.targets import MeasuredTarget, QuantileTarget
from prodaf.design.robust.tracking import tracker
from prodaf.design.targets import ReliabilityTarget, Target
from prodaf.design.task import Task
from prodaf.errors import InputError, under_key
from prodaf.findings import reworded
from prodaf.options import refuse_unknown
from prodaf.reliability.further import Quantity
from prodaf.results import Result
from prodaf.systems import System
from prodaf.systems.structure import Structure


def carry_out(task: Task) -> Result:
    # Allocation, and the floor that fixed events set, belong to a system's logic.
    design, system = task.design, next((a for a in task.also if isinstance(a, System)), None)
    structure = system.event.structure if system else None
    on_system: list[Any] = [t for t in task.targets if system and t.subject == system.event.name]
    plain = [target for target in on_system if isinstance(target, ReliabilityTarget)]
    with under_key("design"):
        task = _prepared(task)
        with under_key("allocation"):
            _check_allocation(design.allocation, structure if plain else None)
            if (
                design.allocation is not None
                and system
                and system.reads(task.design_evaluator().events)
            ):
                raise InputError("it needs a system whose logic names only limit states")
    pfs = [t.required.pf if t in plain else t.measure.probability for t in on_system]
    if structure and pfs and (why := beyond_reach(structure, min(pfs))):
        result = amended(solve_and_check(task), [why])
    elif design.pareto:
        trace = trace_modes if design.pareto.events[1:] else trace_front
        result = trace(task, design.pareto)
    elif design.allocation is not None and structure:
        strictest = max(plain, key=lambda target: target.index)
        result = feed_back(task, structure, strictest, design.allocation)
    else:
        result = solve_and_check(task)
    faults = [
        reworded(fault, f"the check of {each.measure.of} is in doubt: {fault}")
        for each in task.space.trackers.values()
        for fault in each.faults
    ]
    return amended(result, faults)


def _prepared(task: Task) -> Task:
    """The task with all that its measures read. Raises InputError before any solver run."""
    design, design_evaluator, problem = (
        task.design,
        task.design_evaluator(),
        task.problem_at(task.start),
    )
    if isinstance(design.minimize, Percentile):
        goal = QuantileTarget(subject=design.minimize.of, quantile=design.minimize.quantile)
        task = task.replace(objective=goal.value, watched=(*task.watched, goal))
    if design.pareto:
        with under_key("pareto", "of"):
            for name in design.pareto.events:
                design_evaluator.event(name)
    quantities: dict[str, Quantity] = {}
    for key, target in _asked(task):
        if not isinstance(target, MeasuredTarget):
            continue
        if design.strategy != "surrogate":
            cause = "sufficiency factors, bounds and percentiles need strategy = 'surrogate'"
            raise InputError(cause, ("strategy",))
        measure = tracker(design_evaluator, target.measure).measure
        try:
            own = measure.quantities(problem)
            read = problem.replace(limit_states=own)
            if measure.bound:
                used = read.space.subset(read.variables_behind(read.names_read)).names
                used += measure.event.variables(problem) if measure.event else ()
                if not any(problem.variables[name].uncertainty for name in used):
                    raise InputError(NOTHING_UNCERTAIN)
                check_method(problem, measure.bound)
        except InputError as error:
            raise InputError(error.cause, key) from None
        quantities |= {f"{measure.key} {name}": each for name, each in own.items()}
    return task.replace(quantities=quantities)


def _asked(task: Task) -> Iterator[tuple[tuple[str, ...], Target]]:
    yield from ((("targets", target.subject), target) for target in task.targets)
    yield from ((("minimize", "of"), target) for target in task.watched)
    if task.design.pareto:
        yield ("pareto",), limit_on(task.design.pareto, 0.0)


def _check_allocation(rule: str | dict[str, float] | None, structure: Structure | None) -> None:
    if rule is None:
        return
    if structure is None:
        raise InputError("this needs a target such as targets = { system = { pf = 1e-3 } }")
    if not structure.modes:
        raise InputError("the system has only fixed events, so there is nothing to allocate to")
    if isinstance(rule, dict):
        refuse_unknown(rule, list(structure.modes))
        if missing := [name for name in structure.modes if name not in rule]:
            raise InputError(f"give a weight to {', '.join(missing)} too")
