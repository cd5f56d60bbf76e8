"""How often the 95% intervals of importance, subset and line hold the true Pf.

    python -m benchmarks.coverage [--seeds 200] [--formulas] [PROBLEM ...]

The problems are black boxes unless --formulas is given, and the options are the defaults. Exits
with 1 if a method covers the truth less than 93% of the time over all problems.
"""

import argparse
import sys
from types import SimpleNamespace

import numpy as np

import prodaf
from benchmarks.awkward import AWKWARD
from benchmarks.rprepo import RPREPO
from prodaf.execution import Runner
from prodaf.problem import Evaluator, Margin

# Six lognormals, a curved surface, an island, two regions, four, and Pf = 3e-7 in ten variables.
PROBLEMS = ["RP8", "RP22", "RP57", "RP75", "four-branch", "RP107"]
# Lines with a heavy tail, a jump at Pf = 3e-7, and the awkward regions.
PROBLEMS += ["RP14", "RP77", *AWKWARD]
CASES = RPREPO | AWKWARD
METHODS = [prodaf.ImportanceSampling(), prodaf.SubsetSimulation(), prodaf.LineSampling()]
TARGET = 0.93


class BlackBox(Margin):
    """A formula that the methods take for a solver, without the time that keeping runs takes."""

    solvers = (SimpleNamespace(derivatives={}),)

    def resolution(self, point):
        return 0.0


def measure(case, method, seeds, as_formula):
    """A row for each seed: covered, converged, the interval's reach, and the points evaluated."""
    with Runner({}) as runner:
        formula = Evaluator(case.problem(), runner).margins["g"]
    points = []

    def counted(values, size):
        points.append(size)
        return formula.combine(values, size)

    margin = (Margin if as_formula else BlackBox)("g", formula.space, (), (), counted)
    rows = []
    for seed in range(seeds):
        points.clear()
        result = method.analyze_margin(margin, np.random.default_rng(seed))
        low, high = result.pf_interval
        reach = max(high - result.pf, result.pf - low) / case.true_pf
        rows.append((low <= case.true_pf <= high, result.converged, reach, sum(points)))
    return np.array(rows, dtype=float)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=PROBLEMS, metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--formulas", action="store_true")
    arguments = parser.parse_args()
    print("| method | problem | covered | converged | median reach | median points |")
    print("|---|---|---:|---:|---:|---:|")
    missed = False
    for method in METHODS:
        every = []
        for name in arguments.problems:
            every.append(measure(CASES[name], method, arguments.seeds, arguments.formulas))
            show(method.name, name, every[-1])
        show(method.name, "**all**", np.vstack(every))
        missed |= np.vstack(every)[:, 0].mean() < TARGET
    return int(missed)


def show(method, problem, rows):
    (covered, converged), (reach, runs) = rows[:, :2].mean(axis=0), np.median(rows[:, 2:], axis=0)
    cells = [method, problem, f"{covered:.1%}", f"{converged:.0%}", f"{reach:.1%}", f"{runs:,.0f}"]
    print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    sys.exit(main())
