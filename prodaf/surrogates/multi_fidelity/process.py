"""A scalar output as a cheaper model's prediction, plus a discrepancy.

The autoregressive model of Kennedy and O'Hagan 2000, "Predicting the output from a complex
computer code when fast approximations are available", Biometrika 87(1), fitted level by level as
by Le Gratiet and Garnier 2014, Int. J. Uncertainty Quantification 4(5). The discrepancy also reads
the cheaper prediction, as in Perdikaris, Raissi, Damianou, Lawrence and Karniadakis 2017, Proc. R.
Soc. A 473, so the two models need not be in proportion.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import Features, GaussianProcess
from prodaf.surrogates.gaussian_process.warping import Warp, WarpFamily
from prodaf.variables import Normal

# The discrepancy's further input. No variable can have this name.
CHEAP_INPUT = "cheaper prediction"
# Warped values have a root mean square of 1 over the runs, which lie about 2 deviations out.
_CHEAP_LAW = Normal(mean=0, std=0.5)
# Beyond this the input is held, so that a wild prediction is not raised to the fourth power.
_FARTHEST_CHEAP_INPUT = 3.0
# The width of the warp "squeeze", as the logarithm of a share of the outputs' spread: the prior
# mean in `Likelihood`.
_SQUEEZE = -1.0


@dataclass(frozen=True)
class Link:
    """warp(true) = offset + rho * cheap_warp(cheap) + discrepancy."""

    warp: Warp
    cheap_warp: Warp
    rho: float
    offset: float

    @classmethod
    def fitted(
        cls, kind: str | Warp, y: Array, cheap: Array, critical: tuple[float, float]
    ) -> Self:
        """With warps of this kind, or like this one; `critical` has one value of each model."""
        warp, cheap_warp = (
            WarpFamily(kind, values, level)(_SQUEEZE)
            if isinstance(kind, str)
            else WarpFamily("none", values, level).scaled(kind)
            for values, level in zip((y, cheap), critical, strict=True)
        )
        rho = robust_slope(cheap_warp(cheap), warp(y))
        return cls(warp, cheap_warp, rho, float(np.median(warp(y) - rho * cheap_warp(cheap))))

    def trend(self, cheap: Array) -> Array:
        return self.offset + self.rho * self.cheap_warp(cheap)

    def inputs(self, x: Columns, cheap: Array) -> dict[str, Array]:
        """Those of the discrepancy."""
        held = np.clip(self.cheap_warp(cheap), -_FARTHEST_CHEAP_INPUT, _FARTHEST_CHEAP_INPUT)
        return {**x, CHEAP_INPUT: held}


def robust_slope(x: Array, y: Array) -> float:
    """That of Theil and Sen, which the runs in a mode that one model lacks do not move."""
    from scipy.stats import theilslopes

    return float(theilslopes(y, x).slope) if np.ptp(x) else 0.0


def discrepancy_features(features: Features) -> Features:
    return Features({**features.laws, CHEAP_INPUT: _CHEAP_LAW})


def with_fixed(features: Features, x: Columns) -> Columns:
    """`x` with the inputs that `features` hold at one value."""
    size = len(x[features.input_names[0]])
    return {**{name: np.full(size, value) for name, value in features.fixed.items()}, **x}


class CorrectedProcess:
    """Predicts the true output. Each part is a pair of features and a process."""

    def __init__(
        self, cheap: tuple[Features, Any], discrepancy: tuple[Features, GaussianProcess], link: Link
    ) -> None:
        self.cheap, self.discrepancy, self.link = cheap, discrepancy, link

    def predict(self, features: Features, x: Columns, scores: Array | float = 0.0) -> Array:
        """The output at physical points, with its scatter at these standard normal `scores`."""
        x, (own, process) = with_fixed(features, x), self.discrepancy
        cheap = self.cheap[1].predict(self.cheap[0], x)
        discrepancy = process.predict(own, self.link.inputs(x, cheap), scores)
        return self.link.warp.inverse(self.link.trend(cheap) + discrepancy)

    def predict_std(self, features: Features, x: Columns) -> Array:
        """About the standard deviation of the error in `predict`, from both parts."""
        link, x, (own, process) = self.link, with_fixed(features, x), self.discrepancy
        cheap = self.cheap[1].predict(self.cheap[0], x)
        slope = link.rho * np.exp(link.cheap_warp.log_slope(cheap))
        std = np.hypot(
            slope * self.cheap[1].predict_std(self.cheap[0], x),
            process.predict_std(own, link.inputs(x, cheap)),
        )
        return std * np.exp(-link.warp.log_slope(self.predict(features, x)))
