"""How far data lie from a fitted law, and how often chance alone puts them that far.

Stephens, "Tests based on EDF statistics", in D'Agostino and Stephens, "Goodness-of-Fit Techniques"
(1986). With run-outs, the Kaplan-Meier estimate stands for the empirical distribution.
"""

import numpy as np
from numpy.random import Generator
from scipy import special

from prodaf.arrays import Array
from prodaf.fitting.families import Estimator
from prodaf.fitting.observations import FEWEST_VALUES, Observations
from prodaf.fitting.progress import FitProgress
from prodaf.variables import Distribution

_MOST_DRAWS, _FEWEST_DRAWS = 999, 199
_SLOW_DRAWS = 99  # for fits that are made one at a time
_VALUES_DRAWN = 100_000
# By this many values the null laws of D√n and A² are at their limits, to far within the error of
# the draws: Stephens' corrections for a fitted law's A² are at most 0.2/√n.
_ASYMPTOTIC_SIZE = 2000


def kaplan_meier(x: Array, censored: Array) -> tuple[Array, Array, Array]:
    """Along the last axis: the sorted values, their flags, and the estimated cdf after each."""
    if censored.any():
        order = np.lexsort((censored, x))
        x, censored = np.take_along_axis(x, order, -1), np.take_along_axis(censored, order, -1)
    else:
        x = np.sort(x)
    return x, censored, 1 - np.cumprod(1 - ~censored / np.arange(x.shape[-1], 0, -1), axis=-1)


def plotting_positions(data: Observations) -> tuple[Array, Array]:
    """The values that are not run-outs, sorted, each at the middle of its step in the cdf."""
    x, censored, after = kaplan_meier(data.values, data.censored)
    return x[~censored], (after - np.diff(after, prepend=0) / 2)[~censored]


def distances(p: Array, censored: Array) -> tuple[Array, Array]:
    """Kolmogorov-Smirnov's D and Anderson-Darling's A², for rows of fitted probabilities."""
    p, censored, after = kaplan_meier(np.clip(p, 1e-300, 1 - 1e-16), censored)
    before = np.pad(after[:, :-1], ((0, 0), (1, 0)))
    d = np.maximum(np.abs(p - before), np.abs(p - after)).max(axis=1)
    # The integral over each step, and beyond the last value unless that is a run-out.
    log_p, log_q, level = np.log(p), np.log1p(-p), after[:, :-1]
    steps = level**2 * np.diff(log_p) - (1 - level) ** 2 * np.diff(log_q)
    last = np.where(censored[:, -1], -p[:, -1], -log_p[:, -1] - 1)
    return d, p.shape[1] * (steps.sum(axis=1) - log_q[:, 0] + last)


def p_values_if_known(d: float, n: int) -> tuple[float, float]:
    """The exact p-value of D, and Stephens' approximation, for a law stated before the tests."""
    from scipy.stats import kstwo

    return float(kstwo.sf(d, n)), float(special.kolmogorov(_stephens_factor(n) * d))


def _stephens_factor(n: int) -> float:
    """D times this has nearly the same law for every n."""
    return n**0.5 + 0.12 + 0.11 / n**0.5


def p_values_if_fitted(
    estimator: Estimator,
    law: Distribution,
    data: Observations,
    rng: Generator,
    progress: FitProgress | None = None,
) -> tuple[float, float]:
    """Those of D and A², by fitting again to samples from `law`; NaN if most such fits fail.

    Stute, González Manteiga and Presedo Quindimil, Metrika 40 (1993).
    """
    progress = progress or FitProgress()
    like = _thinned(data) if estimator.by == "likelihood" else data
    n = len(like.values)
    draws = min(max(_VALUES_DRAWN // n, _FEWEST_DRAWS), _MOST_DRAWS)
    draws = draws if estimator.is_vectorized else _SLOW_DRAWS
    observed = np.array(distances(law.cdf(data.values)[None], data.censored[None]))
    observed[0] *= _stephens_factor(len(data.values)) / _stephens_factor(n)
    simulated = [np.empty((2, 0))]
    at_once = max(_VALUES_DRAWN // n, 1)
    for done in range(0, draws, at_once):
        progress(f"testing the {estimator.family} law", done, draws)
        x = law.from_standard(rng.standard_normal((min(at_once, draws - done), n)))
        limits = _limits(like, len(x), rng)
        x, censored = np.minimum(x, limits), x > limits
        if (usable := (~censored).sum(axis=1) >= FEWEST_VALUES).any():
            p = estimator.refitted_cdf(x[usable], censored[usable])
            simulated.append(np.array(distances(p, censored[usable])))
    found = np.hstack(simulated)
    found = found[:, ~np.isnan(found).any(axis=0)]
    if found.shape[1] < draws / 4:
        return np.nan, np.nan
    of_d, of_a = (1 + (found >= observed).sum(axis=1)) / (1 + found.shape[1])
    return float(of_d), float(of_a)


def _thinned(data: Observations) -> Observations:
    """A smaller sample that is censored alike, to stand for a large one in a fit by likelihood.

    Run-outs among the other values leave the Kaplan-Meier estimate rough in its tail, where D may
    have no limiting law, so such data are kept whole. Fits by moments approach theirs too slowly.
    """
    exact, runouts = data.values[~data.censored], data.values[data.censored]
    if len(exact) <= _ASYMPTOTIC_SIZE or (runouts < exact.max()).any():
        return data
    size = round(len(data.values) * _ASYMPTOTIC_SIZE / len(exact))
    x, censored, _ = kaplan_meier(data.values, data.censored)
    kept = np.linspace(0, len(x) - 1, size).round().astype(int)
    return Observations(x[kept], censored[kept])


def _limits(data: Observations, draws: int, rng: Generator) -> Array:
    """Where each test would have been stopped, given how long it was seen to last.

    Davison and Hinkley, "Bootstrap Methods and their Application" (1997), algorithm 3.1.
    """
    if not data.censored.any():
        return np.array(np.inf)
    x, censored, _ = kaplan_meier(data.values, data.censored)
    running = np.cumprod(1 - censored / np.arange(len(x), 0, -1))
    chance = running * rng.random((draws, len(x)))
    return np.where(censored, x, np.append(x, np.inf)[np.searchsorted(-running, -chance)])
