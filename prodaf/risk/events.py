"""A basic event for a risk model: a probability, and a lognormal law for its uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy.special import ndtri

from prodaf.results import Z95

ERROR_FACTOR_LEVEL = 0.95  # the error factor is this quantile over the median
_Z_ERROR_FACTOR = float(ndtri(ERROR_FACTOR_LEVEL))
_SMALLEST_SIGMA = 1e-9  # below it the error factor is 1, which tools refuse


@dataclass(frozen=True, eq=False)
class BasicEvent:
    name: str
    mean: float  # the value that tools take for a point estimate
    sigma: float | None = None  # of the logarithm
    warnings: tuple[str, ...] = ()

    @property
    def error_factor(self) -> float | None:
        return None if self.sigma is None else math.exp(_Z_ERROR_FACTOR * self.sigma)

    def as_part_of(self, whole: "BasicEvent", pf: float) -> "BasicEvent":
        """With the uncertainty of an event that includes it, and whose Pf is `pf`."""
        sigma = max(self.sigma or 0, whole.sigma or 0) if self.mean else None
        return BasicEvent(self.name, self.mean * whole.mean / pf, sigma, self.warnings)


def uncertain_event(
    name: str, answer: Mapping[str, Any], warnings: tuple[str, ...] = ()
) -> BasicEvent:
    """The event for a part of result.json that has a `pf`, with the uncertainty that it records."""
    pf = answer["pf"]
    lower, upper = answer.get("pf_interval") or (pf, pf)
    confidence = answer.get("confidence") or {}
    bound = confidence.get("pf_upper")
    if pf == 0 or upper is None:
        if highest := max(upper or 0, bound or 0):
            warnings += (f"{name}: written as 0, but its Pf may be as high as {highest:.3g}",)
        return BasicEvent(name, pf, None, warnings)
    sigma = math.log(upper / lower) / (2 * Z95) if lower else math.log(max(upper, pf) / pf) / Z95
    mean = pf
    if bound is not None and bound > pf and confidence["level"] > 0.5:
        # No lognormal with a mean of pf has a 95% quantile above 3.9 pf, so pf is the median.
        sigma = max(sigma, math.log(bound / pf) / float(ndtri(confidence["level"])))
        if sigma**2 / 2 >= -math.log(pf):
            note = f"{name}: no lognormal law fits its bound of {bound:.3g}, so only Pf is written"
            return BasicEvent(name, pf, None, (*warnings, note))
        mean = pf * math.exp(sigma**2 / 2)
        warnings += (
            f"{name}: Pf = {pf:.3g} is the median of the law fitted to its confidence bound; "
            f"tools take the mean, {mean:.3g}",
        )
    return BasicEvent(name, mean, sigma if sigma > _SMALLEST_SIGMA else None, warnings)
