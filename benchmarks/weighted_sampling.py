"""True failure probabilities of rough responses, with no gradient and no code of prodaf.

Importance sampling from unit normals at the clusters of a broad pilot sample's failures. The
pilot's own density stays in the mixture, which bounds the weights (Hesterberg, 1995).
"""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.optimize import brentq
from scipy.special import gamma, log_ndtr, ndtr

BATCH = 20_000
MOST_BATCHES = 100
CLUSTERS = 8
BROAD_SHARE = 0.2


def from_standard(law, u):
    """The values of an untruncated law at the normal scores `u`, from its mean and std alone."""
    mean, std = law.mean, law.std
    match type(law).__name__:
        case "Normal":
            return mean + std * u
        case "Lognormal":
            variance = np.log1p((std / mean) ** 2)
            return mean * np.exp(np.sqrt(variance) * u - variance / 2)
        case "Gumbel":
            return mean - std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-log_ndtr(u)))
        case "Uniform":
            return mean + std * np.sqrt(12) * (ndtr(u) - 0.5)
        case "Weibull":
            moment_ratio = 1 + (std / mean) ** 2
            power = brentq(lambda p: gamma(1 + 2 * p) / gamma(1 + p) ** 2 - moment_ratio, 1e-4, 5)
            return mean / gamma(1 + power) * (-log_ndtr(-u)) ** power
    raise ValueError(f"no independent form of {law!r}")


def to_physical(variables, u):
    return {name: from_standard(law, u[:, i]) for i, (name, law) in enumerate(variables.items())}


def broad_sample(size, rng):
    """Points that reach far into every tail, and their weights, whose mean is 1."""
    u = _broad_std(size) * rng.standard_normal((BATCH, size))
    return u, 1 / _broad_over_nominal(u)


def exceeded_level(values, weights, probability):
    """The level that a weighted sample exceeds with this probability."""
    order = np.argsort(-values)
    return values[order[np.searchsorted(np.cumsum(weights[order]), probability * len(values))]]


def sampled_pf(g, size, rng, target_cov=0.01):
    """P(g(u) <= 0) for `size` standard normals, and the estimate's coefficient of variation."""
    u, weights = broad_sample(size, rng)
    weights *= g(u) <= 0
    if not weights.any():
        raise ValueError("the pilot sample found no failure")
    failures = rng.choice(u, 2000, p=weights / weights.sum())
    with warnings.catch_warnings(action="ignore"):  # an empty cluster only gets no share
        centres, labels = kmeans2(failures, CLUSTERS, minit="points", seed=rng)
    shares = np.bincount(labels, minlength=CLUSTERS) / len(labels)
    broad, terms = round(BROAD_SHARE * BATCH), np.empty(0)
    for _ in range(MOST_BATCHES):
        u = rng.standard_normal((BATCH, size))
        u[:broad] *= _broad_std(size)
        u[broad:] += rng.choice(centres, BATCH - broad, p=shares)
        clustered = np.exp(u @ centres.T - np.sum(centres**2, axis=1) / 2) @ shares
        mixture = BROAD_SHARE * _broad_over_nominal(u) + (1 - BROAD_SHARE) * clustered
        terms = np.r_[terms, (g(u) <= 0) / mixture]
        cov = terms.std() / terms.mean() / np.sqrt(len(terms))
        if cov < target_cov:
            break
    return float(terms.mean()), float(cov)


def _broad_std(size):
    """Its mean square radius is that of the failures beyond a plane at beta = 3.5."""
    return np.sqrt(1 + 3.5**2 / size)


def _broad_over_nominal(u):
    size = u.shape[1]
    std = _broad_std(size)
    return np.exp(np.sum(u**2, axis=1) * (1 - std**-2) / 2) / std**size
