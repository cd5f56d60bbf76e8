"""The cantilever of Wu et al. (2001) as a black box: solver runs to the lightest safe design.

python -m benchmarks.design [--seeds N] [--nested]
"""

import argparse
import sys

import numpy as np
from scipy.special import ndtr

import prodaf

TARGET = 1.35e-3
LEAST_AREA = 9.5580
MOST_RUNS = 120


def beam(X, Y, E, b, h):
    return {
        "stress": 600 * Y / (b * h**2) + 600 * X / (b**2 * h),
        "tip": 4e6 / (E * b * h) * np.hypot(Y / h**2, X / b**2),
    }


def true_pf(b: float, h: float) -> float:
    """Given the loads, the modes are independent normal tails; the loads are integrated out."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    unit = beam(500 + 100 * nodes[:, None], 1000 + 100 * nodes, 1.0, b, h)
    safe = ndtr((4e4 - unit["stress"]) / 2e3) * ndtr((29e6 - unit["tip"] / 2.25) / 1.45e6)
    return float(weights @ (1 - safe) @ weights / weights.sum() ** 2)


def lightest(strategy: str, method: object, seed: int) -> prodaf.Result:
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
        targets={"system": {"pf": TARGET}},
        strategy=strategy,
    )
    system = prodaf.System(failure="yield | deflection")
    return prodaf.optimize(problem, design, method, also=[system], seed=seed)


def report(strategy: str, method: object, seed: int) -> bool:
    result = lightest(strategy, method, seed)
    design = result.design
    excess, ratio = design.objective / LEAST_AREA - 1, true_pf(**design.values) / TARGET
    searched = max(step.solver_runs for step in design.history if step.stage != "check")
    print(
        f"{strategy:10} seed {seed}: {result.solver_runs:5d} runs ({searched} before the last "
        f"check), area {excess:+.3%}, true Pf / target {ratio:.3f}, converged {result.converged}"
    )
    is_right = abs(excess) <= 3e-3 and abs(ratio - 1) <= 0.1
    return is_right and result.converged and result.solver_runs <= MOST_RUNS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--nested", action="store_true", help="also the nested loop, with FORM")
    arguments = parser.parse_args()
    passed = [report("surrogate", prodaf.Auto(), seed) for seed in range(arguments.seeds)]
    if arguments.nested:
        report("nested", prodaf.Form(), 0)
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
