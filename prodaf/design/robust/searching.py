"""Searches that are steps of a larger one, on one shared surrogate and without a check."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from prodaf.design.checking import solve_unchecked
from prodaf.design.evaluation import Trial
from prodaf.design.registry import STRATEGIES, load
from prodaf.design.shared_surrogate import SharedSurrogate
from prodaf.design.space import Values
from prodaf.design.strategy import CandidateDesign
from prodaf.design.surrogate_evaluation import on_surrogates
from prodaf.design.task import Task
from prodaf.results import Result


def solved(task: Task) -> CandidateDesign:
    return solve_unchecked(load(STRATEGIES, task.design.strategy)(), task)


@contextmanager
def trial_at(task: Task, values: Values) -> Iterator[Trial]:
    """A design as the task's strategy sees it."""
    if task.design.strategy == SharedSurrogate.name:
        with on_surrogates(task) as design_evaluator:
            yield design_evaluator.at(values)
    else:
        yield task.design_evaluator().at(values)


def amended(
    result: Result, faults: Sequence[str] = (), cautions: Sequence[str] = (), **fields: Any
) -> Result:
    """`result` with these in its design, which any fault makes unconverged."""
    design = result.design
    assert design
    warnings = tuple(dict.fromkeys((*faults, *design.warnings, *cautions)))
    converged = design.converged and not faults
    return replace(result, design=replace(design, converged=converged, warnings=warnings, **fields))
