"""The method's own time and memory, on problems that keep it busy to the end of its budget."""

import resource
import sys
import time

import numpy as np

import prodaf
from benchmarks.auto.bench import fresh_processes, table
from benchmarks.engineering import series, stack
from tests.reference_cases import Case, gumbel, lognormal

TIMED = {"size": 10, "runs": 200, "tolerance": 0.005}
WEIGHED = {"size": 100, "runs": 300, "tolerance": 0.02}
MOST_SECONDS = 1.0
MOST_BYTES = 1e9


def hard_problem(size):
    """The worst of three rippled load effects: kinked, and in no scale a polynomial."""
    laws = [lognormal(1, 0.2), gumbel(1, 0.2)] * (size // 2)
    axes = np.cos(np.outer(np.arange(size) + 0.5, [1, 2, 3]) * np.pi / size) * np.sqrt(2 / size)

    def g(**x):
        z = (stack(x, "x", size) - 1) / 0.2
        ripple = np.sum(np.sin(2 * z), axis=-1) / np.sqrt(size)
        return 3.8 - np.max(z @ axes, axis=-1) + 0.3 * ripple

    return Case(series("x", laws), g).problem()


def yardstick():
    """CPU seconds of a fixed numpy workload, by which to compare machines."""
    points = np.random.default_rng(0).standard_normal((200, 10))
    start = time.process_time()
    for _ in range(1000):
        np.linalg.cholesky(np.exp(points @ points.T / 10) + np.eye(200))
    return time.process_time() - start


def profile(size, runs, tolerance):
    problem, start = hard_problem(size), time.process_time()
    result = prodaf.analyze(problem, prodaf.Auto(max_runs=runs, tolerance=tolerance))
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "variables": size,
        "runs": result.solver_runs.total,
        "seconds_a_run": seconds / result.solver_runs,
        "peak_bytes": peak * (1 if sys.platform == "darwin" else 1024),
        "yardstick_seconds": yardstick(),
    }


def report(bench):
    profiles = []
    for setting in (TIMED, WEIGHED):
        with fresh_processes(1) as pool:
            profiles.append(pool.submit(profile, **setting).result())
        bench.record(**profiles[-1])
    table(
        ("variables", "runs", "CPU seconds a run", "in numpy yardsticks", "peak memory"),
        [
            (
                each["variables"],
                each["runs"],
                f"{each['seconds_a_run']:.2f}",
                f"{each['seconds_a_run'] / each['yardstick_seconds']:.2f}",
                f"{each['peak_bytes'] / 1e6:.0f} MB",
            )
            for each in profiles
        ],
    )
    timed, weighed = profiles
    print(
        "The yardstick, 1000 kernel matrices of 200 points formed and factorised, "
        f"took {timed['yardstick_seconds']:.2f} s.\n"
    )
    seconds, peak = timed["seconds_a_run"], weighed["peak_bytes"]
    bench.judge(
        f"under {MOST_SECONDS:g} s a run at {TIMED['size']} variables and {TIMED['runs']} runs",
        f"{seconds:.2f} s over {timed['runs']} runs",
        seconds < MOST_SECONDS and timed["runs"] == TIMED["runs"],
    )
    target = f"under {MOST_BYTES / 1e9:g} GB at {WEIGHED['size']} variables"
    bench.judge(target, f"{peak / 1e6:.0f} MB", peak < MOST_BYTES)
