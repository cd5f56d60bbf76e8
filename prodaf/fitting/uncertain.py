"""How well a fitted law's parameters are known."""

from typing import Literal

from prodaf.errors import InputError
from prodaf.fitting.bootstrap import Bootstrap
from prodaf.fitting.families import PLACING, Estimator
from prodaf.fitting.observations import Observations
from prodaf.fitting.posterior import Posterior
from prodaf.fitting.posterior_models import Prior
from prodaf.variables import Distribution
from prodaf.variables.sample_size import SampleSize


def fitted_law(
    estimator: Estimator, data: Observations, kind: str, seed: int, prior: Prior = "weak"
) -> Distribution:
    """The estimator's law for these data, with the uncertainty of that `kind`."""
    law = estimator.fit(data).from_sample(data.sample_name)
    if kind == "bootstrap":
        return law.with_uncertainty(Bootstrap(data.values, estimator, data.censored, seed=seed))
    if kind == "sample_size":
        # Run-outs are not counted: each says less than a value that was seen.
        tests = int((~data.censored).sum())
        if estimator.by == "likelihood":
            return law.with_uncertainty(SampleSize(law, tests, "likelihood"))
        return law.with_uncertainty(SampleSize(law, tests))
    if estimator.fixed and not estimator.has_two_unknowns:
        held = " and ".join(f"`{key}`" for key in sorted(PLACING[estimator.family]))
        raise InputError(f"a posterior can hold only {held}, and no fewer", ("fixed",))
    try:
        # A Johnson fit that ends at its lognormal limit has still estimated all four.
        free: Literal[4] | None = 4 if estimator.family in ("johnson", "johnson_su") else None
        unknown: Literal[2, 4] | None = 2 if estimator.fixed else free
        posterior = Posterior(
            data.values, law, data.censored, unknown=unknown, seed=seed, prior=prior
        )
    except InputError as error:
        raise InputError(
            error.cause, error.key if error.key == ("prior",) else ("uncertainty",)
        ) from None
    return law.with_uncertainty(posterior)
