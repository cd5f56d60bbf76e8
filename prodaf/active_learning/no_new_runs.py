"""The answer that the stored runs allow by themselves, and how far to trust it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.estimate import PfEstimate
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.stored_runs import spread_out, take_stored_sweeps
from prodaf.arrays import Array, Columns
from prodaf.errors import BudgetSpent, SolverError
from prodaf.findings import Finding
from prodaf.problem import Evaluator, Response
from prodaf.sampling.population import Population
from prodaf.surrogates.fitted import Surrogate

# Runs that nobody has placed must show that they foretell those nearest to failure. So up to this
# share and this number of them are fitted last; the forecasts remember about five.
_SHARE_HELD_OUT, _MOST_HELD_OUT = 0.2, 10
# Cross-validation should put 95% of runs within two standard deviations; with 30 runs, it falls
# below this share by chance about once in 60 times.
_LEAST_WITHIN_TWO_STD = 0.85
# The factor on an interval that no new run has tested. From `python -m benchmarks.tables`.
_WIDENING = 1.5
# Each failed run is a constraint in drawing the boundary of their region.
_MOST_FAILED_RUNS = 100


def take_stored_runs(evaluator: Evaluator) -> dict[Response, Columns]:
    """Give each response its stored runs, except those returned, which are to test its fit."""
    held_out: dict[Response, Columns] = {}
    last_run = evaluator.runner.last_stored_run
    # An earlier analysis of the study may have taken them already.
    for response in [each for each in evaluator.responses if not len(each)]:
        take_stored_sweeps(response, last_run, settings.MOST_STORED_RUNS)
        x = evaluator.stored_points(response, last_run)
        u = response.space.to_standard(x)
        rows = np.flatnonzero(np.all(np.abs(u) < settings.FARTHEST_STORED_RUN, axis=1))
        if not len(rows):
            continue
        rows = rows[np.argsort(_distances(evaluator, response, _at(x, rows)), kind="stable")]
        if len(rows) > (most := settings.MOST_STORED_RUNS):
            near, far = np.split(rows, [most // 2])
            rows = np.concatenate([near, far[spread_out(u[far], most // 2)]])
        spare = max(len(rows) - settings.FEWEST_INITIAL_SUCCESSES, 0)
        tests, rest = np.split(rows, [min(int(_SHARE_HELD_OUT * len(rows)), _MOST_HELD_OUT, spare)])
        response.at(_at(x, rest), len(rest))
        held_out[response] = _at(x, tests[::-1])
        _take_failed_runs(evaluator, response)
    return held_out


def _at(x: Columns, rows: Array) -> dict[str, Array]:
    return {name: column[rows] for name, column in x.items()}


def _distances(evaluator: Evaluator, response: Response, x: Columns) -> Array:
    """Each run's best rank by its margins' size, with other solvers' outputs at their medians."""
    size, last_run = len(x[response.space.names[0]]), evaluator.runner.last_stored_run
    known = evaluator.space.to_physical(np.zeros((size, evaluator.space.dimension)))
    for each in evaluator.responses:
        values = dict(x) if each is response else evaluator.stored_points(each, last_run)
        count = len(values[each.space.names[0]])
        evaluator.complete(values, each.outputs, count, last_run=last_run)
        for output in each.outputs:
            middle = np.median(values[output]) if count else np.nan
            known[output] = values[output] if each is response else np.full(size, middle)
    with np.errstate(all="ignore"):
        margins = [
            np.abs(margin.combine({**known, **x}, size))
            for margin in evaluator.margins.values()
            if response in margin.responses
        ]
    return np.min([np.argsort(np.argsort(g)) for g in margins or [np.zeros(size)]], axis=0)


def _take_failed_runs(evaluator: Evaluator, response: Response) -> None:
    runner, names = evaluator.runner, response.space.names
    x = runner.stored_origins(response.model, names, runner.last_stored_run, failed=True)
    u = np.clip(response.space.to_standard(x), -37, 37)
    for row in spread_out(u, _MOST_FAILED_RUNS):
        with suppress(BudgetSpent, SolverError):  # today's constants may lead to other inputs
            response.at(_at(x, np.array([row])), 1)


def with_untested_error(
    estimate: PfEstimate, limit_state: SurrogateLimitState, earlier: Surrogate, sample: Population
) -> PfEstimate:
    """Widen the interval, also by how far Pf has moved since the `earlier` surrogate, which lacked
    the runs nearest to failure: the next such runs may move it as far, in either direction."""
    now, before = (
        sample.weights[limit_state.mean(sample.u, by) <= 0].sum() for by in (None, earlier)
    )
    pf, move = estimate.pf, abs(now - before)
    low = pf - np.hypot(_WIDENING * (pf - estimate.low), move)
    high = pf + np.hypot(_WIDENING * (estimate.high - pf), move)
    return replace(estimate, low=max(float(low), 0.0), high=min(float(high), 1.0))


def verdict(limit_state: SurrogateLimitState, estimate: PfEstimate, tolerance: float) -> Finding:
    """Whether the stored runs suffice for the tolerance, and what further runs would add."""
    outputs, points = limit_state.margin.outputs, limit_state.run_points()
    reports = [r for model in limit_state.models for r in model.cross_validation(outputs).values()]
    within = min(float(report["within_two_std"] or 0) for report in reports)
    runs, reach = len(points), estimate.relative_half_width
    failing = int(np.count_nonzero(limit_state.mean(points) <= 0))
    data = {"runs": runs, "failing_runs": failing, "within_two_std": within}
    beyond = "" if 0 < failing < runs else "; no run lies across the limit, so Pf is extrapolated"
    if reach <= tolerance and within >= _LEAST_WITHIN_TWO_STD and not estimate.is_negligible:
        sentence = (
            f"by cross-validation the {runs} stored runs suffice for the tolerance of "
            f"{tolerance:.0%}{beyond}. Confirming runs would test the surrogate at the limit "
            "state, and look for failure modes where there is no run, which no interval can cover"
        )
        return Finding("stored_runs_suffice", sentence, **data)
    if estimate.is_negligible:
        cause = "they point to no failure at all"
    elif reach <= tolerance:
        cause = f"only {within:.0%} of them are predicted within two standard deviations"
    else:
        cause = "the interval is too wide"
    sentence = (
        f"the {runs} stored runs do not suffice for the tolerance of {tolerance:.0%}: "
        f"{cause}{beyond}. Runs near the limit state would settle it"
    )
    return Finding("stored_runs_too_few", sentence, **data)
