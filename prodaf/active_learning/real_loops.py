"""The last check of a goal whose feedback loops were closed on surrogates."""

from typing import Any

from prodaf.active_learning.coupled.fit import LoopFit
from prodaf.active_learning.goal import Goal
from prodaf.active_learning.limit_state import SurrogateLimitState


def real_loops_agree(goal: Goal[Any], limit_state: SurrogateLimitState, estimate: Any) -> bool:
    """Run each such loop to its end at the point that would be run next, once for the goal."""
    progress = goal.progress
    for model in limit_state.models:
        fit, key = model.fit, (model.response.model, "real loop")
        if not isinstance(fit, LoopFit) or not fit.by_discipline:
            continue
        if progress.probes[key] and not fit.is_unsuited:
            continue
        u = goal.learning_function(limit_state, estimate, progress, 1, goal.rng)
        x = limit_state.margin.space.to_physical(u if len(u) else progress.boundary[-1:])
        if not fit.confirm(model.response, {name: x[name] for name in model.response.space.names}):
            return False
        progress.probes[key] += 1
    return True
