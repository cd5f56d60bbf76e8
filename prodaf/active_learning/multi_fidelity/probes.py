"""The search for a cheaper model's own hidden failure modes."""

from prodaf.active_learning.exploration import exposing_points
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.model_surrogate import ModelSurrogate, points_of
from prodaf.active_learning.multi_fidelity import settings
from prodaf.active_learning.multi_fidelity.cost import share_of_true_run
from prodaf.active_learning.multi_fidelity.fit import MultiFidelityFit


def probe_cheaper_model(
    limit_state: SurrogateLimitState, model: ModelSurrogate, fit: MultiFidelityFit, pf: float
) -> bool:
    """Make the probes that it is owed; true if there were any.

    They find the modes that both models have, and leave the true probes only those that it lacks.
    """
    cheaper, space = model.response.cheaper, model.response.space
    cost = max(share_of_true_run(fit.runner, fit.cheaper_model), 1e-9)
    allowance = min(settings.MOST_PROBES, int(settings.COST_OF_PROBES / cost))
    count = min(allowance - fit.cheaper_probes, settings.PROBES_AT_A_TIME)
    if cheaper is None or count <= 0:
        return False
    runs = points_of(fit.cheaper, space)
    u = exposing_points(limit_state, model, runs, pf, fit.cheaper_probes, count, fit.cheap_rng)
    fit.cheaper_probes += count
    if len(u):
        fit.cheaper.run(cheaper, model.inputs(space.to_physical(u), len(u)), len(u))
    return len(u) > 0
