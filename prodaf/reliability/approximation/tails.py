"""Three-parameter normal laws that stand in for one tail of a variable."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr

from prodaf.arrays import Array
from prodaf.variables import Distribution

# A normal tail this far out is an exponential one.
_FARTHEST_SCORE = 1000.0


@dataclass(frozen=True)
class NormalTail:
    """A normal law whose tail is multiplied by the factor A."""

    mean: float
    std: float
    log_factor: float


def _mills(score: Array | float) -> Array:
    """Phi(-score) / phi(score)."""
    return np.sqrt(np.pi / 2) * erfcx(score / np.sqrt(2))


def _matched(law: Distribution, u: float, side: float, score: float) -> NormalTail:
    """The tail with the law's probability and density at `u`, `score` of its own std out.

    `side` is 1 for the upper tail and -1 for the lower.
    """
    x, log_tail = law.from_standard(u), log_ndtr(-side * u)
    std = float(np.exp(log_tail - law.logpdf(x)) / _mills(score))
    return NormalTail(float(x - side * score * std), std, float(log_tail - log_ndtr(-score)))


def chen_lind_tail(law: Distribution, u: float, side: float) -> NormalTail | None:
    """The tail that also has the density's slope; None if the law's is heavier than exponential."""
    from scipy.optimize import brentq

    x = law.from_standard(u + np.array([-1e-4, 0, 1e-4]))
    log_density = law.logpdf(x)
    with np.errstate(all="ignore"):
        decay = side * (log_density[0] - log_density[2]) / (x[2] - x[0])
        shape = decay * np.exp(log_ndtr(-side * u) - log_density[1])
    if not -1e6 < shape < 1 + 1e-5:
        return None

    def mismatch(score: float) -> float:
        return float(score * _mills(score) - shape)

    if mismatch(_FARTHEST_SCORE) <= 0:
        return _matched(law, u, side, _FARTHEST_SCORE)
    return _matched(law, u, side, brentq(mismatch, -6, _FARTHEST_SCORE))


def wu_tail(law: Distribution, u: float, alpha: float) -> NormalTail | None:
    """The tail with the least weighted error around FORM's point; None if no range closes."""
    from scipy.optimize import minimize_scalar

    side, spread = np.sign(alpha), np.sqrt(max(1 - alpha**2, 1e-4))
    form = _matched(law, u, side, side * u)
    for steps in (20, 40):
        r = 0.2 * np.arange(-steps, steps + 1)
        z = u + r * spread
        x = form.mean + form.std * z
        log_weight = (z**2 - r**2 - u**2) / 2 - log_ndtr(-side * u)
        wanted = np.exp(log_ndtr(-side * law.to_standard(x)) + log_weight)
        small = np.flatnonzero(wanted <= 0.2 * wanted[steps])
        if len(small) and small[0] < steps < small[-1]:
            kept = slice(small[small < steps][-1], small[small > steps][0] + 1)
            break
    else:
        return None

    def error(stretched: float) -> float:
        tail = _matched(law, u, side, np.sinh(stretched))
        fitted = tail.log_factor + log_ndtr(-side * (x[kept] - tail.mean) / tail.std)
        return float(np.sum((np.exp(fitted + log_weight[kept]) - wanted[kept]) ** 2))

    # A scan first, since the error is nearly flat toward the exponential limit.
    scan = np.linspace(-2, np.arcsinh(_FARTHEST_SCORE), 25)
    best = int(np.argmin([error(each) for each in scan]))
    bounds = scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]
    return _matched(law, u, side, np.sinh(minimize_scalar(error, bounds=bounds).x))
