"""Solver runs to the lightest safe design of two black boxes, with no gradients.

They are the cantilever of Wu et al. (2001), and the short column of Kuschel and Rackwitz (1997) as
Dakota's tests state it.

python -m benchmarks.design [--case NAME] [--seeds N] [--nested]
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

import prodaf

BEAM_PF, COLUMN_PF = 1.35e-3, 0.00621


def beam(X, Y, E, b, h):
    return {
        "stress": 600 * Y / (b * h**2) + 600 * X / (b**2 * h),
        "tip": 4e6 / (E * b * h) * np.hypot(Y / h**2, X / b**2),
    }


def beam_pf(b: float, h: float) -> float:
    """Given the loads, the modes are independent normal tails; the loads are integrated out."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    unit = beam(500 + 100 * nodes[:, None], 1000 + 100 * nodes, 1.0, b, h)
    safe = ndtr((4e4 - unit["stress"]) / 2e3) * ndtr((29e6 - unit["tip"] / 2.25) / 1.45e6)
    return float(weights @ (1 - safe) @ weights / weights.sum() ** 2)


def lightest_beam(strategy: str, method: object, seed: int) -> prodaf.Result:
    laws = {"X": (500, 100), "Y": (1000, 100), "R": (4e4, 2e3), "E": (29e6, 1.45e6)}
    problem = prodaf.Problem(
        variables={name: prodaf.Normal(mean=mean, std=std) for name, (mean, std) in laws.items()},
        constants={"b": 2.5, "h": 2.5},
        models={"beam": prodaf.PythonModel(function=beam, outputs=["stress", "tip"])},
        limit_states={"yield": "R - stress", "deflection": "2.25 - tip"},
    )
    design = prodaf.Design(
        variables={"b": (1, 4), "h": (1, 4)},
        minimize="b * h",
        targets={"system": {"pf": BEAM_PF}},
        strategy=strategy,
    )
    system = prodaf.System(failure="yield | deflection")
    return prodaf.optimize(problem, design, method, also=[system], seed=seed)


def column(P, M, Y, b, h):
    return {"g": 1 - 4 * M / (b * h**2 * Y) - (P / (b * h * Y)) ** 2}


def column_pf(b: float, h: float) -> float:
    """Given P and Y, failure is a normal tail of M; those two are integrated out."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    spread = np.sqrt(np.log(1.01))
    P, Y = 500 + 100 * nodes[:, None], 5 * np.exp(spread * nodes - spread**2 / 2)
    capacity = (1 - (P / (b * h * Y)) ** 2) * b * h**2 * Y / 4
    fails = ndtr((2000 + 200 * nodes[:, None] - capacity) / (400 * np.sqrt(0.75)))
    return float(weights @ fails @ weights / weights.sum() ** 2)


def lightest_column(strategy: str, method: object, seed: int) -> prodaf.Result:
    problem = prodaf.Problem(
        variables={
            "P": prodaf.Normal(mean=500, std=100),
            "M": prodaf.Normal(mean=2000, std=400),
            "Y": prodaf.Lognormal(mean=5, std=0.5),
        },
        correlations=[prodaf.Correlation(between=("P", "M"), value=0.5)],
        constants={"b": 10, "h": 20},
        models={"column": prodaf.PythonModel(function=column, outputs=["g"])},
        limit_states={"yield": "g"},
    )
    design = prodaf.Design(
        variables={"b": (5, 15), "h": (15, 25)},
        minimize="b * h",
        targets={"yield": {"pf": COLUMN_PF}},
        strategy=strategy,
    )
    return prodaf.optimize(problem, design, method, seed=seed)


@dataclass(frozen=True)
class Case:
    lightest: Callable[[str, object, int], prodaf.Result]
    true_pf: Callable[..., float]
    target: float
    least_area: float
    most_runs: int


# At a given area the deeper column is the stronger, so the lightest has the greatest depth.
_COLUMN_WIDTH = brentq(lambda b: column_pf(b, 25) - COLUMN_PF, 5, 15)
CASES = {
    "cantilever": Case(lightest_beam, beam_pf, BEAM_PF, 9.5580, 45),
    "column": Case(lightest_column, column_pf, COLUMN_PF, 25 * _COLUMN_WIDTH, 50),
}


def report(name: str, strategy: str, method: object, seed: int) -> bool:
    case = CASES[name]
    result = case.lightest(strategy, method, seed)
    design = result.design
    excess = design.objective / case.least_area - 1
    ratio = case.true_pf(**design.values) / case.target
    searched = max(step.solver_runs for step in design.history if step.stage != "check")
    print(
        f"{name:10} {strategy:10} seed {seed}: {result.solver_runs:4d} runs ({searched} before the "
        f"last check), area {design.objective:.4f} ({excess:+.3%}), true Pf / target {ratio:.3f}, "
        f"converged {result.converged}"
    )
    is_right = abs(excess) <= 3e-3 and abs(ratio - 1) <= 0.1
    return is_right and result.converged and result.solver_runs <= case.most_runs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, help="by default both")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--nested", action="store_true", help="also the nested loop, with FORM")
    arguments = parser.parse_args()
    passed = []
    for name in [arguments.case] if arguments.case else CASES:
        passed += [report(name, "surrogate", prodaf.Auto(), s) for s in range(arguments.seeds)]
        if arguments.nested:
            report(name, "nested", prodaf.Form(), 0)
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
