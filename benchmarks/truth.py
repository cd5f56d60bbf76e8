"""Recompute each engineering problem's Pf: `python -m benchmarks.truth [NAME ...]`.

Importance sampling from a broad mixture at multi-start design points, checked by crude Monte Carlo
or, for rare failures, by subset simulation (Au and Beck, 2001). Of prodaf it uses only the map
from standard normal space. Rough problems have no gradients, and go to weighted_sampling.py.
Problems on real solvers have routes of their own, and are recomputed only when named.
It exits with 1 if a stored value or a check disagrees.
"""

import sys

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtr
from scipy.stats import multivariate_normal

from benchmarks.engineering import ENGINEERING
from benchmarks.held_out import HELD_OUT
from benchmarks.modes import MODES
from benchmarks.real import REAL, missing_for
from benchmarks.rough import ROUGH
from benchmarks.rough_held_out import ROUGH_HELD_OUT
from benchmarks.solver_case import SolverCase
from benchmarks.weighted_sampling import sampled_pf

BATCH = 25_000
TARGET_COV = 0.005
REACH = 7
ITERATION_LIMIT = 9  # the status that SLSQP gives


def standard_margin(case):
    space = case.problem().space

    def g(u):
        margins = case.g(**space.to_physical(np.asfortranarray(u)))
        if not np.isfinite(margins).all():
            raise ValueError(f"{case.g.__name__} is not finite everywhere")
        return margins

    return g


def design_point(g, start):
    """The nearest point of the limit surface, searched from where the ray to `start` crosses it."""
    ray = np.linspace(0, 1, 60)[:, None] * start
    first = ray[np.argmax(g(ray) <= 0)]
    steps = 1e-5 * np.eye(len(start))

    def slope(u):
        margins = g(np.vstack([u, u + steps]))
        return (margins[1:] - margins[0]) / 1e-5

    scale = -np.linalg.norm(slope(first)) or -1.0
    fails = {"type": "ineq", "fun": lambda u: g(u[None]) / scale, "jac": lambda u: slope(u) / scale}
    found = minimize(
        lambda u: (u @ u / 2, u),
        first,
        jac=True,
        method="SLSQP",
        bounds=[(-REACH, REACH)] * len(start),
        constraints=fails,
        options={"maxiter": 40, "ftol": 1e-4},
    )
    # On a kinked surface the search ends at its iteration limit, yet near enough to sample from.
    return found.x if found.success or found.status == ITERATION_LIMIT else first


def design_points(g, size, rng):
    cloud = np.clip(3 * rng.standard_normal((BATCH, size)), -REACH, REACH)
    starts = cloud[g(cloud) <= 0][:30]
    found = sorted((design_point(g, start) for start in starts), key=np.linalg.norm)
    points = found[:1]
    for point in found:
        is_new = np.linalg.norm(point - points, axis=1).min() > 0.7
        if is_new and np.linalg.norm(point) < np.linalg.norm(found[0]) + 1.5:
            points.append(point)
    return np.array(points)


def weighted_sample(g, laws, shares, rng):
    """Points from the mixture, and the terms whose mean is Pf."""
    counts = rng.multinomial(BATCH, shares)
    parts = list(zip(laws, shares, counts, strict=True))
    u = np.vstack([rng.multivariate_normal(law.mean, law.cov, n) for law, _, n in parts])
    mixture = logsumexp([np.log(share) + law.logpdf(u) for law, share, _ in parts], axis=0)
    nominal = -(np.sum(u**2, axis=1) + u.shape[1] * np.log(2 * np.pi)) / 2
    return u, np.exp(nominal - mixture) * (g(u) <= 0)


def importance_sampling(g, points, rng):
    size = points.shape[1]
    shares = ndtr(-np.linalg.norm(points, axis=1))
    shares = 0.7 * shares / shares.sum() + 0.3 / len(points)
    laws = [multivariate_normal(p, v) for v in (1, 1 + 3 / np.sqrt(size)) for p in points]
    shares = np.r_[0.6 * shares, 0.4 * shares]
    # A pilot's moments cover curved surfaces; variances of at least 1 keep the weights tame.
    u, terms = weighted_sample(g, laws, shares, rng)
    variances, axes = np.linalg.eigh(np.cov(u.T, aweights=terms))
    spread = axes * np.maximum(variances, 1) @ axes.T
    laws.append(multivariate_normal(np.average(u, axis=0, weights=terms), spread))
    shares, terms = np.r_[0.6 * shares, 0.4], np.empty(0)
    for _ in range(80):
        terms = np.r_[terms, weighted_sample(g, laws, shares, rng)[1]]
        cov = terms.std() / terms.mean() / np.sqrt(len(terms))
        if cov < TARGET_COV:
            break
    return terms.mean(), cov


def crude(g, size, pf, rng):
    batches = int(np.clip(2500 / pf / BATCH, 4, 40))
    found = np.mean([np.mean(g(rng.standard_normal((BATCH, size))) <= 0) for _ in range(batches)])
    return found, np.sqrt((1 - pf) / (pf * batches * BATCH))


def subset_simulation(g, size, rng, chains=2000):
    u = rng.standard_normal((10 * chains, size))
    margins = g(u)
    for level in range(10):
        best = np.argsort(margins)[:chains]
        threshold = margins[best[-1]]
        if threshold <= 0:
            break
        states = [(u[best], margins[best])]
        memory = min(0.7 + 0.05 * level, 0.92)
        for _ in range(10):
            here, value = states[-1]
            there = memory * here + np.sqrt(1 - memory**2) * rng.standard_normal(here.shape)
            trial = g(there)
            moves = trial <= threshold
            states.append((np.where(moves[:, None], there, here), np.where(moves, trial, value)))
        u, margins = (np.concatenate(part) for part in zip(*states[1:], strict=True))
    else:
        return 0.0
    return 0.1**level * np.mean(margins <= 0)


def verify(name, case):
    rng = np.random.default_rng(1)
    is_rough, size = isinstance(case, SolverCase), len(case.variables)
    g = case.standard_margin if is_rough else standard_margin(case)
    g(REACH * rng.choice([-1.0, 0.0, 1.0], (5000, size)))  # raises if a corner is not finite
    if is_rough:
        points, (pf, cov) = [], sampled_pf(g, size, rng, TARGET_COV)
    else:
        points = design_points(g, size, rng)
        pf, cov = importance_sampling(g, points, rng)
    if pf > 2e-4:
        method, (check, check_cov) = "crude", crude(g, size, pf, rng)
    else:
        method, check, check_cov = "subset", subset_simulation(g, size, rng), 0.08
    agrees = (
        cov < 0.01
        and abs(case.true_pf / pf - 1) < 4 * cov
        and abs(check / pf - 1) < 3.5 * np.hypot(cov, check_cov)
    )
    print(
        f"{name:18} n={size:<2} points={len(points):<2} pf={pf:.3e} cov={cov:.2%}"
        f" {method}/pf={check / pf:.3f} stored={case.true_pf:.3e} {'ok' if agrees else 'DIFFERS'}"
    )
    return agrees


def verify_real(name):
    if missing := missing_for(name):
        sys.exit(f"{name} needs {' and '.join(missing)}")
    pf, cov, remark = REAL[name].truth(np.random.default_rng(1))
    stored = REAL[name].CASE.true_pf
    agrees = cov < 0.03 and abs(stored / pf - 1) < 4 * cov
    verdict = "ok" if agrees else "DIFFERS"
    print(f"{name:18} pf={pf:.3e} cov={cov:.2%} stored={stored:.3e} {verdict}; {remark}")
    return agrees


if __name__ == "__main__":
    cases = ENGINEERING | MODES | HELD_OUT | ROUGH | ROUGH_HELD_OUT
    verdicts = [
        verify_real(name) if name in REAL else verify(name, cases[name])
        for name in sys.argv[1:] or cases
    ]
    sys.exit(not all(verdicts))
