"""What a result says of how well a fitted law is known: its band, and its posterior."""

import numpy as np

from prodaf.fitting.families import Estimator
from prodaf.fitting.observations import Observations
from prodaf.fitting.posterior import Posterior
from prodaf.fitting.posterior_map import SampledUncertainty
from prodaf.fitting.region import LikelihoodRegion
from prodaf.fitting.results import PROBABILITIES, ConfidenceBand, PosteriorSummary
from prodaf.variables import Distribution

_DRAWS = 4000  # a hundred lie beyond each end of a 95% band


def confidence_band(
    estimator: Estimator, law: Distribution, data: Observations, level: float, seed: int
) -> ConfidenceBand | None:
    """From the likelihood-ratio region; failing that, from the law's posterior or bootstrap."""
    if estimator.has_two_unknowns:
        region = LikelihoodRegion(data.values, law, data.censored, level=level)
        lower, upper = region.band(PROBABILITIES)
        outline = {key: tuple(column.tolist()) for key, column in region.parameters.items()}
        return ConfidenceBand(
            basis="likelihood_ratio",
            lower=tuple(lower.tolist()),
            upper=tuple(upper.tolist()),
            region=outline,
        )
    if not isinstance(law.uncertainty, SampledUncertainty):
        return None
    drawn = law.uncertainty.draw(np.random.default_rng(seed), _DRAWS)
    quantiles = [each.ppf(PROBABILITIES) for each in drawn]
    lower, upper = np.quantile(quantiles, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return ConfidenceBand(
        basis=law.uncertainty.name, lower=tuple(lower.tolist()), upper=tuple(upper.tolist())
    )


def posterior_summary(law: Distribution) -> PosteriorSummary | None:
    if not isinstance(posterior := law.uncertainty, Posterior):
        return None
    return PosteriorSummary(prior=posterior.prior, means=posterior.means, stds=posterior.stds)
