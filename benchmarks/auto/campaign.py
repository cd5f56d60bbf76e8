"""Honesty on random problems that the method has never seen, each analysed once."""

import json
import math
from dataclasses import asdict, fields
from functools import partial

import numpy as np

from benchmarks.auto.bench import table
from benchmarks.auto.cheaper import COST, miscalibrated
from benchmarks.auto.trial import Trial, count, judge_honesty, measure, middle, out_of
from benchmarks.families import FAMILIES, family_of, random_case

LEAST_COVERAGE = 0.93


def solve(index, is_helped=False):
    case = random_case(index)
    problem = case.problem(cheaper_solver(case, index), COST) if is_helped else case.problem()
    trial = measure(problem, {"g": case.true_pf}, seed=index)
    about = {"index": index, "family": family_of(index), "kind": case.kind}
    return about | {"variables": len(case.variables)} | asdict(trial)


def cheaper_solver(case, index):
    """Miscalibrated and without noise; where there are several modes, it lacks the last."""
    laws = {name: case.variables[name] for name in case.inputs}
    return miscalibrated(case.without_last_mode or case.solver, laws, np.random.default_rng(index))


def report(bench, first, total, log=None, is_helped=False):
    """Problems that `log` already holds are not run again, and each new one is added to it."""
    indices = [
        index
        for index in range(first, first + total)
        if bench.chosen([family_of(index), str(index)])
    ]
    if not indices:
        return
    lines = log.read_text("utf-8").splitlines() if log and log.exists() else []
    done = {record["index"]: record for record in map(json.loads, lines)}
    missing = [index for index in indices if index not in done]
    if reused := len(indices) - len(missing):
        print(f"{reused} of {len(indices)} results are read from {log}.\n", flush=True)
    for record in bench.as_completed(partial(solve, is_helped=is_helped), missing):
        done[record["index"]] = record
        if log:
            with log.open("a", encoding="utf-8") as file:
                file.write(json.dumps(record) + "\n")
    records = [done[index] for index in indices]
    for record in records:
        bench.record(**record)
    _print_tables(records)
    trials = [_trial(record) for record in records]
    judge_honesty(bench, trials)
    coverage = count(trials, "is_covered") / len(trials)
    target = f"coverage at least {LEAST_COVERAGE:.0%}"
    bench.judge(target, f"{coverage:.1%} of {len(trials)}", coverage >= LEAST_COVERAGE)


def _trial(record):
    return Trial(
        **{field.name: record[field.name] for field in fields(Trial) if field.name in record}
    )


def _print_tables(records):
    header = "converged", "converged, over 25% off", "covered", "median width", "median runs"
    groupings = {"family": FAMILIES, "kind": sorted({record["kind"] for record in records})}
    print("The width is that of the whole interval, as a share of the true Pf.\n")
    for key, labels in groupings.items():
        groups = {label: [r for r in records if r[key] == label] for label in labels}
        groups["all"] = records
        table((key, *header), [_totals(label, group) for label, group in groups.items() if group])
    misses = [r for r in records if _trial(r).is_silently_wrong or not _trial(r).is_covered]
    if misses:
        print("Not covered, or converged and over 25% off:\n")
        header = "problem", "kind", "variables", "runs", "converged", "Pf / truth", "interval"
        table(header, map(_miss, misses))


def _totals(label, records):
    trials = [_trial(record) for record in records]
    return (
        label,
        out_of(trials, "converged"),
        count(trials, "is_silently_wrong"),
        out_of(trials, "is_covered"),
        f"{2 * middle(trials, 'half_width'):.1%}",
        f"{middle(trials):g}",
    )


def _miss(record):
    pf, low, high = (record[key] / record["true_pf"] for key in ("pf", "low", "high"))
    return (
        *(record[key] for key in ("index", "kind", "variables", "runs", "converged")),
        f"{pf:.2f}" if math.isfinite(pf) else "no answer",
        f"{low:.2f} to {high:.2f}",
    )
