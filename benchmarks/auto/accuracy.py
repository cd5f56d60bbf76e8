"""Error, cost and honesty on each collection of problems, as black boxes."""

from benchmarks.auto.bench import table
from benchmarks.auto.trial import (
    TOLERANCE,
    as_black_box,
    by_seed,
    count,
    everything,
    judge_honesty,
    middle,
    out_of,
    worst_error,
)
from benchmarks.engineering import ENGINEERING
from benchmarks.held_out import HELD_OUT
from benchmarks.modes import MODES
from benchmarks.rprepo import RPREPO
from tests.reference_cases import CASES

MOST_MEDIAN_RUNS = 30
LEAST_COVERAGE = 0.9


def _reference_cases():
    """Those with a true Pf; of a family of near-identical ones, the likeliest and the rarest."""
    known = {name: case for name, case in CASES.items() if case.true_pf}
    for family in ("kjerengtroen-member-", "wu-r-minus-s-", "wu-local-strain-"):
        members = sorted((c.true_pf, name) for name, c in known.items() if name.startswith(family))
        for _, name in members[1:-1]:
            del known[name]
    return known


REFERENCE = _reference_cases()
PROBLEMS = RPREPO | REFERENCE | ENGINEERING | MODES | HELD_OUT


def solve(name, batch, seed):
    return as_black_box(PROBLEMS[name], seed, batch)


def rprepo(bench):
    if results := _report(bench, RPREPO):
        runs = max(middle(trials) for trials in by_seed(results))
        target = f"median runs at most {MOST_MEDIAN_RUNS} on every seed"
        bench.judge(target, f"{runs:g}", runs <= MOST_MEDIAN_RUNS)


def reference(bench):
    _report(bench, REFERENCE)


def engineering(bench):
    _report(bench, ENGINEERING)


def modes(bench):
    _report(bench, MODES)


def held_out(bench):
    _report(bench, HELD_OUT)


def _report(bench, cases):
    results = bench.trials(solve, bench.chosen(cases), 1)
    if not results:
        return results
    table(
        ("problem", "variables", "Pf", "median runs", "worst error", "covered", "converged"),
        [
            (
                name,
                len(cases[name].variables),
                f"{cases[name].true_pf:.2e}",
                f"{middle(trials):g}",
                worst_error(trials),
                out_of(trials, "is_covered"),
                out_of(trials, "converged"),
            )
            for name, trials in results.items()
        ],
    )
    seeds, trials = by_seed(results), everything(results)
    table(
        (
            "seed",
            "within 10%",
            "median runs",
            "converged, over 25% off",
            "covered",
            "median half-width",
        ),
        [*(_totals(seed, each) for seed, each in enumerate(seeds)), _totals("all", trials)],
    )
    fewest, needed = min(count(each, "is_right") for each in seeds), max(len(results) - 1, 1)
    bench.judge(f"{needed} of {len(results)} within 10% on every seed", fewest, fewest >= needed)
    judge_honesty(bench, trials)
    coverage, width = count(trials, "is_covered") / len(trials), middle(trials, "half_width")
    target = f"coverage at least {LEAST_COVERAGE:.0%}"
    bench.judge(target, f"{coverage:.1%}", coverage >= LEAST_COVERAGE)
    bench.judge(f"median half-width at most {TOLERANCE:.0%}", f"{width:.1%}", width <= TOLERANCE)
    return results


def _totals(label, trials):
    return (
        label,
        out_of(trials, "is_right"),
        f"{middle(trials):g}",
        count(trials, "is_silently_wrong"),
        out_of(trials, "is_covered"),
        f"{middle(trials, 'half_width'):.1%}",
    )
