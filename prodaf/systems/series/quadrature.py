"""The probability that any member fails, and its mean over one standard normal variable."""

from collections.abc import Callable

import numpy as np

from prodaf.arrays import Array
from prodaf.variables.tails import normal_logpdf

_REACH = 38  # beyond it the density underflows
_NODES = np.linspace(0, 1, 17)
_TOLERANCE = 1e-9
_MOST_HALVINGS = 40
_MOST_PANELS = 2000


def any_of(chances: Array, counts: Array | int) -> Array:
    """1 - prod (1 - p)^n along the last axis, with no loss of digits for small p."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.expm1(np.sum(counts * np.log1p(-chances), axis=-1))


def normal_mean(chance: Callable[[Array], Array]) -> float:
    """E[chance(T)], by Romberg's rule on panels that are halved until it settles.

    Members far less scattered than their load make `chance` almost a step, which fixed rules miss.
    All panels go into one call, as each call visits every member's law.
    """
    from scipy.integrate import romb

    starts, width, total = np.arange(-_REACH, _REACH, dtype=float), 1.0, 0.0
    # A chance is at most 1, so the density alone rules out the far panels.
    peak = np.max(chance(starts) * np.exp(normal_logpdf(starts)))
    starts = starts[np.exp(normal_logpdf(np.abs(starts + 0.5) - 0.5)) >= 1e-3 * _TOLERANCE * peak]
    for _ in range(_MOST_HALVINGS):
        t = starts[:, None] + width * _NODES
        values = chance(t.ravel()).reshape(t.shape) * np.exp(normal_logpdf(t))
        fine, coarse = romb(values, width / 16), romb(values[:, ::2], width / 8)
        is_rough = np.abs(fine - coarse) > _TOLERANCE * (total + fine.sum()) + 1e-305
        total += fine[~is_rough].sum()
        if not 0 < is_rough.sum() <= _MOST_PANELS:
            break
        width /= 2
        starts = np.concatenate([starts[is_rough], starts[is_rough] + width])
    return float(np.clip(total + fine[is_rough].sum(), 0, 1))
