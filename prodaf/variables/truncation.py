"""Truncation, done in standard normal space so that it serves every law, however far out."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.variables.tails import Map, normal_logpdf, patch

# Nearer to a cut than this, in standard space, differences of probabilities have fewer correct
# digits than a constant density has.
_NEAR = 1e-8


def _log_mass(start: Array | float, end: Array | float) -> Array:
    """log(Phi(end) - Phi(start)), mirrored into the lower tail."""
    low, high = log_ndtr(np.minimum(start, -end)), log_ndtr(np.minimum(end, -start))
    return np.where(start >= end, -np.inf, high + np.log(-np.expm1(low - high)))


def _standard(log_cdf: Array, log_sf: Array) -> Array:
    return np.copysign(ndtri_exp(np.minimum(log_cdf, log_sf)), log_cdf - log_sf)


@dataclass(frozen=True)
class _Cut:
    """One end of the kept range, in physical (`x`) and in the whole law's standard space (`z`)."""

    x: float
    z: float
    log_density: float

    @property
    def log_near(self) -> float:
        """The log of the whole law's probability within which the density counts as constant."""
        if not (math.isfinite(self.z) and math.isfinite(self.log_density)):
            return -math.inf
        return float(normal_logpdf(self.z)) + math.log(_NEAR / (1 + abs(self.z)))


class Truncation:
    """Turns the maps of a whole law into those of its part between `lower` and `upper`."""

    def __init__(self, lower: float, upper: float, z: Array, log_density: Array) -> None:
        """`z` and `log_density` hold the whole law's values at the two bounds."""
        self._start = _Cut(lower, z[0], log_density[0])
        self._end = _Cut(upper, z[1], log_density[1])
        with np.errstate(all="ignore"):
            self.log_mass = float(_log_mass(z[0], z[1]))
        if not math.isfinite(self.log_mass):
            cause = f"the law has no probability between {lower:g} and {upper:g}"
            raise InputError(cause, ("lower" if z[0] > 0 else "upper",))

    def from_standard(self, u: Array, whole: Map) -> Array:
        start, end = self._start, self._end
        below, above = log_ndtr(u), log_ndtr(-u)
        # Phi(z) = Phi(start) Phi(-u) + Phi(end) Phi(u) has no difference in it to lose digits.
        log_cdf = np.logaddexp(log_ndtr(start.z) + above, log_ndtr(end.z) + below)
        log_sf = np.logaddexp(log_ndtr(-start.z) + above, log_ndtr(-end.z) + below)
        x = whole(_standard(log_cdf, log_sf))
        below, above = below + self.log_mass, above + self.log_mass
        patch(x, below < start.log_near, lambda p: start.x + np.exp(p - start.log_density), below)
        patch(x, above < end.log_near, lambda p: end.x - np.exp(p - end.log_density), above)
        return np.clip(x, start.x, end.x)

    def to_standard(self, x: Array, whole: Map) -> Array:
        start, end = self._start, self._end
        z = whole(x)
        below = start.log_density + np.log(x - start.x)
        above = end.log_density + np.log(end.x - x)
        below = np.where(below < start.log_near, below, _log_mass(start.z, z))
        above = np.where(above < end.log_near, above, _log_mass(z, end.z))
        return _standard(below - self.log_mass, above - self.log_mass)
