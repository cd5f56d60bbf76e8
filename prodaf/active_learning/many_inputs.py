"""Larger samples for the steps of a solver with many inputs.

The usual ones then rest on a few dozen heavy weights. Their noise widens the interval by chance,
which restarts the confirmation, and draws runs to points that matter little.
"""

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import Margin, Population, importance_sample, subset_sample
from prodaf.surrogates.gaussian_process import OutputSurrogate
from prodaf.surrogates.gaussian_process.settings import MANY_INPUTS
from prodaf.surrogates.multi_fidelity.output import CorrectedSurrogate

_RESAMPLED = 1500


def has_many_inputs(limit_state: SurrogateLimitState) -> bool:
    """Arrays and gradients are left out: each is sampled in a way of its own."""
    return not limit_state.has_entries and any(
        type(model.fit.outputs[output]) in (OutputSurrogate, CorrectedSurrogate)
        and len(model.fit.features.laws) >= MANY_INPUTS
        for output, model in limit_state.outputs
    )


def steering_sample(
    lowest: Margin, last: Population, rng: np.random.Generator, *, searches: bool
) -> Population | None:
    """A sample drawn about that of the `last` step, or None if the region has moved from there.

    If it `searches`, it is also drawn about whatever a subset simulation finds.
    """
    if not last.probability:
        return None
    mixture = Mixture.fit(last.resample(_RESAMPLED, rng), rng)
    if searches:
        found = subset_sample(lowest, last.u.shape[1], rng, settings.CHAINS)
        if found.probability:
            mixture = mixture.joined(Mixture.fit(found.u, rng), 0.3)
    better = importance_sample(lowest, mixture, settings.STEERING_DRAWS, rng)
    return better if better.error < 0.2 and better.probability > last.probability / 3 else None
