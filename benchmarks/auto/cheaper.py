"""The true runs that a cheaper model saves, and what a misleading one costs."""

import numpy as np

import prodaf
from benchmarks.auto.accuracy import PROBLEMS, solve
from benchmarks.auto.bench import table
from benchmarks.auto.trial import everything, judge_honesty, measure, middle, out_of, worst_error
from prodaf.arrays import unit_rows

COST = 0.02
# Every problem that took release 0.1.0 more than 50 runs, but for spectrum-fatigue: a shift by a
# tenth of its median life would be several times the life at which it fails.
SLOW = (
    *("primary-secondary", "stepped-girder", "corroded-pipe", "tower-sway", "clay-settlement"),
    *("5-modes-in-4", "6-modes-in-6", "4-modes-in-7", "3-modes-in-10", "tuned-damper"),
    *("panel-buckling", "four-bar-hanger", "two-storey-frame", "wave-loaded-pile"),
)
# For each kind of cheaper model: its problems, and the most runs as a share of those without it.
KINDS = {
    "biased": (SLOW, 0.5),
    "miscalibrated": (("spectrum-fatigue", "primary-secondary", "6-modes-in-6"), 0.5),
    "unrelated": (("corroded-pipe",), 1.3),
    "wrong in the tails": (("panel-buckling",), 1.3),
    "lacks a mode": (("5-modes-in-4", "3-modes-in-10"), 1.3),
}


def to_physical(laws, u):
    return {name: law.from_standard(u[..., i]) for i, (name, law) in enumerate(laws.items())}


def to_scores(laws, x):
    # A bounded law has infinite scores at its ends.
    return np.stack([law.to_standard(x[name]) for name, law in laws.items()], -1).clip(-37, 37)


def miscalibrated(function, laws, rng):
    """It misreads each normal score by 5%, and all by 0.3 in a random direction."""
    factors = 1 + 0.05 * rng.choice([-1, 1], len(laws))
    shift = 0.3 * unit_rows(rng.standard_normal((1, len(laws))))[0]
    return lambda **x: function(**to_physical(laws, to_scores(laws, x) * factors + shift))


def cheaper_model(case, kind):
    """Unless miscalibrated: a margin with a factor and a shift that vary along random directions.

    In normal scores u, with unit vectors a and b and the margin g0 at the medians, it is
    g (1 + 0.1 tanh(a.u / 3)) + g0 (0.1 + 0.05 sin(b.u / 3)).
    """
    laws, rng = case.variables, np.random.default_rng(len(case.variables))
    if kind == "miscalibrated":
        return miscalibrated(case.g, laws, rng)
    first, second, third = unit_rows(rng.standard_normal((3, len(laws))))
    usual = case.g(**to_physical(laws, np.zeros((1, len(laws)))))[0]
    margins = {
        "biased": lambda x, u: case.g(**x),
        "unrelated": lambda x, u: usual * (1 - u @ third / 3),
        "wrong in the tails": lambda x, u: case.g(**to_physical(laws, 2.5 * np.tanh(u / 2.5))),
        "lacks a mode": lambda x, u: case.g.without_likeliest(x),
    }

    def cheap(**x):
        u = to_scores(laws, x)
        factor, shift = 1 + 0.1 * np.tanh(u @ first / 3), 0.1 + 0.05 * np.sin(u @ second / 3)
        return margins[kind](x, u) * factor + usual * shift

    return cheap


def problem_with(case, kind):
    def model(function, **keys):
        return prodaf.PythonModel(
            function=function,
            inputs=list(case.variables),
            outputs=["margin"],
            vectorized=True,
            **keys,
        )

    return prodaf.Problem(
        variables=case.variables,
        correlations=case.correlations,
        models={
            "true": model(case.g),
            "cheap": model(cheaper_model(case, kind), approximates="true", cost=COST),
        },
        limit_states={"g": "margin"},
    )


def solve_with(name, kind, seed):
    return measure(problem_with(PROBLEMS[name], kind), {"g": PROBLEMS[name].true_pf}, seed)


def report(bench):
    rows, trials = [], []
    for kind, (names, most) in KINDS.items():
        names = bench.chosen(names)
        alone, helped = bench.trials(solve, names, 1), bench.trials(solve_with, names, kind)
        for name, each in helped.items():
            share = middle(each) / middle(alone[name])
            counts = (out_of(each, quality) for quality in ("is_covered", "converged"))
            runs = middle(alone[name]), middle(each), middle(each, "cheaper_runs")
            rows.append((name, kind, *(f"{n:g}" for n in runs), worst_error(each), *counts))
            bench.judge(
                f"{name}, {kind}: at most {most} of the runs", f"{share:.2f}", share <= most
            )
        trials += everything(helped)
    if rows:
        header = ("problem", "cheaper model", "runs without", "true runs", "cheaper runs")
        table((*header, "worst error", "covered", "converged"), rows)
        judge_honesty(bench, trials)
