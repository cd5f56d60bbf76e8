"""How often the default 95% bound on beta holds, over simulated test campaigns.

    python benchmarks/confidence.py [BOUNDS [CASE ...]]

A campaign draws n values of each variable from its true law, and states their mean, their
standard deviation and `sample_size = n`, as a user would. A bound fails where the tests flatter
the structure, so the campaigns are ranked by their estimated beta, and the bound is worked out for
evenly spaced ones in each of a few strata: most of them where it begins to fail. Exits with 1 if a
bound holds less than 93% or more than 97% of the time.
"""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

import prodaf
from prodaf.confidence.bound import Bound
from prodaf.execution import Runner
from prodaf.problem import Evaluator
from prodaf.reliability.further import events_of

B, H = 2.6041, 3.6746
PER_X, PER_Y = 600 / (B**2 * H), 600 / (B * H**2)
STRESS = f"R - {PER_X} * X - {PER_Y} * Y"
TIP = f"2.25 - 4e6 / (E * {B * H}) * sqrt((Y / {H**2})**2 + (X / {B**2})**2)"
BEAM = {
    "X": prodaf.Normal(mean=500, std=100),
    "Y": prodaf.Normal(mean=1000, std=100),
    "R": prodaf.Normal(mean=40000, std=2000),
}
SKEWED = {
    "R": prodaf.Weibull(mean=260, cov=0.1),
    "Q": prodaf.Gumbel(mean=100, cov=0.2),
    "M": prodaf.Lognormal(mean=1, cov=0.1),
}
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(120)
WEIGHTS /= WEIGHTS.sum()
TARGET = (0.93, 0.97)
CAMPAIGNS = 8000
# The share of the campaigns at which each stratum ends, and its share of the bounds.
STRATA = {0.02: 0.08, 0.08: 0.6, 0.15: 0.2, 0.3: 0.08, 1.0: 0.04}


@dataclass(frozen=True)
class Case:
    laws: dict
    limit_states: dict
    pf: Callable  # from the laws, in closed form or by quadrature
    analysis: object = None  # that defines the event, unless it is the limit state
    shared: str = ""  # the variables that rest on one sample


def beam_pf(X, Y, R):
    mean = R.mean - PER_X * X.mean - PER_Y * Y.mean
    return prodaf.Normal(mean=mean, std=math.hypot(R.std, PER_X * X.std, PER_Y * Y.std)).cdf(0.0)


def skewed_pf(R, Q, M):
    return WEIGHTS @ R.cdf(np.outer(Q.from_standard(NODES), M.from_standard(NODES))) @ WEIGHTS


def either_pf(X, Y, R, E):
    x, y = X.from_standard(NODES)[:, None], Y.from_standard(NODES)
    yields = R.cdf(PER_X * x + PER_Y * y)
    sags = E.cdf(4e6 / (2.25 * B * H) * np.hypot(y / H**2, x / B**2))
    return WEIGHTS @ (yields + sags - yields * sags) @ WEIGHTS


def bars(strength, gate):
    """Three like bars, each tested apart, under one load: no mode is likelier than another."""

    def pf(Q, **strengths):
        breaks = np.array([law.cdf(Q.from_standard(NODES)) for law in strengths.values()])
        return WEIGHTS @ (breaks.prod(axis=0) if gate == "&" else 1 - (1 - breaks).prod(axis=0))

    laws = dict.fromkeys("ABC", prodaf.Lognormal(mean=strength, cov=0.15))
    modes = {name.lower(): f"{name} - Q" for name in laws}
    system = prodaf.System(failure=gate.join(modes))
    return Case({**laws, "Q": prodaf.Gumbel(mean=100, cov=0.1)}, modes, pf, system)


def bundle():
    """Three brittle bars from one batch of coupons, of which those that stand share the load."""

    def pf(Q, A, **_):
        b3, b2, b1 = (A.cdf(Q.from_standard(NODES) / standing) for standing in (3, 2, 1))
        # Daniels 1945: the weakest is below Q / 3, the next below Q / 2, and the last below Q.
        return WEIGHTS @ (6 * b3 * b2 * b1 - 3 * b3**2 * b1 - 3 * b3 * b2**2 + b3**3)

    laws = dict.fromkeys("ABC", prodaf.Lognormal(mean=200, cov=0.1))
    failed = "a_failed + b_failed + c_failed"
    bars = {name.lower(): f"1 - Q / max(3 - ({failed}), 1) / {name}" for name in laws}
    collapse = prodaf.Progressive(members=list(bars), collapse=f"{failed} >= 3")
    return Case({**laws, "Q": prodaf.Gumbel(mean=330, cov=0.12)}, bars, pf, collapse, "ABC")


def chain_pf(R, Q):
    return WEIGHTS @ (1 - R.sf(Q.from_standard(NODES)) ** 50)


CASES = {
    "cantilever": Case(BEAM, {"g": STRESS}, beam_pf),
    "skewed": Case(SKEWED, {"g": "R - M * Q"}, skewed_pf),
    "two-modes": Case(
        {**BEAM, "E": prodaf.Normal(mean=29e6, std=1.45e6)},
        {"stress": STRESS, "tip": TIP},
        either_pf,
        prodaf.System(failure="stress | tip"),
    ),
    "series": bars(200, "|"),
    "parallel": bars(145, "&"),
    "collapse": bundle(),
    "chain": Case(
        {"R": prodaf.Lognormal(mean=220, cov=0.12), "Q": prodaf.Gumbel(mean=100, cov=0.1)},
        {"g": "R - Q"},
        chain_pf,
        prodaf.Series(members=50, shared=["Q"]),
    ),
}


def campaign(case, tests, seed):
    rng, stated = np.random.default_rng([tests, seed]), {}
    for name, law in case.laws.items():
        x = law.from_standard(rng.standard_normal(tests))
        sample = {"sample": "coupons"} if name in case.shared else {}
        stated[name] = type(law)(mean=x.mean(), std=x.std(ddof=1), sample_size=tests, **sample)
    return {name: stated[case.shared[0] if name in case.shared else name] for name in stated}


def bound(case, variables, seed):
    """What `analyze` does, without the predictive Pf and the gains from more tests."""
    flags = getattr(case.analysis, "flags", {})
    problem = prodaf.Problem(variables=variables, limit_states=case.limit_states, constants=flags)
    event = events_of(problem, [case.analysis] if case.analysis else [])[-1]
    with Runner({}) as runner:
        margin = event.working_margin(Evaluator(problem, runner)).balanced()
        return Bound(margin, prodaf.Confidence(samples=1024), seed)


def measure(case, tests, bounds):
    """The share that holds, its standard error, and the share that is not converged."""
    truth = -ndtri(case.pf(**case.laws))
    pfs = [case.pf(**campaign(case, tests, seed)) for seed in range(CAMPAIGNS)]
    strata = np.split(np.argsort(pfs), [int(end * CAMPAIGNS) for end in STRATA])
    missed = variance = faulty = 0.0
    for stratum, share in zip(strata[:-1], STRATA.values(), strict=True):
        count, weight = math.ceil(share * bounds), len(stratum) / CAMPAIGNS
        seeds = stratum[((np.arange(count) + 0.5) * len(stratum) / count).astype(int)].tolist()
        found = (bound(case, campaign(case, tests, seed), seed) for seed in seeds)
        fails, faults = np.mean([(not b.beta <= truth, bool(b.faults)) for b in found], axis=0)
        missed, faulty = missed + weight * fails, faulty + weight * faults
        variance += weight**2 * fails * (1 - fails) / count
    return 1 - missed, math.sqrt(variance + missed * (1 - missed) / CAMPAIGNS), faulty


def main(bounds=100, *names):
    print("case         beta    n   holds    s.e.   unconverged     CPU")
    is_met = True
    for name in names or CASES:
        case = CASES[name]
        for tests in (10, 20):
            start = time.process_time()
            holds, error, unconverged = measure(case, tests, int(bounds))
            print(
                f"{name:<11}{-ndtri(case.pf(**case.laws)):6.3f}{tests:5}{holds:8.1%}{error:8.1%}"
                f"{unconverged:14.1%}{time.process_time() - start:6.0f} s",
                flush=True,
            )
            is_met &= TARGET[0] <= holds <= TARGET[1]
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
