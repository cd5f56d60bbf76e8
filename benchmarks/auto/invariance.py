"""The same problems in other orders, units and axes."""

from dataclasses import replace

import numpy as np
from scipy.stats import ortho_group

from benchmarks.auto.accuracy import PROBLEMS, solve
from benchmarks.auto.bench import table
from benchmarks.auto.trial import (
    as_black_box,
    count,
    everything,
    judge_honesty,
    middle,
    out_of,
    worst_error,
)
from tests.reference_cases import Case, hidden, normal

NAMES = ("RP14", "RP22", "RP33", "RP38", "RP53", "four-branch", "pulse-oscillator")
LARGEST_RATIO = 1.5
LEAST_SHARE_RIGHT = 0.9


def reordered(case, rng):
    names = list(case.variables)
    order = names
    while order == names:
        order = rng.permutation(names).tolist()
    return replace(case, variables={name: case.variables[name] for name in order})


def rescaled(case, rng):
    """Each input and the output in a unit of its own, up to nine decades from the given one."""
    *factors, gain = 10 ** rng.uniform(-9, 9, len(case.variables) + 1)
    units, g = dict(zip(case.variables, factors, strict=True)), hidden(case.g)
    variables = {
        name: type(law)(mean=units[name] * law.mean, std=units[name] * law.std)
        for name, law in case.variables.items()
    }
    return replace(
        case, variables=variables, g=lambda **x: gain * g(**{n: x[n] / units[n] for n in units})
    )


def rotated(case, rng):
    """In standard normal space, which also hides the physical variables from the method."""
    return in_standard_space(case, ortho_group.rvs(len(case.variables), random_state=rng))


def in_standard_space(case, axes):
    space, g = case.problem().space, hidden(case.g)
    names = [f"u{index}" for index in range(space.dimension)]

    def margin(**u):
        points = np.column_stack([u[name] for name in names]) @ axes
        return g(**space.to_physical(points)).reshape(np.shape(u[names[0]]))

    return Case(dict.fromkeys(names, normal(0, 1)), margin, true_pf=case.true_pf)


CHANGES = {change.__name__: change for change in (reordered, rescaled, rotated)}


def solve_changed(name, change, seed):
    return as_black_box(CHANGES[change](PROBLEMS[name], np.random.default_rng(seed)), seed)


def report(bench):
    if not (names := bench.chosen(NAMES)):
        return
    given = bench.trials(solve, names, 1)
    changed = {change: bench.trials(solve_changed, names, change) for change in CHANGES}
    columns = {"as given": given, **changed}
    print("Median runs, and the worst error.\n")
    table(
        ("problem", *columns),
        [
            (name, *(f"{middle(c[name]):g} ({worst_error(c[name])})" for c in columns.values()))
            for name in names
        ],
    )
    for change, results in changed.items():
        ratio = np.median([middle(results[name]) / middle(given[name]) for name in names])
        target = f"{change}, median ratio of runs at most {LARGEST_RATIO}"
        bench.judge(target, f"{ratio:.2f}", ratio <= LARGEST_RATIO)
    trials = [trial for results in changed.values() for trial in everything(results)]
    met = count(trials, "is_right") >= LEAST_SHARE_RIGHT * len(trials)
    bench.judge(f"{LEAST_SHARE_RIGHT:.0%} within 10%", out_of(trials, "is_right"), met)
    judge_honesty(bench, trials)
