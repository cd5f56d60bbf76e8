"""A margin such as `life - 1e6`, whose scatter grows with it, in a scale where that is even.

Otherwise the large scatter of its safe runs would be taken for a mode that the cheap model lacks.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from prodaf.arrays import Array
from prodaf.problem import Margin
from prodaf.surrogates.gaussian_process.warping import Warp

_SAMPLES = 1000
# The tail is long if it reaches this many times as far above the median as the other does below.
# A lognormal life does so from a coefficient of variation of 0.36.
_LEAST_SKEW = 2.0


def evening_warp(cheap: Callable[[Array], Array], dimension: int) -> Warp | None:
    """One that keeps the sign of the `cheap` margin and its slope at 0; None if none is needed.

    The width is the life at failure, by the three-quantile fit of a shifted lognormal law
    (Stedinger 1980, Water Resources Research 16(3)). Where that is too small for the bulk of the
    samples to show, a share of the least of them serves.
    """
    s = cheap(np.random.default_rng(0).standard_normal((_SAMPLES, dimension)))
    if not np.isfinite(s).all():
        return None
    low, middle, high = np.quantile(s, ndtr([-2, 0, 2]))
    if not (middle > max(low, 0) and high - middle > _LEAST_SKEW * (middle - low)):
        return None
    width = max((middle**2 - low * high) / (low + high - 2 * middle), abs(low) / 4)
    return Warp(width=width, spread=1 / width)


def warped(margin: Margin, warp: Warp) -> Margin:
    return replace(margin, combine=lambda x, size: warp(margin.combine(x, size)))
