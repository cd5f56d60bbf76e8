"""What it saves to fit a solver's outputs and keep the formulas on top exact."""

from dataclasses import replace
from statistics import median

import numpy as np

import prodaf
from benchmarks.auto.accuracy import PROBLEMS
from benchmarks.auto.bench import table
from benchmarks.auto.trial import as_black_box, judge_honesty, measure, worst_error

STRESS, DEFLECTION = PROBLEMS["prodaf-cantilever-stress"], PROBLEMS["prodaf-cantilever-deflection"]
WIDTH, HEIGHT = 2.6041, 3.6746


def branches(x1, x2):
    bowl, along, gap = 3 + 0.1 * (x1 - x2) ** 2, (x1 + x2) / np.sqrt(2), 7 / np.sqrt(2)
    return {"a": bowl - along, "b": bowl + along, "c": gap + x1 - x2, "d": gap - x1 + x2}


def vessel(P, T):
    return np.sqrt(300 * P**2 + 1.92 * T**2)


def cantilever(X, Y, E):
    return {
        "stress": 600 * (Y / HEIGHT + X / WIDTH) / (WIDTH * HEIGHT),
        "tip": 4e6 / (E * WIDTH * HEIGHT) * np.hypot(Y / HEIGHT**2, X / WIDTH**2),
    }


def modelled(variables, function, outputs, **limit_states):
    model = prodaf.PythonModel(function=function, outputs=outputs, vectorized=True)
    return prodaf.Problem(variables=variables, models={"solver": model}, limit_states=limit_states)


def four_branch(is_open, seed):
    case = PROBLEMS["four-branch"]
    if not is_open:
        return as_black_box(case, seed)
    problem = modelled(case.variables, branches, list("abcd"), g="min(a, b, c, d)")
    return measure(problem, {"g": case.true_pf}, seed)


def strength(is_open, seed):
    case = PROBLEMS["wu-example-3"]
    if not is_open:
        return as_black_box(case, seed)
    problem = modelled(case.variables, vessel, ["stress"], g="R - stress")
    return measure(problem, {"g": case.true_pf}, seed)


def limit_states(is_open, seed):
    margins = {"strong": "R - stress", "stiff": "2.25 - tip"}
    truths = {"strong": STRESS.true_pf, "stiff": DEFLECTION.true_pf}
    variables = STRESS.variables | DEFLECTION.variables
    groups = [margins] if is_open else [dict([item]) for item in margins.items()]
    trials = [
        measure(modelled(variables, cantilever, ["stress", "tip"], **group), truths, seed)
        for group in groups
    ]
    return replace(max(trials, key=lambda t: t.error), runs=sum(t.runs for t in trials))


COMPARISONS = {
    "four-branch": (four_branch, "one black box", "four outputs, with `min` on top"),
    "wu-example-3": (strength, "the strength inside the solver", "the strength bypasses it"),
    "cantilever": (limit_states, "two limit states, one at a time", "both together"),
}


def solve(name, is_open, seed):
    return COMPARISONS[name][0](is_open, seed)


def report(bench):
    if not (names := bench.chosen(COMPARISONS)):
        return
    closed, opened = (bench.trials(solve, names, is_open) for is_open in (False, True))
    rows = []
    for name in names:
        pair = closed[name], opened[name]
        before, after = runs = [median(trial.runs for trial in trials) for trials in pair]
        for label, trials, cost in zip(COMPARISONS[name][1:], pair, runs, strict=True):
            rows.append((f"{name}: {label}", f"{cost:g}", worst_error(trials)))
        bench.judge(f"{name}, fewer runs", f"{after:g} against {before:g}", after < before)
    table(("problem", "median runs", "worst error"), rows)
    judge_honesty(bench, [trial for name in names for trial in closed[name] + opened[name]])
