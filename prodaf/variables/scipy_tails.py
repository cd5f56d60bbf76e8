"""Far tails of scipy.stats laws, many of which compute sf as 1 - cdf and isf as ppf(1 - p)."""

import math
import warnings
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.variables.tails import patch

# Above this probability, the rounding of 1 - p leaves nine correct digits.
_FAR = 1e-7
# The exp-sinh rule on (0, inf) (Takahasi and Mori, Publications of RIMS 9, 1974).
_T = np.arange(-64, 65) / 16
_NODES = np.exp(math.pi / 2 * np.sinh(_T))
_WEIGHTS = _NODES * math.pi / 2 * np.cosh(_T) / 16


class Tail:
    """One tail of a frozen scipy law: `side` is -1 for the lower one and 1 for the upper."""

    def __init__(self, frozen: Any, side: int) -> None:
        self._frozen = frozen
        self._side = side
        self._end = float(frozen.support()[side > 0])

    def _call(self, method: str, values: Array) -> Array:
        # Whatever scipy warns of or gives up on out here is checked and mended by the callers.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return np.array(getattr(self._frozen, method)(values), dtype=float)
            except (ArithmeticError, RuntimeError, ValueError):
                if len(values) == 1:
                    return np.full(values.shape, np.nan)
                return np.concatenate([self._call(method, one) for one in values[:, None]])

    def probability(self, x: Array) -> Array:
        p = self._call("sf" if self._side > 0 else "cdf", x)
        # What is left of a difference of numbers near 1 has only zeros in its low bits.
        cancelled = (p < _FAR) & (np.ldexp(p, 60) % 1 == 0)
        return patch(p, cancelled | ~(p >= 0), self._integrated_density, x)

    def _integrated_density(self, x: Array) -> Array:
        if math.isinf(self._end):
            reach = np.abs(x - self._frozen.median())[:, None]
            points, weights = x[:, None] + self._side * reach * _NODES, reach * _WEIGHTS
        else:
            reach = (x - self._end)[:, None]
            points = self._end + reach / (1 + _NODES)
            weights = np.abs(reach) * _WEIGHTS / (1 + _NODES) ** 2
        terms = weights * self._call("pdf", points)
        return np.sum(np.where(np.isfinite(terms), terms, 0.0), axis=1)

    def quantile(self, p: Array) -> Array:
        x = self._call("isf" if self._side > 0 else "ppf", p)
        wrong = ~np.isfinite(x) & (p > 0)
        far = np.flatnonzero((p < _FAR) & (p > 0) & ~wrong)
        if far.size:
            wrong[far] = ~(np.abs(self.probability(x[far]) / p[far] - 1) < 1e-9)
        return patch(x, wrong, self._search, p)

    def _search(self, p: Array) -> Array:
        """Step outward from the median until the tail is below `p`, then bisect."""
        inner = np.full_like(p, self._frozen.median())
        outer = inner.copy()
        step = np.abs(self._frozen.ppf(0.5 + self._side / 4) - inner)
        open_ = np.arange(len(p))
        growth = 2.0
        while open_.size:
            inner[open_] = outer[open_]
            trial = np.nan_to_num(outer[open_] + self._side * step[open_])
            outer[open_] = self._side * np.minimum(self._side * trial, self._side * self._end)
            can_go_on = (outer[open_] != self._end) & np.isfinite(step[open_])
            open_ = open_[can_go_on & (self.probability(outer[open_]) > p[open_])]
            step, growth = step * growth, growth * 1.5
        # Halving the count of floats between the two ends takes 64 steps at any magnitude.
        inside, outside = _rank(inner.view(np.int64)), _rank(outer.view(np.int64))
        for _ in range(64):
            middle = (inside >> 1) + (outside >> 1) + (inside & outside & 1)
            is_inside = self.probability(_rank(middle).view(float)) > p
            inside, outside = np.where(is_inside, (middle, outside), (inside, middle))
        return _rank(inside).view(float)


def _rank(bits: Array) -> Array:
    """Turn the bits of floats into integers of the same order, or back."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)
