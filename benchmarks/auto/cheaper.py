"""The true runs that a cheaper model saves, and what a misleading one costs."""

import numpy as np

import prodaf
from benchmarks.auto.accuracy import PROBLEMS, solve
from benchmarks.auto.bench import table
from benchmarks.auto.trial import everything, judge_honesty, measure, middle, out_of, worst_error
from prodaf.arrays import unit_rows

COST = 0.02
NAMES = ("primary-secondary", "corroded-pipe", "panel-buckling", "5-modes-in-4")
# For each kind of cheaper model: its problems, and the most runs as a share of those without it.
KINDS = {
    "biased": (NAMES, 0.5),
    "unrelated": (("corroded-pipe",), 1.3),
    "wrong in the tails": (("panel-buckling",), 1.3),
    "lacks a mode": (("5-modes-in-4",), 1.3),
}


def cheaper_model(case, kind):
    """The margin, with a factor and a shift that each vary along a random direction.

    In normal scores u, with unit vectors a and b and the margin g0 at the medians, it is
    g (1 + 0.1 tanh(a.u / 3)) + g0 (0.1 + 0.05 sin(b.u / 3)).
    """
    laws = case.variables
    first, second, third = unit_rows(
        np.random.default_rng(len(laws)).standard_normal((3, len(laws)))
    )

    signs = np.sign(first)

    def physical(u):
        return {name: law.from_standard(u[..., i]) for i, (name, law) in enumerate(laws.items())}

    usual = case.g(**physical(np.zeros((1, len(laws)))))[0]
    margins = {
        "biased": lambda x, u: case.g(**x),
        "miscalibrated": lambda x, u: case.g(**physical(u * (1 + 0.05 * signs) + 0.3 * third)),
        "unrelated": lambda x, u: usual * (1 - u @ third / 3),
        "wrong in the tails": lambda x, u: case.g(**physical(2.5 * np.tanh(u / 2.5))),
        "lacks a mode": lambda x, u: case.g.without_likeliest(x),
    }

    def cheap(**x):
        u = np.stack([law.to_standard(x[name]) for name, law in laws.items()], axis=-1)
        u = u.clip(-37, 37)  # a bounded law has infinite scores at its ends
        factor, shift = 1 + 0.1 * np.tanh(u @ first / 3), 0.1 + 0.05 * np.sin(u @ second / 3)
        if kind == "miscalibrated":
            return margins[kind](x, u)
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
            rows.append((name, kind, middle(alone[name]), middle(each), worst_error(each), *counts))
            bench.judge(
                f"{name}, {kind}: at most {most} of the runs", f"{share:.2f}", share <= most
            )
        trials += everything(helped)
    if rows:
        header = ("problem", "cheaper model", "runs without", "true runs", "worst error")
        table((*header, "interval holds the truth", "converged"), rows)
        judge_honesty(bench, trials)
