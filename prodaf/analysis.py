"""The one entry point: a problem and a method give a result."""

import dataclasses
import functools
import importlib.metadata
import math
import numbers
import os
import platform
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from prodaf.active_learning.cheap_sampling.scope import refuse_beside
from prodaf.active_learning.multi_fidelity.results import cheaper_model_findings, cheaper_models
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.confidence.placing import with_bounds
from prodaf.errors import InputError, ProdafError, RunsPending
from prodaf.execution import Execution, Progress, Runner
from prodaf.findings import Finding
from prodaf.presentation.cells import first_few
from prodaf.problem import Evaluator, Problem
from prodaf.problem.nearness import limit_state_distances
from prodaf.random_fields import reporting
from prodaf.reliability import Method
from prodaf.reliability.auto import Auto
from prodaf.reliability.comparison import Plan
from prodaf.reliability.further import (
    Analysis,
    run_analyses,
    run_methods,
    widened,
)
from prodaf.results import Result, Section
from prodaf.version import __version__


def analyze(
    problem: Problem,
    method: Method | Sequence[Method] | None = None,
    *,
    surrogate: bool | Auto = False,
    also: Sequence[Analysis] = (),
    seed: int = 0,
    execution: Execution | None = None,
    out: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Estimate the failure probability of each of the problem's limit states.

    Methods and further analyses share their solver runs and one budget, the smallest
    `max_runs` given.

    Raises SolverError if failed runs leave no answer, and RunsPending, with the answer so far,
    while a manual model waits for runs.

    Parameters
    ----------
    problem : Problem
        The variables, models and limit states.
    method : Method or list of Method, optional
        By default `Auto()`. Of several, the first heads the result.
    surrogate : bool or Auto, default False
        Whether the methods work on the surrogate that `auto` refines; an `Auto` sets its options.
    also : list of Analysis, optional
        Further analyses, such as `System`, `ResponseDistribution` and `Sobol`.
    seed : int, default 0
        The seed of all random numbers: the same seed gives the same answer.
    execution : Execution, optional
        Where solver runs are made; by default here, one at a time.
    out : path, optional
        A folder that keeps every solver run as it ends, so that none is made again.
    retry_failed : bool, default False
        Whether stored runs that failed are made again.
    on_progress : callable, optional
        Called with a `Progress` as solver runs end.
    """
    plan = Plan.of(method, surrogate)
    check_request(problem, plan, also, seed)
    try:
        with running(problem, execution, out, retry_failed, on_progress) as runner:
            return in_whole_fields(analyze_with(runner, problem, plan, also, int(seed)), problem)
    except RunsPending as pending:
        pending.result = _from_stored_runs(problem, plan, also, int(seed), out)
        if pending.result and execution and not execution.new_runs:
            return pending.result
        raise


def _from_stored_runs(
    problem: Problem,
    plan: Plan,
    also: Sequence[Analysis],
    seed: int,
    out: str | os.PathLike[str] | None,
) -> Result | None:
    """What `auto` makes of all the stored runs, whichever method waits for more."""
    auto = Plan.of(dataclasses.replace(plan.auto, max_runs=None))
    for analyses in (also, ()) if also else ((),):  # one of them may be unable to do without runs
        with (
            suppress(ProdafError),
            running(problem, Execution(new_runs=False), out, False, None) as runner,
        ):
            runner.is_closed = True
            result = analyze_with(runner, problem, auto, analyses, seed)
            if not any(each.surrogate for each in result.limit_states.values()):
                return None
            if len(analyses) < len(also) or result.converged:
                result = _left_open(result)
            return in_whole_fields(result, problem)
    return None


def in_whole_fields(result: Result, problem: Problem) -> Result:
    """The last step before a user sees a result: until then, analyses need the modes."""
    if not problem.fields:
        return result
    limit_states = dict(result.limit_states)
    for name, margin in problem.limit_states.items():
        for field in problem.fields_behind(margin.names) if name in limit_states else ():
            limit_states[name] = reporting.with_truncation_checked(limit_states[name], field)
    result = dataclasses.replace(
        result,
        limit_states=limit_states,
        variables={name: x for name, x in result.variables.items() if name not in problem.modes},
        fields={name: reporting.field_result(field) for name, field in problem.fields.items()},
    )
    return reporting.by_field(result, problem.fields.values())


def _left_open(result: Result) -> Result:
    """A part of the answer must not pass for the whole."""
    fault = Finding("runs_pending", "the study needs further runs for the rest of its answer")
    limit_states = {
        name: dataclasses.replace(each, converged=False, warnings=(*each.warnings, fault))
        for name, each in result.limit_states.items()
    }
    return dataclasses.replace(result, limit_states=limit_states)


def check_request(problem: Problem, plan: Plan, also: Sequence[Analysis], seed: int) -> None:
    """Raise InputError for what can be refused before the output folder is touched."""
    widened(problem, also)
    plan.check(problem)
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"must be a whole number, 0 or more (got {seed!r})", ("seed",))
    for analysis in also:
        analysis.driver(plan)
        if plan.uses_auto and analysis.needs_surrogates:
            refuse_beside(problem, f"[{analysis.section}]", analysis.key)


@contextmanager
def running(
    problem: Problem,
    execution: Execution | None,
    out: str | os.PathLike[str] | None,
    retry_failed: bool,
    on_progress: Callable[[Progress], None] | None,
) -> Iterator[Runner]:
    runner = Runner(
        problem.all_models,
        execution=execution or Execution(),
        out=None if out is None else Path(out),
        retry_failed=retry_failed,
        on_progress=on_progress,
    )
    runner.distances = functools.partial(limit_state_distances, problem, runner)
    # Sums split over threads differ in their last bits, and a resumed study must retrace its path.
    with runner, _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas"):
        yield runner


@functools.lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """The search for them is slow, so it is repeated only after an import."""
    return ThreadpoolController()


def analyze_with(
    runner: Runner, problem: Problem, plan: Plan, also: Sequence[Analysis], seed: int
) -> Result:
    """`analyze` through an open runner, whose runs and budget other analyses may share."""
    whole = Evaluator(widened(problem, also), runner)
    context = run_methods(whole, problem, plan, also, seed)
    limit_states, runs = context.limit_states, runner.solver_runs
    if runs.failed and all(math.isnan(result.pf) for result in limit_states.values()):
        raise runner.no_answer(f"{runs.failed} of {runs.total} solver runs failed")
    answers = run_analyses(context)
    cheaper = cheaper_models(whole)
    unused = cheaper_model_findings(
        whole, cheaper, uses_auto=any(m.refines_surrogates for m in plan.methods)
    )
    return Result.of(
        title=problem.title,
        solver_runs=runner.solver_runs,
        warnings=(*_warnings(whole), *_truncated_quantities(whole.problem, problem), *unused),
        cheaper_models=cheaper,
        variables={name: law.describe() for name, law in problem.variables.items()}
        | {name: each.distribution.describe() for name, each in problem.processes.items()},
        observations=next(iter(limit_states.values())).observations,
        seed=seed,
        versions=dict(_versions()),
        **with_bounds(limit_states, _by_section(answers)),
    )


@functools.cache
def _versions() -> Mapping[str, str]:
    return {
        "prodaf": __version__,
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in ("numpy", "scipy")},
    }


def _warnings(evaluator: Evaluator) -> tuple[str, ...]:
    warnings, runs = evaluator.warnings, evaluator.runner.solver_runs
    warnings += [*evaluator.runner.warnings, *SurrogateSet.of(evaluator.runner).warnings]
    if unused := evaluator.problem.unused_variables:
        warnings.append(
            Finding(
                "unused_variables",
                f"no limit state depends on {first_few(unused)}",
                variables=unused,
            )
        )
    if runs.failed:
        warnings.append(
            Finding(
                "failed_runs",
                f"{runs.failed} of {runs.total} solver runs failed",
                count=runs.failed,
            )
        )
    return tuple(warnings)


def _truncated_quantities(whole: Problem, problem: Problem) -> Iterator[str]:
    """What further analyses read has no design point by which to judge a field's truncation."""
    others = (g for g in whole.limit_states.values() if g not in problem.limit_states.values())
    for field in whole.fields_behind(name for quantity in others for name in quantity.names):
        if not field.expansion.is_within_tolerance:
            yield reporting.truncation_warning(
                field, "that matters if a response feels fine scales"
            )


def _by_section(answers: Mapping[tuple[str, ...], Section]) -> dict[str, Any]:
    sections: dict[str, Any] = {}
    for (section, *name), answer in answers.items():
        sections[section] = {**sections.get(section, {}), name[0]: answer} if name else answer
    return sections
