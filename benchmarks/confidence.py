"""How often the default 95% bound on beta holds, over simulated test campaigns.

    python benchmarks/confidence.py [CAMPAIGNS [CASE ...]]

A campaign draws n values of each variable from its true law, and states their mean, their
standard deviation and `sample_size = n`, as a user would.
"""

import math
import sys
import time

import numpy as np
from scipy.special import ndtri

import prodaf
from prodaf.confidence.bound import Bound
from prodaf.execution import Runner
from prodaf.problem import Evaluator

PER_X, PER_Y = 600 / (2.6041**2 * 3.6746), 600 / (2.6041 * 3.6746**2)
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


def beam_beta():
    return (40000 - 500 * PER_X - 1000 * PER_Y) / math.hypot(2000, 100 * PER_X, 100 * PER_Y)


def skewed_beta():
    u, weights = np.polynomial.hermite_e.hermegauss(120)
    load = np.outer(SKEWED["Q"].from_standard(u), SKEWED["M"].from_standard(u))
    return -ndtri(weights @ SKEWED["R"].cdf(load) @ weights / (2 * math.pi))


CASES = {
    "cantilever": (BEAM, f"R - {PER_X} * X - {PER_Y} * Y", beam_beta),
    "skewed": (SKEWED, "R - M * Q", skewed_beta),
}


def campaign(case, tests, seed):
    laws, formula, _ = CASES[case]
    rng, variables = np.random.default_rng([tests, seed]), {}
    for name, law in laws.items():
        x = law.from_standard(rng.standard_normal(tests))
        variables[name] = type(law)(mean=x.mean(), std=x.std(ddof=1), sample_size=tests)
    problem = prodaf.Problem(variables=variables, limit_states={"g": formula})
    # What `analyze` does, without the predictive Pf and the gains from more tests.
    with Runner({}) as runner:
        bound = Bound(Evaluator(problem, runner).margins["g"], prodaf.Confidence(), seed)
    return bound.beta, bool(bound.faults)


def main(campaigns=800, *cases):
    print("case         beta    n   holds    s.e.   unconverged   CPU a bound")
    for case in cases or CASES:
        truth = CASES[case][2]()
        for tests in (10, 20):
            start = time.process_time()
            bounds = [campaign(case, tests, seed) for seed in range(int(campaigns))]
            holds = np.mean([beta <= truth for beta, _ in bounds])
            error = math.sqrt(holds * (1 - holds) / len(bounds))
            print(
                f"{case:<11}{truth:6.3f}{tests:5}{holds:8.1%}{error:8.1%}"
                f"{sum(is_faulty for _, is_faulty in bounds):14}"
                f"{(time.process_time() - start) / len(bounds):12.3f} s",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
