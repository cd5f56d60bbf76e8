"""The uncertainty of a law whose centre and spread were estimated from a number of tests."""

import copy
import math
import numbers
from functools import cached_property

import numpy as np
from scipy import special

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.variables import pivots
from prodaf.variables.distribution import Distribution
from prodaf.variables.parameters import Parameters
from prodaf.variables.quadrature import mean_and_std
from prodaf.variables.uncertainty import Basis, ParameterUncertainty

_FEWEST_TESTS = 3
_GUMBEL_SIDES = {"gumbel": 1, "frechet": 1, "gumbel_min": -1, "weibull": -1}
_NORMAL_ON_THEIR_AXIS = ("normal", "lognormal", "johnson_sb")
_PLACED_BY_THEIR_ENDS = ("uniform", "triangular")


class SampleSize(ParameterUncertainty):
    """`law` came from `tests` values, by their moments or by maximum likelihood.

    Its location and spread are uncertain on the axis that has no ends: x, or the log or logit of
    x. So the ends of the law, and its shape on that axis, are taken as known.
    """

    name = "sample_size"
    dimension = 2
    sample_size: int

    def __init__(
        self, law: Distribution, tests: object, estimator: pivots.Estimator = "moments"
    ) -> None:
        count = int(float(tests)) if isinstance(tests, numbers.Real) and math.isfinite(tests) else 0
        if count < _FEWEST_TESTS or count != tests:
            cause = f"should be a whole number of tests, {_FEWEST_TESTS} or more"
            raise InputError(f"{cause} (got {tests!r:.80})", ("sample_size",))
        self.sample_size, self._estimator, self._basis = count, estimator, "posterior"
        self._law = law.whole()
        self._axis = Axis(self._law)

    @cached_property
    def _placing(self) -> tuple[float, float]:
        return mean_and_std(lambda u: self._axis.forward(self._law.from_standard(u)))

    @cached_property
    def _pivots(self) -> pivots.Pivots:
        if self._law.name in _NORMAL_ON_THEIR_AXIS:
            return pivots.normal_pivots(self.sample_size)
        if side := _GUMBEL_SIDES.get(self._law.name):
            return pivots.gumbel_pivots(side, self.sample_size, self._estimator)
        centre, spread = self._placing
        grid = np.linspace(-5.5, 5.5, 441)
        reduced = (self._axis.forward(self._law.from_standard(grid)) - centre) / spread
        return pivots.simulated_pivots(lambda u: np.interp(u, grid, reduced), self.sample_size)

    def _line(self, z: Array) -> tuple[Array, Array]:
        """The offset and slope that take the estimated law to the one at `z`, on the axis."""
        centre, spread = self._placing
        shift, ratio = self._pivots(z)
        if self._basis == "posterior":
            shift, ratio = -shift / ratio, 1 / ratio
        return (centre * (1 - ratio) + spread * shift)[:, None], ratio[:, None]

    def law_at(self, z: Array) -> Distribution:
        offset, slope = self._line(np.asarray(z, dtype=float)[None])
        return Stretched(self._law, offset.item(), slope.item())

    def from_standard(self, z: Array, u: Array) -> Array:
        offset, slope = self._line(z)
        return self._axis.back(offset + slope * self._axis.forward(self._law.from_standard(u)))

    def to_standard(self, z: Array, x: Array) -> Array:
        offset, slope = self._line(z)
        return self._law.to_standard(self._axis.back((self._axis.forward(x) - offset) / slope))

    def with_more_tests(self, extra: int) -> ParameterUncertainty:
        more = SampleSize(self._law, self.sample_size + extra, self._estimator)
        more._basis = self._basis
        return more

    def on_basis(self, basis: Basis) -> ParameterUncertainty:
        other = copy.copy(self)
        vars(other).update(_basis=basis, _pivots=self._pivots, _placing=self._placing)
        return other

    @property
    def is_pivotal(self) -> bool:
        return True

    def _identity(self) -> tuple[object, ...]:
        return self._law, self.sample_size, self._estimator, self._basis


class Axis:
    """An increasing map of a law's support onto the whole line."""

    def __init__(self, law: Distribution) -> None:
        ends = (-math.inf, math.inf) if law.name in _PLACED_BY_THEIR_ENDS else law.support
        self._first, self._last = ends
        self._has_first, self._has_last = map(math.isfinite, ends)

    def forward(self, x: Array) -> Array:
        if not (self._has_first or self._has_last):
            return x
        # The floor keeps a value that has rounded onto an end finite.
        above = np.log(np.maximum(x - self._first, 1e-300)) if self._has_first else 0.0
        below = np.log(np.maximum(self._last - x, 1e-300)) if self._has_last else 0.0
        return np.asarray(above - below)

    def back(self, t: Array) -> Array:
        if self._has_first and self._has_last:
            return self._first + (self._last - self._first) * special.expit(t)
        if self._has_first:
            return self._first + np.exp(np.minimum(t, 700))
        return self._last - np.exp(np.minimum(-t, 700)) if self._has_last else t

    def log_slope(self, x: Array) -> Array:
        above, below = 1 / (x - self._first), 1 / (self._last - x)
        return np.log(above + below) if self._has_first or self._has_last else np.zeros_like(x)


class Stretched(Distribution):
    """`law`, with t replaced by `offset + slope * t` on its axis."""

    def __init__(self, law: Distribution, offset: float, slope: float) -> None:
        vars(self).update(name=law.name, _law=law, _axis=Axis(law))
        vars(self)["_own"] = self._resolve({"offset": offset, "slope": slope})

    _law: Distribution
    _axis: Axis

    def _resolve(self, given: Parameters) -> Parameters:
        return given

    def _moments(self) -> tuple[float, float]:
        return mean_and_std(self.from_standard)

    @cached_property
    def _kept_moments(self) -> tuple[float, float]:
        return self._moments()

    def _support(self) -> tuple[float, float]:
        if self.name not in _PLACED_BY_THEIR_ENDS:
            return self._law.support
        first, last = (self._own["offset"] + self._own["slope"] * end for end in self._law.support)
        return first, last

    def _from_standard(self, u: Array) -> Array:
        t = self._axis.forward(self._law.from_standard(u))
        return self._axis.back(self._own["offset"] + self._own["slope"] * t)

    def _origin(self, x: Array) -> Array:
        return self._axis.back((self._axis.forward(x) - self._own["offset"]) / self._own["slope"])

    def _to_standard(self, x: Array) -> Array:
        return self._law.to_standard(self._origin(x))

    def _logpdf(self, x: Array) -> Array:
        origin = self._origin(x)
        stretch = self._axis.log_slope(x) - self._axis.log_slope(origin)
        density = self._law.logpdf(origin) + stretch - math.log(self._own["slope"])
        return np.where(np.isnan(density), -np.inf, density)

    def _arguments(self) -> list[str]:
        return [repr(self._law), *super()._arguments()]

    def _identity(self) -> tuple[object, ...]:
        return *super()._identity(), self._law
