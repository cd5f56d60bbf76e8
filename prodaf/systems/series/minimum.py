"""The law of the weakest of n independent members."""

import math
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.systems.series.arguments import count_of
from prodaf.variables import Distribution, Lognormal, Weibull, as_distribution
from prodaf.variables.parameters import Parameters
from prodaf.variables.quadrature import mean_and_std
from prodaf.variables.tails import log_minus_log_ndtr, ndtri_exp_minus_exp


def weakest(strength: Distribution, *, members: int) -> Distribution:
    """The exact law of the least of `members` independent draws: F = 1 - (1 - F1)^n.

    Parameters
    ----------
    strength : Distribution
        The law of each member's strength.
    members : int
        The number of members.

    Examples
    --------
    >>> round(weakest(Lognormal(median=1, cov=0.5), members=100).median, 5)
    0.31254
    """
    return Weakest(as_distribution(strength), members=count_of(members))


def weibull_asymptote(strength: Distribution, *, members: int) -> Weibull:
    """The Weibull law that the weakest of many positive strengths approaches.

    For a lognormal it has Cramer's constants (Kjerengtroen 1985, appendix A). For any other law
    it has the exact law's value and slope, on Weibull paper, at the scale.

    Parameters
    ----------
    strength : Distribution
        The law of each member's strength.
    members : int
        The number of members.
    """
    law, members = as_distribution(strength), count_of(members, 2)
    if law.support[0] < 0:
        raise InputError("a Weibull asymptote needs a law of positive values", ("strength",))
    if isinstance(law, Lognormal) and law.support == (0, math.inf):
        spread = math.log(law.from_standard(1.0) / law.median)
        height = math.sqrt(2 * math.log(members))
        mode = height - math.log(4 * math.pi * math.log(members)) / (2 * height)
        return Weibull(shape=height / spread, scale=law.median * math.exp(-spread * mode))
    scale = float(law.ppf(-math.expm1(-1 / members)))
    return Weibull(shape=float(members * scale * law.pdf(scale) / law.sf(scale)), scale=scale)


class Weakest(Distribution):
    name = "weakest"
    _forms = ("members",)
    _law: Distribution

    def __init__(self, law: Distribution, /, *, members: int) -> None:
        vars(self)["_law"] = law
        super().__init__(members=members)

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "of": self._law.describe()}

    def _resolve(self, given: Parameters) -> Parameters:
        return given

    def _moments(self) -> tuple[float, float]:
        return mean_and_std(self._from_standard)

    def _support(self) -> tuple[float, float]:
        return self._law.support

    def _from_standard(self, u: Array) -> Array:
        return self._law.from_standard(_survival_power(u, 1 / self._own["members"]))

    def _to_standard(self, x: Array) -> Array:
        return _survival_power(self._law.to_standard(x), self._own["members"])

    def _logpdf(self, x: Array) -> Array:
        members = self._own["members"]
        others_hold = (members - 1) * log_ndtr(-self._law.to_standard(x)) if members > 1 else 0.0
        return np.log(members) + others_hold + self._law.logpdf(x)

    def _arguments(self) -> list[str]:
        return [repr(self._law), f"members={self._own['members']:.0f}"]

    def _identity(self) -> tuple[Any, ...]:
        return *super()._identity(), self._law


def _survival_power(u: Array, power: float) -> Array:
    """The v with Phi(-v) = Phi(-u)^power, in both tails."""
    return -ndtri_exp_minus_exp(log_minus_log_ndtr(-u) + math.log(power))
