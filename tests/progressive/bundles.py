"""Bars that share a load equally, and their collapse by independent means."""

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

import prodaf

FOUR_BARS = {
    "prodaf": {
        "load": 1,
        "strengths": [(0.5, 2), (0.55, 1), (2, 1.25), (1, 2)],
        "pf": 2.90962e-2,
        "sequences": {"1423": 3.930e-3, "4123": 3.402e-3, "1243": 2.576e-3},
    },
    "daniels": {
        "load": 235,
        "strengths": [(100, 15), (110, 15), (120, 18), (130, 20)],
        "pf": 1.22754e-4,
        "sequences": {
            **{"1234": 1.976e-5, "1324": 1.838e-5, "3124": 1.478e-5},
            **{"1243": 1.025e-5, "2134": 0.888e-5},
        },
    },
}
COUNT = "bar1_failed + bar2_failed + bar3_failed + bar4_failed"


def four_bar_study(folder, name, *, solver, more=""):
    case = FOUR_BARS[name]
    lines = ["[variables]"]
    for bar, (mean, std) in enumerate(case["strengths"], 1):
        lines.append(f'R{bar} = {{ distribution = "normal", mean = {mean}, std = {std} }}')
    force = f"{case['load']} / (4 - ({COUNT}))"
    if solver:
        # A model needs a random input; this one hardly varies.
        lines.append(f'Q = {{ distribution = "normal", mean = {case["load"]}, cov = 1e-6 }}')
        lines.append('[models.bundle]\nadapter = "python"\nfunction = "bundle.py:force"')
        lines.append('outputs = ["force"]\nisolation = "none"')
        flags = COUNT.replace(" +", ",")
        (folder / "bundle.py").write_text(f"def force(Q, {flags}):\n return Q / (4 - ({COUNT}))\n")
        force = "force"
    lines += ["[limit_states]", *(f'bar{bar} = "R{bar} - {force}"' for bar in range(1, 5))]
    lines += ["[progressive]", 'members = ["bar1", "bar2", "bar3", "bar4"]']
    lines += [f'collapse = "{COUNT} >= 4"', more]
    (folder / "study.toml").write_text("\n".join(lines))
    return folder / "study.toml"


def pair(solve, collapse="a_failed + b_failed >= 2", outputs=("force",), model=None, **settings):
    """Two bars of strength N(10, 1.5) under a load Q of N(10, 1.5); `solve` gives their force."""
    search = prodaf.Progressive(members=["a", "b"], collapse=collapse, **settings)
    problem = prodaf.Problem(
        variables={name: prodaf.Normal(mean=10, std=1.5) for name in ("Ra", "Rb", "Q")},
        constants=search.flags,
        models={"m": prodaf.PythonModel(function=solve, outputs=list(outputs), **model or {})},
        limit_states={"a": "Ra - force", "b": "Rb - force"},
    )
    return problem, search


def pair_pf(first, second):
    """The weaker bar is under `first(Q)`, and the stronger under `second(Q)`, by quadrature."""

    def given(q):
        one, two = norm.cdf([first(q), second(q)], 10, 1.5)
        return (two**2 - np.maximum(two - one, 0) ** 2) * norm.pdf(q, 10, 1.5)

    return quad(given, 0, 22, points=[10, 12, 13, 14], epsabs=0, epsrel=1e-6, limit=200)[0]
