"""A surrogate that is good over the bulk of the variables, and not just at a limit state."""

from collections.abc import Callable, Mapping

import numpy as np

from prodaf.active_learning.limit_state import BAND, SurrogateLimitState
from prodaf.active_learning.model_surrogate import ModelSurrogate, bounded
from prodaf.arrays import Array
from prodaf.errors import BudgetSpent
from prodaf.findings import BUDGET_SPENT
from prodaf.problem import Margin
from prodaf.reliability.further import Context

_CANDIDATES = 1000
_FIRST_RUNS = 8
_CONFIRMATIONS = 4  # runs over which the fit must stay good


def fit_everywhere(
    margin: Margin, context: Context, target: float, settings: object
) -> tuple[Callable[[Array], Array] | None, float, str]:
    """The margin at no cost, its error as a share of its standard deviation, and any fault."""
    if not margin.solvers:
        return margin, 0.0, ""
    rng = np.random.default_rng(context.seed)
    models = {response.model: ModelSurrogate(response, rng) for response in margin.responses}
    function, misfit, held = None, np.inf, 0
    context.whole.runner.budget = context.plan.budget
    with context.plan.auto.refining(context.whole, [settings, context.seed]) as batch:
        try:
            while min(response.successes for response in margin.responses) < _FIRST_RUNS:
                margin(rng.standard_normal((_FIRST_RUNS, margin.space.dimension)))
            while True:
                if fault := _refit(models):
                    return None, misfit, fault
                limit_state = SurrogateLimitState(margin, models)
                u = rng.standard_normal((_CANDIDATES, margin.space.dimension))
                band = limit_state.band(u)
                if not np.isfinite(band.middle).all() or not band.middle.std():
                    return limit_state.mean, 0.0, ""
                errors = np.nan_to_num((band.high - band.low) / (2 * BAND) / band.middle.std())
                function, misfit = (
                    limit_state.mean,
                    float(np.sqrt(np.mean(errors.clip(0, 1e3) ** 2))),
                )
                if misfit <= target and held >= _CONFIRMATIONS:
                    return function, misfit, ""
                count = max(batch, max(map(len, margin.responses)) // 10)
                held = held + count if misfit <= target else 0
                # The worst of each share of the candidates, so that a batch is spread out.
                shares = np.array_split(np.arange(_CANDIDATES), count)
                worth = errors * limit_state.can_run(u)
                x = margin.space.to_physical(u[[rows[np.argmax(worth[rows])] for rows in shares]])
                for model_surrogate in models.values():
                    tests = {name: x[name] for name in model_surrogate.response.space.names}
                    model_surrogate.run(tests, {name: column[:0] for name, column in tests.items()})
        except BudgetSpent:
            return function, misfit, f"{BUDGET_SPENT} before the surrogate was good everywhere"


def _refit(models: Mapping[str, ModelSurrogate]) -> str:
    for model_surrogate in models.values():
        ranges = {}
        for output, y in model_surrogate.response.runs()[1].items():
            if np.isinf(y).any():
                return f"{output} is infinite in some runs, so it has no variance"
            low, high = np.quantile(bounded(y[~np.isnan(y)]), [0.05, 0.95])
            ranges[output] = (low, high)
        model_surrogate.update(ranges)
    return ""
