"""Likelihoods and priors, for many parameter vectors at once.

Coordinates are free of units and start with the log of a spread, so one prior serves any data.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import special

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.variables import Distribution, Gamma, JohnsonSU, make_distribution
from prodaf.variables.location_scale import Gumbel, GumbelMin, Normal

Prior = Literal["weak", "flat", "jeffreys"]

_NORMAL = Normal(mean=0, std=1)
_LARGEST, _SMALLEST = Gumbel(location=0, scale=1), GumbelMin(location=0, scale=1)
# Each of these laws is a shifted and stretched unit law of x, log(x), asinh(x) or logit(x).
_UNITS = {
    "normal": _NORMAL,
    "lognormal": _NORMAL,
    "johnson_su": _NORMAL,
    "johnson_sb": _NORMAL,
    "gumbel": _LARGEST,
    "frechet": _LARGEST,
    "gumbel_min": _SMALLEST,
    "weibull": _SMALLEST,
    "exponential": _SMALLEST,
    "rayleigh": _SMALLEST,
}
_KNOWN_SPREAD = {"exponential": 1.0, "rayleigh": 0.5}
# A prior that is flat in a law's own parameters has this power of the spread as its density here.
# The scale of a Weibull or Frechet law counts as its logarithm, or no posterior would be proper.
_FLAT_POWER = {"johnson_su": -2, "johnson_sb": -2, "weibull": -1, "frechet": -1}


class Model(ABC):
    # The mean and std of each coordinate's normal prior: the log of the spread, then the centre.
    prior: Sequence[tuple[float, float]] = ((0.0, 2.5), (0.0, 10.0))

    def __init__(self, y: Array, censored: Array, law: Distribution) -> None:
        self._name, self._own = law.name, law.parameters
        self._centre, self._spread = float(y.mean()), float(y.std(ddof=1))
        y = (y - self._centre) / self._spread
        self._seen, self._run_outs = y[~censored], y[censored]

    @np.errstate(all="ignore")
    def log_likelihood(self, points: Array) -> Array:
        total = self._log_likelihood(points.T[:, :, None])
        return np.where(np.isfinite(total), total, -np.inf)

    @np.errstate(all="ignore")
    def log_density(self, points: Array, prior: Prior = "weak") -> Array:
        total = self.log_likelihood(points)
        if prior == "weak":
            mean, std = np.transpose(self.prior)
            total -= np.square((points - mean) / std).sum(axis=1) / 2
        elif len(self.prior) > 1:  # both are uniform in the centre
            total += self._log_improper_prior(points[:, 0], prior)
        return np.where(np.isfinite(total), total, -np.inf)

    def _log_improper_prior(self, log_spread: Array, prior: Prior) -> Array:
        """Jeffreys' is the root of the determinant of a complete sample's Fisher information
        (Proc. R. Soc. A 186, 1946): 1 / scale^2 for any law of location and scale."""
        return log_spread * (_FLAT_POWER.get(self._name, 1) if prior == "flat" else -1)

    @abstractmethod
    def _log_likelihood(self, columns: Array) -> Array: ...

    @abstractmethod
    def law(self, point: Array) -> Distribution: ...


class _Stretched(Model):
    def __init__(self, y: Array, censored: Array, law: Distribution) -> None:
        super().__init__(y, censored, law)
        self._unit = _UNITS[law.name]
        if law.name in _KNOWN_SPREAD:
            self.prior = self.prior[1:]

    def _log_spread(self, first: Array) -> Array:
        known = _KNOWN_SPREAD.get(self._name)
        return first if known is None else np.full_like(first, math.log(known / self._spread))

    def _log_likelihood(self, columns: Array) -> Array:
        log_spread, centre = self._log_spread(columns[0]), columns[-1]
        spread = np.exp(log_spread)
        total = (self._unit.logpdf((self._seen - centre) / spread) - log_spread).sum(axis=1)
        if self._run_outs.size:
            u = self._unit.to_standard((self._run_outs - centre) / spread)
            total += special.log_ndtr(-u).sum(axis=1)
        return total

    def law(self, point: Array) -> Distribution:
        spread = self._spread * math.exp(self._log_spread(point[0]))
        centre = self._centre + self._spread * point[-1]
        match self._name:
            case "normal":
                moved = {"mean": centre, "std": spread}
            case "lognormal":
                moved = {"log_mean": centre, "log_std": spread}
            case "johnson_su" | "johnson_sb":
                moved = {"gamma": -centre / spread, "delta": 1 / spread}
            case "gumbel" | "gumbel_min":
                moved = {"location": centre, "scale": spread}
            case "exponential":
                moved = {"scale": math.exp(centre)}
            case "rayleigh":
                moved = {"scale": math.exp(centre) / math.sqrt(2)}
            case _:
                moved = {"shape": 1 / spread, "scale": math.exp(centre)}
        return make_distribution(self._name, **self._own | moved)


class _Gamma(Model):
    """The spread is the coefficient of variation, and the centre the log of the mean."""

    def _log_likelihood(self, columns: Array) -> Array:
        shape = (self._spread * np.exp(columns[0])) ** -2
        seen, run_outs = (self._spread * (y - columns[1]) for y in (self._seen, self._run_outs))
        constant = shape * (np.log(shape) - 1) - special.gammaln(shape)
        survival = special.gammaincc(shape, shape * np.exp(run_outs))
        density = constant + shape * (seen - np.expm1(seen))
        return density.sum(axis=1) + np.log(survival).sum(axis=1)

    def _log_improper_prior(self, log_spread: Array, prior: Prior) -> Array:
        shape = (self._spread * np.exp(log_spread)) ** -2
        if prior == "flat":  # in the shape and the log of the scale
            return np.log(shape)
        # For a narrow law, the difference would be only rounding error.
        determinant = np.where(shape > 1e6, 0.5 / shape, shape * special.polygamma(1, shape) - 1)
        return np.log(shape) + np.log(determinant) / 2

    def law(self, point: Array) -> Distribution:
        shape = (self._spread * math.exp(point[0])) ** -2
        mean = math.exp(self._centre + self._spread * point[1])
        return Gamma(shape=shape, scale=mean / shape, location=self._own["location"])


class FreeSU(Model):
    """log(dx/du) at the median, log(delta), gamma / delta, and the median.

    The data fix the first and last whatever the shape, so the ridge lies along the other two,
    where the priors end it.
    """

    prior = ((0.0, 2.5), (math.log(2.5), 0.5), (0.0, 1.0), (0.0, 10.0))

    def _log_likelihood(self, columns: Array) -> Array:
        log_slope, log_delta, shift, median = columns
        delta = np.exp(log_delta)
        scale = np.exp(log_slope) * delta / np.cosh(shift)
        seen, run_outs = (
            (y - median) / scale - np.sinh(shift) for y in (self._seen, self._run_outs)
        )
        u = delta * (shift + np.arcsinh(seen))
        density = np.log(delta / scale) - (u**2 + np.log1p(seen**2)) / 2
        survival = special.log_ndtr(-delta * (shift + np.arcsinh(run_outs)))
        return density.sum(axis=1) + survival.sum(axis=1)

    def law(self, point: Array) -> Distribution:
        log_slope, log_delta, shift, median = point
        delta = math.exp(log_delta)
        scale = self._spread * math.exp(log_slope) * delta / math.cosh(shift)
        location = self._centre + self._spread * median + scale * math.sinh(shift)
        return JohnsonSU(gamma=shift * delta, delta=delta, location=location, scale=scale)


def model_of(x: Array, censored: Array, law: Distribution, unknown: int | None) -> Model:
    own = law.parameters
    if "truncation" in law.describe():
        raise InputError("a posterior cannot be found for a truncated law; use the bootstrap")
    if unknown == 4 or (unknown is None and law.name == "johnson_su"):
        # A fit that was forced to SU may have ended at one of its limits.
        if law.name not in ("johnson_su", "johnson_sb", "lognormal", "normal"):
            raise InputError(f"4 is for Johnson SU, not for {law.name}", ("unknown",))
        return FreeSU(x, censored, law)
    # An SB law is served only if its bounds are said to be known.
    families = [name for name in (*_UNITS, "gamma") if name != "johnson_sb" or unknown == 2]
    if law.name not in families:
        listed = ", ".join(families)
        raise InputError(f"there is no posterior for {law.name}; use the bootstrap, or {listed}")
    if law.name == "johnson_su":
        x = np.arcsinh((x - own["location"]) / own["scale"])
    elif law.name == "johnson_sb":
        if not own["lower"] < x.min() <= x.max() < own["upper"]:
            cause = f"should be between {own['lower']:g} and {own['upper']:g} for this law"
            raise InputError(cause, ("values",))
        x = np.log((x - own["lower"]) / (own["upper"] - x))
    elif math.isfinite(start := law.support[0]):
        if x.min() <= start:
            cause = f"should be above {start:g} for this {law.name} law (got {x.min():g})"
            raise InputError(cause, ("values", int(x.argmin())))
        x = np.log(x - start)
    return (_Gamma if law.name == "gamma" else _Stretched)(x, censored, law)
