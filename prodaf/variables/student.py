"""Student's t law against the standard normal one, with all its digits in both tails."""

import math

import numpy as np
from scipy import special

from prodaf.arrays import Array

# Beyond this score a tail probability underflows.
_FARTHEST_SCORE = 37.5
LARGEST = 1e300


def _log_tail_factor(degrees: float) -> float:
    """Far out, the tail is exp(this) * (sqrt(degrees) / t) ** degrees."""
    return -math.log(degrees) - special.betaln(degrees / 2, 0.5)


def t_from_score(degrees: float, z: Array) -> Array:
    """The t with T(t) = Phi(z)."""
    size = np.minimum(np.abs(z), _FARTHEST_SCORE)
    # With s = t**2 / (degrees + t**2), which is a beta variable, solve for the less of s and 1 - s.
    both_tails = 2 * special.ndtr(-size)
    is_far = both_tails < 2 * special.stdtr(degrees, -math.sqrt(degrees))
    is_central = ~is_far & (size < 1)
    is_between = ~is_far & ~is_central
    s = np.empty_like(size)
    s[is_far] = special.betaincinv(degrees / 2, 0.5, both_tails[is_far])
    s[is_between] = special.betainccinv(0.5, degrees / 2, both_tails[is_between])
    s[is_central] = special.betaincinv(0.5, degrees / 2, special.erf(size[is_central] / 2**0.5))
    with np.errstate(all="ignore"):
        ratio = np.sqrt(np.where(is_far, (1 - s) / s, s / (1 - s)))
        power_law = np.exp((_log_tail_factor(degrees) - np.log(both_tails / 2)) / degrees)
        t = math.sqrt(degrees) * np.where(power_law > 1e8, power_law, ratio)
    return np.copysign(np.minimum(t, LARGEST), z)


def score_from_t(degrees: float, t: Array) -> Array:
    """The z with Phi(z) = T(t)."""
    size = np.abs(t)
    z = -special.ndtri(special.stdtr(degrees, -size))
    ratio = size / math.sqrt(degrees)
    is_far, is_central = ratio > 1e8, size < 0.01
    z[is_far] = -special.ndtri_exp(_log_tail_factor(degrees) - degrees * np.log(ratio[is_far]))
    square = ratio[is_central] ** 2
    inside = special.betainc(0.5, degrees / 2, square / (1 + square))
    z[is_central] = 2**0.5 * special.erfinv(inside)
    return np.copysign(np.minimum(z, _FARTHEST_SCORE), t)


def spherical_from_standard(degrees: float, u: list[Array]) -> list[Array]:
    """Uncorrelated multivariate t variables: given k of them, the next is t with k more degrees."""
    columns, radius = [], np.full(len(u[0]), math.sqrt(degrees))
    for known, column in enumerate(u):
        unit = t_from_score(degrees + known, column) / math.sqrt(degrees + known)
        with np.errstate(over="ignore"):
            columns.append(np.clip(unit * radius, -LARGEST, LARGEST))
        radius = np.hypot(radius, columns[-1])
    return columns


def spherical_to_standard(degrees: float, columns: list[Array]) -> list[Array]:
    u, radius = [], np.full(len(columns[0]), math.sqrt(degrees))
    for known, column in enumerate(columns):
        u.append(score_from_t(degrees + known, column / radius * math.sqrt(degrees + known)))
        radius = np.hypot(radius, column)
    return u
