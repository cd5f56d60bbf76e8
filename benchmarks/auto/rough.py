"""Cost and honesty on solvers that are noisy, jump, give a bare verdict, or yield in time."""

from typing import NamedTuple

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
from benchmarks.rough import ROUGH
from benchmarks.rough_held_out import ROUGH_HELD_OUT


class Target(NamedTuple):
    most_runs: int  # for the median over seeds; no seed may take more than twice as many
    aim: int
    tolerance: float = TOLERANCE


TARGETS = {
    "1% noise": Target(60, 35),
    "3% noise": Target(250, 120),
    "jump": Target(100, 50),
    "verdict, 2 variables": Target(100, 40),
    "verdict, 6 variables": Target(300, 150, 0.25),
    "time history": Target(150, 70),
}


def solve(name, seed):
    case = (ROUGH | ROUGH_HELD_OUT)[name]
    return measure(case.problem(), {"g": case.true_pf}, seed)


def development(bench):
    report(bench, ROUGH, solve)


def held_out(bench):
    report(bench, ROUGH_HELD_OUT, solve)


def report(bench, cases, solve):
    if not (results := bench.trials(solve, bench.chosen(cases))):
        return
    header = "problem", "kind", "variables", "Pf", "runs", "median", "target (aim)"
    table(
        (*header, "worst error", "covered", "converged", "notes"),
        [_row(name, cases[name], trials) for name, trials in results.items()],
    )
    for name, trials in results.items():
        most, _, tolerance = TARGETS[cases[name].kind]
        runs, longest = middle(trials), max(trial.runs for trial in trials)
        right = sum(trial.converged and trial.error <= tolerance for trial in trials)
        target = f"{name}, median runs at most {most} and none over {2 * most}"
        bench.judge(target, f"{runs:g} and {longest}", runs <= most and longest <= 2 * most)
        target = f"{name}, converged and within {tolerance:.0%} on every seed"
        bench.judge(target, f"{right}/{len(trials)}", right == len(trials))
    judge_honesty(bench, everything(results))


def _row(name, case, trials):
    target = TARGETS[case.kind]
    codes = sorted({code for trial in trials for code in trial.notes})
    return (
        name,
        case.kind,
        len(case.variables),
        f"{case.true_pf:.2e}",
        " ".join(str(trial.runs) for trial in trials),
        f"{middle(trials):g}",
        f"{target.most_runs} ({target.aim})",
        worst_error(trials),
        out_of(trials, "is_covered"),
        out_of(trials, "converged"),
        ", ".join(f"{code} {sum(code in t.notes for t in trials)}" for code in codes),
    )
