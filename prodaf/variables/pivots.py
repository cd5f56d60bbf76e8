"""The errors of a location and a spread estimated from n tests, in units of the true spread.

In a location-scale family their law depends on n alone: Lawless, "Statistical Models and Methods
for Lifetime Data" (2003), chapter 5.
"""

import functools
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from prodaf.arrays import Array

Estimator: TypeAlias = Literal["moments", "likelihood"]
# From standard normal parameters to the error of the mean, and estimated over true spread.
Pivots: TypeAlias = Callable[[Array], tuple[Array, Array]]

_CAMPAIGNS = 40_000
# Above this size the simulated errors are scaled by the root of n.
_LARGEST_SIMULATED = 60
_GUMBEL_STD = np.pi / np.sqrt(6)
_KNOTS = np.linspace(-3, 3, 25)


@functools.lru_cache(maxsize=64)
def normal_pivots(tests: int) -> Pivots:
    """A spline of the chi-square quantiles, which are slow, is right to nine digits."""
    from scipy.interpolate import CubicSpline

    half, scores = (tests - 1) / 2, np.linspace(-12, 12, 961)
    tail = special.ndtr(-np.abs(scores))
    gamma = np.where(scores < 0, special.gammaincinv(half, tail), special.gammainccinv(half, tail))
    return functools.partial(_normal, tests, CubicSpline(scores, np.log(gamma / half) / 2))


def _normal(tests: int, log_ratio: Callable[[Array], Array], z: Array) -> tuple[Array, Array]:
    return z[..., 0] / np.sqrt(tests), np.exp(log_ratio(z[..., 1].clip(-12, 12)))


def simulated_pivots(reduced: Callable[[Array], Array], tests: int) -> Pivots:
    """Of the sample mean and std of `reduced(u)`, a variable of mean 0 and std 1."""
    sample = reduced(_scores(tests))
    return _smoothed(sample.mean(axis=1), sample.std(axis=1, ddof=1), tests)


@functools.lru_cache(maxsize=64)
def gumbel_pivots(side: int, tests: int, estimator: Estimator) -> Pivots:
    """For largest values (`side` 1) or smallest values (-1)."""
    y = -np.log(-special.log_ndtr(_scores(tests)))
    mean, scale = y.mean(axis=1), y.std(axis=1, ddof=1) / _GUMBEL_STD
    if estimator == "likelihood":
        y -= (least := y.min(axis=1))[:, None]
        for _ in range(6):
            weights = np.exp(-y / scale[:, None])
            weights /= weights.sum(axis=1, keepdims=True)
            first, second = (weights * y).sum(axis=1), (weights * y * y).sum(axis=1)
            scale -= (scale - mean + least + first) / (1 + (second - first**2) / scale**2)
        location = least - scale * np.log(np.exp(-y / scale[:, None]).mean(axis=1))
        mean = location + np.euler_gamma * scale
    return _smoothed(side * (mean - np.euler_gamma) / _GUMBEL_STD, scale, tests)


def _scores(tests: int) -> Array:
    # A fixed stream: the table is a property of the family, the same in every study.
    return np.random.default_rng(0).standard_normal((_CAMPAIGNS, min(tests, _LARGEST_SIMULATED)))


def _smoothed(error: Array, ratio: Array, tests: int) -> Pivots:
    """Quantiles of the log ratio; given that, a normal error whose mean and spread follow it."""
    from scipy.interpolate import make_smoothing_spline

    order = np.argsort(ratio)
    error, log_ratio = error[order], np.log(ratio[order])
    score = special.ndtri((np.arange(len(error)) + 0.5) / len(error))
    quantile = make_smoothing_spline(_KNOTS, np.interp(_KNOTS, score, log_ratio), lam=1.0)
    centre = np.polynomial.Polynomial.fit(score, error, 3)
    distance = np.abs(error - centre(score)) * np.sqrt(np.pi / 2)
    spread = np.polynomial.Polynomial.fit(score, distance, 2)
    shrink = np.sqrt(min(1, _LARGEST_SIMULATED / tests))
    return functools.partial(_tabulated, quantile, centre, spread, shrink)


def _tabulated(
    quantile: Callable[..., Array],
    centre: Callable[[Array], Array],
    spread: Callable[[Array], Array],
    shrink: float,
    z: Array,
) -> tuple[Array, Array]:
    inside = np.clip(z[..., 1], _KNOTS[0], _KNOTS[-1])
    log_ratio = quantile(inside) + quantile(inside, 1) * (z[..., 1] - inside)
    return shrink * (centre(inside) + spread(inside) * z[..., 0]), np.exp(shrink * log_ratio)
