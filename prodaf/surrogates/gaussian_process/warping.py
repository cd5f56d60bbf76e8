"""Scales for a solver's output.

Snelson, Rasmussen and Ghahramani 2004, "Warped Gaussian processes", NIPS 16.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prodaf.arrays import Array

# "log" suits a life; "above" and "below" suit a constant plus or minus a product; "squeeze" keeps
# huge values on either side of the critical one from drowning those near it.
WARPS = ("none", "log", "above", "below", "squeeze")
ADJUSTABLE = ("above", "below", "squeeze")


@dataclass(frozen=True)
class Warp:
    """t = (asinh((y - centre) / width) - offset) / spread; with no width, y in place of asinh.

    Unlike a logarithm it has no bound, so no warp can declare failure impossible.
    """

    centre: float = 0.0
    width: float | None = None
    offset: float = 0.0
    spread: float = 1.0

    def __call__(self, y: Array) -> Array:
        bent = y if self.width is None else np.arcsinh((y - self.centre) / self.width)
        return (bent - self.offset) / self.spread

    def inverse(self, t: Array) -> Array:
        bent = t * self.spread + self.offset
        if self.width is None:
            return bent
        return self.centre + self.width * np.sinh(np.clip(bent, -150, 150))

    def log_slope(self, y: Array) -> Array:
        stretch = np.ones_like(y) if self.width is None else np.hypot(y - self.centre, self.width)
        return -np.log(stretch * self.spread)


def suits(kind: str, y: Array) -> bool:
    if kind == "log":
        return bool(y.min() > 0 or y.max() < 0)
    return kind == "none" or len(np.unique(y)) > 4


class WarpFamily:
    """The warps of one kind for the values `y`: each is 0 at `critical` and has unit spread."""

    def __init__(self, kind: str, y: Array, critical: float) -> None:
        self._kind, self._y = kind, y
        ordered = self._ordered = np.unique(y)
        self._critical = float(np.clip(critical, ordered[0], ordered[-1]))
        self._edge = float(ordered[0] if kind == "above" else ordered[-1])
        self._gap = float(ordered[len(ordered) // 2]) - self._edge

    @cached_property
    def _width(self) -> float:
        return float(np.quantile(np.abs(self._ordered - self._critical), 0.75))

    def __call__(self, shape: float) -> Warp:
        if self._kind == "log":
            bare = Warp(0.0, 1e-3 * float(np.abs(self._y).min()))
        elif self._kind == "squeeze":
            bare = Warp(self._critical, self._width * math.exp(shape))
        elif self._kind in ("above", "below"):
            gap = self._gap * math.exp(shape)
            bare = Warp(self._edge - gap, 3e-3 * abs(gap))
        else:
            bare = Warp()
        return self.scaled(bare)

    def scaled(self, like: Warp) -> Warp:
        """The warp that bends `like` that one."""
        bare = Warp(like.centre, like.width)
        offset = float(bare(np.array(self._critical)))
        deviations = bare(self._y) - offset
        spread = math.hypot(*deviations.tolist()) / math.sqrt(len(deviations))
        return Warp(bare.centre, bare.width, offset, spread or 1e-6 * (abs(offset) or 1.0))
