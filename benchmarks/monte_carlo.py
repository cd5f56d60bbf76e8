"""Monte Carlo: its speed beside OpenTURNS and numpy, its intervals' coverage, and its memory.

    python -m benchmarks.monte_carlo [speed] [coverage] [memory]

`speed` needs the `peers` extra. Exits with 1 if a target is missed.
"""

import resource
import subprocess
import sys
import time
from functools import partial

import numpy as np
from scipy.special import ndtr

import prodaf
from benchmarks.rprepo import PLANE, RPREPO, STANDARD, numbered, total
from prodaf.execution import Runner
from prodaf.problem import Evaluator
from tests.reference_cases import Case

SAMPLES = 2**21
REPEATS = 3
SEEDS = 400
BLOCKS = (2**12, 2**14, 2**16)


def rp8(rng, n, laws):
    x1, x2, x3, x4, x5, x6 = (
        np.exp(law["log_mean"] + law["log_std"] * rng.standard_normal(n)) for law in laws
    )
    return x1 + 2 * x2 + 2 * x3 + x4 - 5 * x5 - 5 * x6


def rp14(rng, n, laws):
    x1 = 70 + 10 * rng.random(n)
    x3 = laws[2]["location"] - laws[2]["scale"] * np.log(rng.standard_exponential(n))
    x2, x4, x5 = (laws[i]["mean"] + laws[i]["std"] * rng.standard_normal(n) for i in (1, 3, 4))
    return x1 - 32 / np.pi / (x2 * x2 * x2) * np.sqrt(x3**2 * x4**2 / 16 + x5**2)


def rp38(rng, n, laws):
    x1, x2, x3, x4, x5, x6, x7 = (law["mean"] + law["std"] * rng.standard_normal(n) for law in laws)
    above = x4**2 - 4 * x5 * x6 * x7**2 + x4 * (x6 + 4 * x5 + 2 * x6 * x7)
    below = x4 * x5 * (x4 + x6 + 2 * x6 * x7)
    return 155900 - x1 * x2 * x2 * x2 / (2 * x3 * x3 * x3) * (above / below)


LOOPS = {"RP8": rp8, "RP14": rp14, "RP38": rp38}


def by_numpy(name, block, samples):
    rng = np.random.default_rng(0)
    laws = [law.parameters for law in RPREPO[name].variables.values()]
    blocks = (LOOPS[name](rng, block, laws) for _ in range(samples // block))
    return sum(np.count_nonzero(g <= 0) for g in blocks) / samples


def by_prodaf(name, threads, samples):
    method = prodaf.MonteCarlo(samples=samples, threads=threads)
    return prodaf.analyze(RPREPO[name].problem(), method).pf


def by_openturns(name, threads, block, samples):
    import openturns as ot

    from benchmarks.openturns_cases import distribution

    case = RPREPO[name]
    ot.TBB.SetThreadsNumber(threads)
    g = ot.SymbolicFunction(list(case.variables), [case.g.replace("**", "^").replace("pi", "pi_")])
    margin = ot.CompositeRandomVector(g, ot.RandomVector(distribution(case)))
    event = ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0)
    simulation = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    simulation.setBlockSize(block)
    simulation.setMaximumOuterSampling(samples // block)
    simulation.setMaximumCoefficientOfVariation(0.0)
    simulation.run()
    return simulation.getResult().getProbabilityEstimate()


def rate(run, clock, samples, true_pf):
    """Millions of samples a second, of a run that gives the right answer."""
    start = clock()
    pf = run(samples)
    elapsed = clock() - start
    if abs(pf - true_pf) > 5 * np.sqrt(true_pf / samples):
        raise SystemExit(f"{run} gave {pf}, not {true_pf}")
    return samples / elapsed / 1e6


def rates(name):
    """Each contender's best of interleaved repeats; the peers take turns at each block size."""
    cpu, wall = time.process_time, time.perf_counter
    runs = [
        ("prodaf 1", partial(by_prodaf, name, 1), cpu, 4 * SAMPLES),
        ("prodaf 2", partial(by_prodaf, name, 2), wall, 4 * SAMPLES),
    ]
    for block in BLOCKS:
        runs += [
            ("numpy", partial(by_numpy, name, block), cpu, SAMPLES),
            ("OpenTURNS 1", partial(by_openturns, name, 1, block), cpu, SAMPLES // 8),
            ("OpenTURNS 2", partial(by_openturns, name, 2, block), wall, SAMPLES // 8),
        ]
    best = {}
    for label, *run in runs * REPEATS:
        best[label] = max(best.get(label, 0), rate(*run, RPREPO[name].true_pf))
    return best


def speed():
    labels = ["prodaf 1", "numpy", "OpenTURNS 1", "prodaf 2", "OpenTURNS 2"]
    print("| formula | prodaf, 1 thread | numpy | OpenTURNS, 1 | prodaf, 2 | OpenTURNS, 2 |")
    print("|---|---:|---:|---:|---:|---:|")
    table = np.array([[best[label] for label in labels] for best in map(rates, LOOPS)])
    for name, row in zip(LOOPS, table, strict=True):
        print(f"| {name} | " + " | ".join(f"{value:.1f}" for value in row) + " |")
    one, two = np.exp(np.mean(np.log(table[:, [0, 3]] / table[:, [2, 4]]), axis=0))
    shares = table[:, 0] / table[:, 1]
    print("\nMillions of samples a second.")
    print(f"Times OpenTURNS' rate (target 2): {one:.1f} on one thread, {two:.1f} on two.")
    print("Share of numpy's (target 85%): " + ", ".join(f"{share:.0%}" for share in shares))
    return min(one, two) >= 2 and min(shares) >= 0.85


def coverage():
    line = Case(numbered(STANDARD), "1.5 - x1", true_pf=ndtr(-1.5))
    plane = Case(PLANE, "1.5 - (x1 + x2)/sqrt(2)", true_pf=ndtr(-1.5))
    ten = Case(numbered(*[STANDARD] * 10), f"2 - {total('x{}', 1, 10)}/sqrt(10)", true_pf=ndtr(-2))
    trials = {
        "1 variable, 1,000 samples": (line, {"samples": 1000}),
        "2 variables, 4,096 samples": (plane, {"samples": 4096}),
        "10 variables, 2,000 samples": (ten, {"samples": 2000}),
        "RP22, 4,096 samples (17 fail)": (RPREPO["RP22"], {"samples": 4096}),
        "2 variables, tolerance 0.4": (plane, {"samples": 4096, "tolerance": 0.4}),
        "2 variables, tolerance 0.15": (plane, {"samples": 8192, "tolerance": 0.15}),
    }
    print("| case | random | latin_hypercube | sobol |\n|---|---:|---:|---:|")
    lowest = 1.0
    for label, (case, settings) in trials.items():
        # A black box is stopped in small batches, which is the harder test of the rule.
        problem, cells = case.problem(black_box="tolerance" in settings), []
        for sampling in ("random", "latin_hypercube", "sobol"):
            method = prodaf.MonteCarlo(sampling=sampling, **settings)
            with Runner(problem.models) as runner:
                results = [method.analyze(Evaluator(problem, runner), s)["g"] for s in range(SEEDS)]
            low, high = np.transpose([result.pf_interval for result in results])
            covered = np.mean((low <= case.true_pf) & (case.true_pf <= high))
            lowest = min(lowest, covered)
            if "tolerance" in settings:
                cost = f"{np.mean([result.diagnostics['samples'] for result in results]):,.0f} runs"
            else:
                cost = f"±{np.mean(high - low) / 2 / case.true_pf:.0%}"
            cells.append(f"{covered:.1%}, {cost}")
        print(f"| {label} | " + " | ".join(cells) + " |", flush=True)
    return lowest >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / SEEDS)


def peak_memory(samples):
    pf = by_prodaf("RP14", 2, samples)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{megabytes:.0f} MB at {samples:.0e} samples of RP14; Pf = {pf:.4e}")


def memory():
    peaks = []
    for samples in (10**6, 10**9):
        code = f"from benchmarks.monte_carlo import peak_memory; peak_memory({samples})"
        line = subprocess.check_output([sys.executable, "-c", code], text=True)
        print(line, end="")
        peaks.append(float(line.split()[0]))
    return peaks[1] <= 1.15 * peaks[0]


if __name__ == "__main__":
    parts = {"memory": memory, "speed": speed, "coverage": coverage}
    met = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(met))
