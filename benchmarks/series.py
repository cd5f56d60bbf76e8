"""The time taken for series systems of 1,000 members, like and unequal.

    python -m benchmarks.series

Exits with 1 if one takes over 2 s of CPU, if `Series` is over 2% from the exact integral, or if
its interval misses the Pf of a solver whose behaviour changes where only the system fails.
"""

import sys
import time
from functools import partial

import numpy as np

import prodaf
from prodaf import series

MEMBERS = 1000
MOST_SECONDS = 2.0
STRENGTH, LOAD = prodaf.Weibull(mean=60, std=6), prodaf.Gumbel(mean=10, std=4)
GRADIENT = np.linspace(0.5, 1, MEMBERS).tolist()


def study(members=MEMBERS, **factors):
    problem = prodaf.Problem(variables={"R": STRENGTH, "S": LOAD}, limit_states={"g": "R - S"})
    chain = prodaf.Series(members=members, shared=["S"], factors=factors)
    return prodaf.analyze(problem, prodaf.Form(), also=[chain]).series


def brittle_is_covered():
    """Whether the interval holds Pf when members are brittle below 2.1, as one seldom is."""

    def g(R, S):
        return R * np.minimum(R / 2.1, 1) ** 2 - S

    laws = {"R": prodaf.Lognormal(median=4, cov=0.2), "S": prodaf.Lognormal(median=1, cov=0.3)}
    problem = prodaf.Problem(variables=laws, limit_states={"g": g})
    result = prodaf.analyze(problem, also=[prodaf.Series(members=MEMBERS, shared=["S"])])
    least = series.weakest(laws["R"], members=MEMBERS).ppf((np.arange(10**5) + 0.5) / 10**5)
    exact, (low, high) = laws["S"].sf(g(least, 0)).mean(), result.series.pf_interval
    print(f"Brittle: {low:.3e} to {high:.3e}, exact {exact:.3e}, {result.solver_runs:d} runs.")
    return result.series.converged and low <= exact <= high


def fixed_workload():
    """CPU seconds of a fixed numpy workload, by which to compare machines."""
    points = np.random.default_rng(0).standard_normal((200, 10))
    start = time.process_time()
    for _ in range(1000):
        np.linalg.cholesky(np.exp(points @ points.T / 10) + np.eye(200))
    return time.process_time() - start


def main():
    start = time.process_time()
    laws = [prodaf.Weibull(mean=mean, std=6) for mean in np.linspace(55, 70, MEMBERS)]
    print(f"Making 1,000 Weibull laws takes {time.process_time() - start:.2f} s.")
    like = partial(series.common_load, STRENGTH, LOAD, members=MEMBERS)
    graded = partial(series.common_load, STRENGTH, LOAD, factors=GRADIENT)
    cases = {
        "`common_load`, like": (like, None),
        "`common_load`, 1,000 laws and factors": (
            partial(series.common_load, laws, LOAD, factors=GRADIENT),
            None,
        ),
        "`gupta_stuart`, 1,000 betas": (
            partial(series.gupta_stuart, np.linspace(4, 5, MEMBERS), 0.6),
            None,
        ),
        "`[series]`, like": (study, like),
        "`[series]`, 1,000 factors": (partial(study, S=GRADIENT), graded),
    }
    study(members=2)  # imports are not timed
    unit, missed = fixed_workload(), False
    print(f"The fixed workload takes {unit:.2f} s.\n")
    print("| system | Pf | from exact | CPU seconds | workloads |\n|---|---:|---:|---:|---:|")
    for name, (case, exact) in cases.items():
        start = time.process_time()
        pf = case().pf
        seconds = time.process_time() - start
        error = pf / exact().pf - 1 if exact else 0.0
        shown = f"{error:+.2%}" if exact else "-"
        print(f"| {name} | {pf:.3e} | {shown} | {seconds:.3f} | {seconds / unit:.3f} |")
        missed |= seconds > MOST_SECONDS or abs(error) > 0.02
    print()
    return int(not brittle_is_covered() or missed)


if __name__ == "__main__":
    sys.exit(main())
