"""Johnson's laws in coordinates that stay finite at their lognormal and normal limits."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from prodaf.arrays import Array
from prodaf.variables import Distribution, JohnsonSB, JohnsonSU, Lognormal, Normal

Family: TypeAlias = Literal["su", "sb", "sl", "sn"]

# No law is a mirrored lognormal. An SB with this lean is one, to about nine digits.
MIRROR_LEAN = 1 - 1e-12


class Curve(NamedTuple):
    """x(u), by its `median` and its `slope` there, `bend` = 1 / delta, and a `lean` in [-1, 1].

    A bend of 0 is the normal law, and a lean of 1 the lognormal. Changing the sign of both gives
    the same curve. In gamma, delta, location and scale, these limits lie at infinity.
    """

    family: Family
    median: float
    slope: float
    bend: float = 0.0
    lean: float = 1.0

    def from_standard(self, u: Array) -> Array:
        _, median, slope, bend, lean = self
        if bend == 0:
            return median + slope * u
        if self.family == "su":
            return median + slope * (np.sinh(bend * u) + lean * (np.cosh(bend * u) - 1)) / bend
        half = np.tanh(bend * u / 2)
        return median + 2 * slope * half / (1 - lean * half) / bend

    def to_standard(self, x: Array) -> tuple[Array, Array]:
        """u, which is infinite beyond a bound, and log(du/dx)."""
        _, median, slope, bend, lean = self
        y = (x - median) / slope
        if abs(bend) < 1e-8:
            return y, np.full_like(y, -math.log(slope))
        if self.family == "su":
            lean = min(max(lean, -MIRROR_LEAN), MIRROR_LEAN)
            root = math.sqrt((1 - lean) * (1 + lean))
            u = (np.arcsinh((bend * y + lean) / root) - math.asinh(lean / root)) / bend
            return u, -np.log(slope * np.hypot(bend * y + lean, root))
        left = np.log1p(np.maximum((1 + lean) * bend * y / 2, -1))
        right = np.log1p(np.maximum((lean - 1) * bend * y / 2, -1))
        return (left - right) / bend, -left - right - math.log(slope)

    def rescaled(self, shift: float, factor: float) -> "Curve":
        return self._replace(median=shift + factor * self.median, slope=factor * self.slope)

    def law(self) -> Distribution:
        family, median, slope, bend, lean = self
        if family == "sn" or abs(bend) < 1e-8:
            return Normal(mean=median, std=slope)
        bend, lean = abs(bend), lean if bend > 0 else -lean
        reach = slope / bend
        if family == "sl" and lean > 0:
            return Lognormal(log_mean=math.log(reach), log_std=bend, location=median - reach)
        lean = min(max(lean, -MIRROR_LEAN), MIRROR_LEAN)
        if family == "su":
            return JohnsonSU(
                gamma=-math.atanh(lean) / bend,
                delta=1 / bend,
                location=median - reach * lean,
                scale=reach * math.sqrt((1 - lean) * (1 + lean)),
            )
        return JohnsonSB(
            gamma=2 * math.atanh(lean) / bend,
            delta=1 / bend,
            lower=median - 2 * reach / (1 + lean),
            upper=median + 2 * reach / (1 - lean),
        )
