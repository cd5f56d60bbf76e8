"""Eight runs at a time against one at a time."""

from benchmarks.auto.accuracy import solve
from benchmarks.auto.bench import table
from benchmarks.auto.trial import everything, judge_honesty, middle, out_of
from benchmarks.rprepo import RPREPO

WORKERS = 8


def report(bench):
    if not (names := bench.chosen(RPREPO)):
        return
    serial, batched = (everything(bench.trials(solve, names, size)) for size in (1, WORKERS))
    figures = {
        "runs": "median runs",
        "waves": "median rounds, each one wave of the workers",
        "rounds": "median rounds, with the first design as one",
    }
    ratios = {figure: middle(batched, figure) / middle(serial, figure) for figure in figures}
    rows = [
        (label, f"{middle(serial, key):g}", f"{middle(batched, key):g}", f"{ratios[key]:.2f}")
        for key, label in figures.items()
    ]
    for quality, label in {"is_right": "within 10%", "is_covered": "covered"}.items():
        rows.append((label, out_of(serial, quality), out_of(batched, quality), ""))
    table(("", "1 worker", f"{WORKERS} workers", "ratio"), rows)
    bench.judge("at most a third of the rounds", f"{ratios['waves']:.2f}", ratios["waves"] <= 1 / 3)
    bench.judge("at most twice the runs", f"{ratios['runs']:.2f}", ratios["runs"] <= 2)
    judge_honesty(bench, batched)
