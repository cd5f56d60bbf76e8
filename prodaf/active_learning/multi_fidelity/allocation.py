"""Which model to run next: the one that removes the most variance for its cost.

Le Gratiet and Cannamela 2015, "Cokriging-based sequential design strategies using fast
cross-validation techniques for multi-fidelity computer codes", Technometrics 57(3).
"""

from typing import Any

import numpy as np

from prodaf.active_learning.budget import Budget
from prodaf.active_learning.estimate import PfEstimate
from prodaf.active_learning.goal import Goal
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.model_surrogate import ModelSurrogate, SolverFit
from prodaf.active_learning.multi_fidelity import settings
from prodaf.active_learning.multi_fidelity.cost import share_of_true_run
from prodaf.active_learning.multi_fidelity.fit import MultiFidelityFit
from prodaf.active_learning.multi_fidelity.probes import probe_cheaper_model
from prodaf.active_learning.progress import Status
from prodaf.active_learning.settings import BOUNDARY_POINTS, MOST_CONFIRMATIONS
from prodaf.arrays import Columns
from prodaf.problem import Response


def run_cheaper_models(
    goal: Goal[Any], limit_state: SurrogateLimitState, estimate: Any, budget: Budget
) -> bool:
    """Refine the cheaper models where that is the better buy. True if this ends the step.

    It does only while the interval is too wide: every run that confirms an answer is a true one.
    """
    progress = goal.progress
    helped = [
        (model, fit)
        for model in limit_state.models
        if isinstance(fit := model.fit, MultiFidelityFit) and fit.corrected
    ]
    if not helped or budget.runner.is_closed:
        return False
    # As for the true probes, beta must be roughly known.
    if isinstance(estimate, PfEstimate) and estimate.relative_half_width < 1:
        probed = [probe_cheaper_model(limit_state, *each, estimate.pf) for each in helped]
        if any(probed):
            progress.status = Status.TOO_WIDE
            return True
    if progress.status is Status.CONVERGED:
        return False
    count = max(budget.batch, *(_batch(fit.cheaper) for _, fit in helped))
    was_space_filling = progress.was_space_filling
    tests = goal.learning_function(limit_state, estimate, progress, count, helped[0][1].cheap_rng)
    progress.was_space_filling = was_space_filling
    x, ends_step = limit_state.margin.space.to_physical(tests), False
    for model, fit in helped if len(tests) else ():
        has_run = _run_best_level(model, model.inputs(x, len(tests)), goal.margin.outputs, budget)
        is_enough = has_run and progress.status is Status.TOO_WIDE
        is_enough = is_enough and fit.steps_in_a_row < settings.MOST_STEPS_IN_A_ROW
        fit.steps_in_a_row = fit.steps_in_a_row + 1 if is_enough else 0
        ends_step |= is_enough
    if ends_step:  # in place of the oldest, since the stopping rule reads the last true tests
        kept = tests[: BOUNDARY_POINTS - 2 * MOST_CONFIRMATIONS]
        progress.boundary = np.vstack([kept, progress.boundary[len(kept) :]])
    return ends_step


def _batch(fit: SolverFit) -> int:
    return max(round(settings.BATCH_GROWTH * fit.run_count), 1)


def _run_best_level(
    model: ModelSurrogate, x: Columns, outputs: tuple[str, ...], budget: Budget
) -> bool:
    """Run the cheaper model that is a better buy at `x` than the true one, if any is."""
    fit, response = model.fit, model.response
    shares = dict.fromkeys(outputs, 1.0)  # of each output's variance, in this level and below
    best: tuple[float, SolverFit, Response, float] | None = None
    while isinstance(fit, MultiFidelityFit) and response.cheaper is not None:
        shares = {o: shares[o] * s.cheap_share(x) for o, s in fit.corrected.items() if o in shares}
        fit, response = fit.cheaper, response.cheaper
        share, cost = (
            max(shares.values(), default=0.0),
            share_of_true_run(budget.runner, response.model),
        )
        # A true run takes all the variance at its point, for a cost of 1.
        gain = share / max(cost, 1e-9) if share >= settings.LEAST_SHARE else 0.0
        if gain > (best[0] if best else 1.0) and fit.run_count < settings.MOST_RUNS:
            best = gain, fit, response, cost
    if best is None:
        return False
    _, fit, response, cost = best
    # No batch costs more than a round of true runs.
    count = min(len(next(iter(x.values()))), max(int(budget.batch / max(cost, 1e-9)), 1))
    x, before = {name: column[:count] for name, column in x.items()}, fit.run_count
    fit.score_forecasts(x, fit.run(response, x, count))
    return fit.run_count > before
