"""What a model's own gradients save."""

from benchmarks import gradient_cases
from benchmarks.auto.bench import table
from benchmarks.auto.trial import (
    TOLERANCE,
    everything,
    judge_honesty,
    measure,
    middle,
    out_of,
    worst_error,
)
from benchmarks.gradient_cases import FEW, MANY
from benchmarks.gradient_held_out import HELD_OUT

CASES = MANY | HELD_OUT | gradient_cases.HARD | FEW
MOST_RUNS = 20
BUDGET = 40


def solve(name, gradients, seed):
    case = CASES[name]
    budget = None if name in FEW else BUDGET
    return measure(case.problem(gradients), {"g": case.true_pf}, seed, max_runs=budget)


def report(bench):
    if not (names := bench.chosen(CASES)):
        return
    sloped = bench.trials(solve, names, True)
    plain = bench.trials(solve, [name for name in names if name in FEW], False)
    rows = []
    for name, trials in sloped.items():
        runs, without = middle(trials), f"{middle(plain[name]):g}" if name in plain else ""
        figures = out_of(trials, "converged"), worst_error(trials), out_of(trials, "is_covered")
        rows.append((name, len(CASES[name].laws), f"{runs:g}", without, *figures))
        if name in MANY | HELD_OUT:
            is_met = runs <= MOST_RUNS and middle(trials, "error") <= TOLERANCE
            is_met = is_met and middle(trials, "converged")
            bench.judge(f"{name}, within 10% in {MOST_RUNS} runs", f"{runs:g}", is_met)
        elif name in FEW:
            is_met = runs < middle(plain[name])
            bench.judge(f"{name}, fewer runs", f"{runs:g} against {without}", is_met)
    header = "problem", "inputs", "median runs", "without", "converged", "worst error", "covered"
    table(header, rows)
    judge_honesty(bench, everything(sloped))
