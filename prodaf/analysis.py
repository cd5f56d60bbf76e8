"""The one entry point: a problem and a method give a result."""

import importlib.metadata
import math
import numbers
import os
import platform
from collections.abc import Callable
from pathlib import Path

from numpy.random import default_rng
from threadpoolctl import threadpool_limits

from prodaf.errors import InputError
from prodaf.execution import Execution, Progress, Runner
from prodaf.problem import Evaluator, Problem
from prodaf.reliability import DEFAULT_METHOD, Method, find_method
from prodaf.reliability.failed_runs.account import account_for_failed_runs
from prodaf.results import Result
from prodaf.version import __version__


def analyze(
    problem: Problem,
    method: Method | None = None,
    *,
    seed: int = 0,
    execution: Execution | None = None,
    out: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Estimate the failure probability of each of the problem's limit states.

    With `out`, every solver run is kept in that folder as it ends, and is never made again.
    Raises SolverError if failed runs leave no answer.
    """
    method = find_method(DEFAULT_METHOD)() if method is None else method
    if not isinstance(method, Method):
        raise InputError(f"the method is an object such as prodaf.Form(), not {method!r}")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"must be a whole number, 0 or more (got {seed!r})", ("seed",))
    runner = Runner(
        problem.models,
        execution=execution or Execution(),
        out=None if out is None else Path(out),
        retry_failed=retry_failed,
        on_progress=on_progress,
    )
    # Sums split over threads differ in their last bits, and a resumed study must retrace its path.
    with runner, threadpool_limits(1, user_api="blas"):
        runner.budget = method.max_runs
        evaluator = Evaluator(problem, runner)
        limit_states = {
            name: account_for_failed_runs(
                evaluator.margins[name], result, method.counts_failed_runs, default_rng(seed)
            )
            for name, result in method.analyze(evaluator, int(seed)).items()
        }
        runs = runner.solver_runs
        if runs.failed and all(math.isnan(result.pf) for result in limit_states.values()):
            raise runner.no_answer(f"{runs.failed} of {runs.total} solver runs failed")
    warnings = evaluator.warnings
    if problem.unused_variables:
        warnings.append("no limit state depends on " + ", ".join(problem.unused_variables))
    if runs.failed:
        warnings.append(f"{runs.failed} of {runs.total} solver runs failed")
    return Result(
        title=problem.title,
        solver_runs=runs,
        limit_states=limit_states,
        warnings=tuple(warnings),
        variables={name: law.describe() for name, law in problem.variables.items()},
        seed=int(seed),
        versions={
            "prodaf": __version__,
            "python": platform.python_version(),
            **{name: importlib.metadata.version(name) for name in ("numpy", "scipy")},
        },
    )
