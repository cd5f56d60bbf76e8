"""How often the default 95% bound on beta holds, over simulated test campaigns.

    python benchmarks/confidence.py [CAMPAIGNS [CASE ...]]

A campaign draws n values of each variable from its true law, and states their mean, their
standard deviation and `sample_size = n`, as a user would. A bound fails where the tests flatter
the structure, so it is worked out for the 15% of campaigns with the highest estimated beta, and
for a random one in 25 of the others, which counts for 25. Exits with 1 if a bound holds less than
93% or more than 97% of the time.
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
from prodaf.systems.margin import system_margin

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
FLATTERING, ONE_IN = 0.15, 25


@dataclass(frozen=True)
class Case:
    laws: dict
    limit_states: dict
    pf: Callable  # from the laws, in closed form or by quadrature
    failure: str | None = None  # of a system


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
    return Case({**laws, "Q": prodaf.Gumbel(mean=100, cov=0.1)}, modes, pf, gate.join(modes))


CASES = {
    "cantilever": Case(BEAM, {"g": STRESS}, beam_pf),
    "skewed": Case(SKEWED, {"g": "R - M * Q"}, skewed_pf),
    "two-modes": Case(
        {**BEAM, "E": prodaf.Normal(mean=29e6, std=1.45e6)},
        {"stress": STRESS, "tip": TIP},
        either_pf,
        "stress | tip",
    ),
    "series": bars(200, "|"),
    "parallel": bars(145, "&"),
}


def campaign(case, tests, seed):
    rng, stated = np.random.default_rng([tests, seed]), {}
    for name, law in case.laws.items():
        x = law.from_standard(rng.standard_normal(tests))
        stated[name] = type(law)(mean=x.mean(), std=x.std(ddof=1), sample_size=tests)
    return stated


def bound(case, variables, seed):
    """What `analyze` does, without the predictive Pf and the gains from more tests."""
    problem = prodaf.Problem(variables=variables, limit_states=case.limit_states)
    with Runner({}) as runner:
        evaluator = Evaluator(problem, runner)
        if case.failure:
            margin = system_margin(prodaf.System(failure=case.failure).gate, evaluator).balanced()
        else:
            margin = evaluator.margins["g"]
        return Bound(margin, prodaf.Confidence(), seed)


def measure(case, tests, campaigns):
    """The share that holds, its standard error, and the share that is not converged."""
    truth = -ndtri(case.pf(**case.laws))
    stated = [campaign(case, tests, seed) for seed in range(campaigns)]
    order = np.argsort([case.pf(**laws) for laws in stated])
    first, others = np.split(order, [int(FLATTERING * campaigns)])
    seeds = [*first.tolist(), *np.sort(others)[::ONE_IN].tolist()]
    weights = np.where(np.arange(len(seeds)) < len(first), 1, ONE_IN)
    found = (bound(case, stated[seed], seed) for seed in seeds)
    fails, is_faulty = np.transpose([(not b.beta <= truth, bool(b.faults)) for b in found])
    missed = weights @ fails / campaigns
    error = math.sqrt((weights**2 @ fails / campaigns - missed**2) / campaigns)
    return 1 - missed, error, weights @ is_faulty / campaigns


def main(campaigns=6000, *names):
    print("case         beta    n   holds    s.e.   unconverged     CPU")
    is_met = True
    for name in names or CASES:
        case = CASES[name]
        for tests in (10, 20):
            start = time.process_time()
            holds, error, unconverged = measure(case, tests, int(campaigns))
            print(
                f"{name:<11}{-ndtri(case.pf(**case.laws)):6.3f}{tests:5}{holds:8.1%}{error:8.1%}"
                f"{unconverged:14.1%}{time.process_time() - start:6.0f} s",
                flush=True,
            )
            is_met &= TARGET[0] <= holds <= TARGET[1]
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
