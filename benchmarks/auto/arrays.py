"""Runs and honesty on stress fields and histories, and how thinking grows with their entries."""

import resource
import time

import numpy as np
from scipy.special import ndtr

import prodaf
from benchmarks.array_cases import ARRAY_CASES, numbered
from benchmarks.auto.bench import fresh_processes, table
from benchmarks.auto.trial import everything, judge_honesty, measure, middle, out_of, worst_error

MOST_RUNS_FOR_THE_PEAK = 100
SIZES = (10_000, 100_000, 1_000_000)


def solve(name, seed):
    """Odd seeds are given the array itself, and even ones its peak with the array behind it."""
    case = ARRAY_CASES[name]
    form = "array" if seed % 2 and name != "ringing" else "behind"
    return measure(case.problem(form), {"g": case.true_pf}, seed)


def solve_peak(name):
    case = ARRAY_CASES[name]
    trial = measure(case.problem("peak"), {"g": case.true_pf}, 0, max_runs=MOST_RUNS_FOR_THE_PEAK)
    return name, trial


def most_runs(case):
    inputs = len(case.inputs)
    return int(1.5 * inputs + 20) if case.is_near_linear else max(4 * inputs, 60)


def report(bench):
    if not (results := bench.trials(solve, bench.chosen(ARRAY_CASES))):
        return
    header = "problem", "inputs", "runs", "target", "worst error", "covered", "converged"
    rows = []
    for name, trials in results.items():
        case, runs = ARRAY_CASES[name], [trial.runs for trial in trials]
        rows.append(
            (
                *(name, len(case.inputs), " ".join(map(str, runs)), most_runs(case)),
                *(worst_error(trials), out_of(trials, "is_covered"), out_of(trials, "converged")),
                f"{middle(trials, 'seconds'):.0f}",
            )
        )
        bench.judge(
            f"{name}, at most {most_runs(case)} runs", max(runs), max(runs) <= most_runs(case)
        )
        right = sum(trial.converged and trial.is_right for trial in trials)
        target = f"{name}, converged and within 10% on every seed"
        bench.judge(target, f"{right}/{len(trials)}", right == len(trials))
    table((*header, "seconds"), rows)
    judge_honesty(bench, everything(results))


def peaks_alone(bench):
    """The same solvers if they give only their peak, on one seed."""
    rows = []
    for name, trial in bench.as_completed(solve_peak, bench.chosen(ARRAY_CASES)):
        bench.record(problem=name, runs=trial.runs, pf=trial.pf, converged=trial.converged)
        rows.append((name, trial.runs, trial.converged, f"{trial.pf / trial.true_pf:.2f}"))
    table(("problem", "runs", "converged", "Pf / truth"), sorted(rows))


def field(size):
    """A plate with six like hot spots, each under a load of its own; the peaks lie on entries."""
    places = np.linspace(0, 6, size, endpoint=False)
    owner = places.astype(int)
    shape = np.exp(-(((places % 1 - 0.5) / 0.1) ** 2))
    shape /= np.maximum.reduceat(shape, np.searchsorted(owner, range(6)))[owner]

    def run(**x):
        loads = np.array([x[f"P{index}"] for index in range(6)])
        return shape * loads[owner] + (1 - shape) * 0.3 * loads.mean()

    variables = numbered("P", 6, prodaf.Normal(mean=1, std=0.2))
    model = prodaf.PythonModel(function=run, inputs=[*variables], outputs=["y"], isolation="none")
    limit_states = {"g": "1.7 - max(abs(y))"}
    return prodaf.Problem(variables=variables, models={"fe": model}, limit_states=limit_states)


def time_field(size):
    import scipy.optimize  # imports are not thinking
    import scipy.stats  # noqa: F401

    problem, start = field(size), time.process_time()
    trial = measure(problem, {"g": 1 - ndtr(3.5) ** 6}, 0)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return trial, (time.process_time() - start) / trial.runs, megabytes


def scaling(bench):
    found = {}
    for size in SIZES:
        with fresh_processes(1) as pool:  # so that each peak of memory is its own
            trial, seconds, megabytes = found[size] = pool.submit(time_field, size).result()
        bench.record(entries=size, runs=trial.runs, seconds=seconds, megabytes=megabytes)
    table(
        ("entries", "runs", "error", "seconds a run", "peak memory, MB"),
        [
            (f"{n:,}", t.runs, f"{t.error:.1%}", f"{s:.2f}", f"{m:.0f}")
            for n, (t, s, m) in found.items()
        ],
    )
    (_, quickest, _), (_, slowest, most) = found[SIZES[0]], found[SIZES[-1]]
    bench.judge("under 1 s a run at 10,000 entries", f"{quickest:.2f}", quickest < 1)
    bench.judge("under 2 GB at a million", f"{most:.0f} MB", most < 2000)
    growth = slowest / quickest
    bench.judge("time grows no faster than the entries", f"{growth:.0f} times", growth <= 100)
    judge_honesty(bench, [trial for trial, *_ in found.values()])
