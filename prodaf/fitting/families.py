"""The families that can be fitted, and the ways to fit them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from prodaf.arrays import Array
from prodaf.errors import InputError, suggestion
from prodaf.fitting import likelihood
from prodaf.fitting.johnson import fit_johnson
from prodaf.fitting.observations import Observations
from prodaf.variables import Distribution, make_distribution

_KEYS = {
    "normal": ("mean", "std"),
    "lognormal": ("log_mean", "log_std"),
    "weibull": ("shape", "scale"),
    "gumbel": ("location", "scale"),
    "gumbel_min": ("location", "scale"),
    "gamma": ("shape", "scale"),
}
JOHNSON: dict[str, Any] = {"johnson": None, **{f"johnson_{k}": k for k in ("su", "sb", "sl")}}
_POSITIVE = ("lognormal", "weibull", "gamma")
_WAYS = ("likelihood", "moments", "percentiles", "least_squares", "l1", "minimax")
# With these held, a Johnson law is a normal law of a known function of x.
PLACING = {
    "johnson_su": {"location", "scale"},
    "johnson_sb": {"lower", "upper"},
    "johnson_sl": {"location"},
}
USUAL = ("normal", "lognormal", "weibull", "gumbel", "gamma")


@dataclass(frozen=True)
class Estimator:
    """A family, and the way in which it is fitted."""

    family: str
    by: Any
    fixed: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        family: str,
        data: Observations,
        by: str | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> "Estimator":
        name, names = family.strip().lower(), [*_KEYS, *JOHNSON]
        if name not in names:
            cause = f"{family!r} cannot be fitted to data; {suggestion(name, names)}"
            raise InputError(cause, ("distribution",))
        if by is None:
            by_moments = name == "johnson" and not fixed and not data.censored.any()
            by = "moments" if by_moments else "likelihood"
        if by not in _WAYS:
            raise InputError(f"unknown way to fit {by!r}; {suggestion(by, _WAYS)}", ("fit",))
        if name in _KEYS and by not in _WAYS[:2]:
            raise InputError(f"a {name} law is fitted by likelihood or moments", ("fit",))
        if fixed and not JOHNSON.get(name):
            cause = "only johnson_su, johnson_sb and johnson_sl can have fixed parameters"
            raise InputError(cause, ("fixed",))
        if name in _KEYS and by == "moments" and data.censored.any():
            raise InputError("run-outs have no moments; fit by likelihood", ("fit",))
        return cls(name, by, dict(fixed or {}))

    @property
    def is_johnson(self) -> bool:
        return self.family in JOHNSON

    @property
    def has_two_unknowns(self) -> bool:
        """Whether just a centre and a spread are fitted, of x or of a known function of it."""
        return not self.is_johnson or self.fixed.keys() == PLACING.get(self.family)

    @property
    def is_vectorized(self) -> bool:
        return not self.is_johnson and self.by == "likelihood"

    def fit(self, data: Observations) -> Distribution:
        if self.family in _POSITIVE:
            data.require_positive(self.family)
        try:
            return self(data.values, data.censored)
        except InputError as error:
            if error.key[:1] == ("fixed",):
                raise
            if error.key == ("by",):
                raise InputError(error.cause, ("fit",)) from None
            raise data.fault(error.cause) from None

    def __call__(self, values: Array, censored: Array | None = None) -> Distribution:
        censored = np.zeros(len(values), bool) if censored is None else censored
        if self.is_johnson:
            flags, kind = censored if censored.any() else None, JOHNSON[self.family]
            return fit_johnson(values, by=self.by, family=kind, censored=flags, fixed=self.fixed)
        if self.by == "moments":
            return make_distribution(self.family, mean=values.mean(), std=values.std(ddof=1))
        found = [column.item() for column in self._estimates(values[None], censored[None])]
        if not np.isfinite(found).all():
            raise InputError(f"no {self.family} law of greatest likelihood was found")
        return make_distribution(self.family, **dict(zip(_KEYS[self.family], found, strict=True)))

    def log_likelihood(self, law: Distribution, data: Observations) -> float:
        """That of `law`; but where only the divisor n - 1 keeps it from the maximum, that."""
        exact, runouts = data.values[~data.censored], data.values[data.censored]
        total = law.logpdf(exact).sum() + special.log_ndtr(-law.to_standard(runouts)).sum()
        if self.is_vectorized and self.family in ("normal", "lognormal") and not len(runouts):
            total += -len(exact) / 2 * np.log1p(-1 / len(exact)) - 0.5
        return float(total)

    def unknowns(self, law: Distribution) -> int:
        if not self.is_johnson or law.name == "normal":
            return 2 - len(self.fixed)
        return (4 if law.name in ("johnson_su", "johnson_sb") else 3) - len(self.fixed)

    def refitted_cdf(self, x: Array, censored: Array) -> Array:
        """Each row's values as probabilities under that row's own fit; NaN if it has none."""
        if not self.is_vectorized:
            return np.array([self._one_cdf(*row) for row in zip(x, censored, strict=True)])
        first, second = self._estimates(x, censored)
        with np.errstate(all="ignore"):
            if self.family == "gamma":
                return special.gammainc(first, x / second)
            if self.family == "weibull":
                return -np.expm1(-((x / second) ** first))
            z = ((np.log(x) if self.family == "lognormal" else x) - first) / second
            if self.family == "gumbel":
                return np.exp(-np.exp(-z))
            return -np.expm1(-np.exp(z)) if self.family == "gumbel_min" else special.ndtr(z)

    def _one_cdf(self, values: Array, censored: Array) -> Array:
        try:
            return self(values, censored).cdf(values)
        except InputError:
            return np.full(len(values), np.nan)

    @np.errstate(all="ignore")
    def _estimates(self, x: Array, censored: Array) -> tuple[Array, Array]:
        if self.family == "gamma":
            return likelihood.gamma_shape_and_scale(x, censored)
        y = np.log(x) if self.family in _POSITIVE else x
        if self.family in ("normal", "lognormal"):
            if censored.any():
                return likelihood.location_and_scale(y, censored, likelihood.normal_slopes)
            return y.mean(axis=1, keepdims=True), y.std(axis=1, ddof=1, keepdims=True)
        if self.family == "gumbel":
            return likelihood.location_and_scale(y, censored, likelihood.largest_value_slopes)
        centre, width = likelihood.location_and_scale(y, censored, likelihood.smallest_value_slopes)
        return (1 / width, np.exp(centre)) if self.family == "weibull" else (centre, width)
