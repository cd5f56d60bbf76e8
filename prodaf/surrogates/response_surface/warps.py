"""Monotone changes of scale that can make an output more nearly quadratic."""

from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array

_LARGEST_EXPONENT = 200.0
# How far the bound of a shifted logarithm lies from the values, as shares of their range.
_GAPS = np.array([0.03, 0.3])


@dataclass(frozen=True)
class LogTransform:
    """y itself if `side` is 0, and else log(side * (y - bound))."""

    side: float = 0.0
    bound: float = 0.0

    @property
    def name(self) -> str:
        return "none" if not self.side else "shifted log" if self.bound else "log"

    def __call__(self, y: Array) -> Array:
        return np.log(self.side * (y - self.bound)) if self.side else y

    def invert(self, warped: Array) -> Array:
        if not self.side:
            return warped
        return self.bound + self.side * np.exp(np.minimum(warped, _LARGEST_EXPONENT))

    def log_slope(self, y: Array) -> Array:
        """The logarithm of the size of the derivative."""
        return -self(y) if self.side else np.zeros_like(y)


def possible_warps(values: Array, *, shifted: bool) -> list[LogTransform]:
    """No change, the logarithm if the values have one sign, and perhaps `shifted` logarithms.

    A shift serves an output such as capacity minus a steep power, which changes sign.
    """
    spread = np.ptp(values)
    if spread <= 1e-9 * np.abs(values).max():
        return [LogTransform()]
    warps = [
        LogTransform(),
        *(LogTransform(side) for side in (1.0, -1.0) if np.all(side * values > 0)),
    ]
    if shifted:
        for gap in spread * _GAPS:
            warps += [LogTransform(1.0, values.min() - gap), LogTransform(-1.0, values.max() + gap)]
    return warps
