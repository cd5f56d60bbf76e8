"""Print the time and memory of an analysis that spends its whole budget, as JSON.

A script on prodaf's public names alone, so that any release can run it: SIZE RUNS TOLERANCE.
"""

import json
import resource
import sys
import time

import numpy as np

import prodaf


def hard_problem(size):
    """The worst of three rippled load effects: kinked, and in no scale a polynomial."""
    laws = [prodaf.Lognormal(mean=1, std=0.2), prodaf.Gumbel(mean=1, std=0.2)] * (size // 2)
    variables = {f"x{index}": law for index, law in enumerate(laws)}
    axes = np.cos(np.outer(np.arange(size) + 0.5, [1, 2, 3]) * np.pi / size) * np.sqrt(2 / size)

    def g(**x):
        z = (np.stack([x[name] for name in variables], axis=-1) - 1) / 0.2
        ripple = np.sum(np.sin(2 * z), axis=-1) / np.sqrt(size)
        return 3.8 - np.max(z @ axes, axis=-1) + 0.3 * ripple

    return prodaf.Problem(variables=variables, limit_states={"g": g})


def profile(size, runs, tolerance):
    problem, start = hard_problem(size), time.process_time()
    result = prodaf.analyze(problem, prodaf.Auto(max_runs=runs, tolerance=tolerance))
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "variables": size,
        "runs": result.solver_runs.total,
        "seconds_a_run": seconds / result.solver_runs.total,
        "peak_bytes": peak * (1 if sys.platform == "darwin" else 1024),
    }


if __name__ == "__main__":
    print(json.dumps(profile(*map(json.loads, sys.argv[1:]))))
