"""`auto` with a cheap model, where the inputs are too many for kriging.

python -m benchmarks.thousand              # two structures of 1,000 variables
python -m benchmarks.thousand --coverage   # how often the interval holds an exact Pf
"""

import argparse
import time

import numpy as np
from scipy import stats

import prodaf
from benchmarks import thousand_cases as cases
from prodaf.active_learning.cheap_sampling.answer import by_cheap_sampling
from prodaf.execution import Runner
from prodaf.problem import Evaluator

METHOD = prodaf.Auto(tolerance=0.25)
# The references are from `python -m benchmarks.thousand_cases`, with errors of 1.8% and 3.0%.
STRUCTURES = {
    "damper": (cases.damper, cases.linear_damper, cases.DAMPER_LIMIT, 3.18e-7),
    "building": (cases.building, cases.crude_building, cases.DRIFT_LIMIT, 1.425e-3),
}

# Functions of two standard normal variables, with their limits. The cheap model sees the first.
REMAINDERS = {
    "normal": (lambda a, b: a + 0.15 * b, 3.5),
    "bent": (lambda a, b: 2 + 0.5 * a + 0.05 * a**2 + 0.1 * b, 4.3),
    "skewed": (lambda a, b: a + 0.15 * np.exp(0.5 * b), 3.5),
    "growing": (lambda a, b: np.exp(0.3 * a + 0.04 * b), 4.0),
    "shrinking": (lambda a, b: -np.exp(-0.3 * a + 0.04 * b), -0.35),
    "a life": (lambda a, b: -np.exp(-a + 0.15 * b), -0.04, lambda a: -1.5 * np.exp(-0.9 * a)),
    "a life, beside a line": (lambda a, b: -np.exp(-a + 0.15 * b), -0.04),
    "a second mode": (lambda a, b: np.maximum(a, b), 3.0),
    "a lesser mode, and noise": (lambda a, b: np.maximum(a, b - 0.3) + 0.1 * np.sin(50 * b), 3.0),
    "a steeper mode": (lambda a, b: np.maximum(a, 2 * b - 3.5), 3.0),
    "a much steeper mode": (lambda a, b: np.maximum(a, 4 * b - 10), 3.0),
    "a mode with a shared load": (lambda a, b: np.maximum(a, 0.7 * (a + b) - 0.2), 3.0),
    "a mode that is nearly the same": (lambda a, b: np.maximum(a, 0.9 * a + 0.44 * b - 0.2), 3.0),
    "a mode on the other side": (lambda a, b: np.maximum(a, -2 * a - 3.5) + 0.1 * b, 3.0),
    "a harmless mode": (lambda a, b: np.maximum(a, 0.3 * b - 1.5), 3.0),
}


def by_auto(problem, seed):
    result = prodaf.analyze(problem, METHOD, seed=seed)
    return result.limit_states["g"], int(result.solver_runs)


def directly(problem, seed):
    """The same method, whose statistics do not depend on the number of inputs, on a few."""
    with Runner(problem.all_models) as runner:
        evaluator = Evaluator(problem, runner)
        results = by_cheap_sampling(
            evaluator.margins, evaluator, seed, METHOD.tolerance, max_runs=None, batch=4
        )
        return results["g"], int(runner.solver_runs)


def of_two(true, limit, cheap=lambda a: 0.8 * a + 1):
    return prodaf.Problem(
        variables=dict.fromkeys("ab", prodaf.Normal(mean=0, std=1)),
        models={
            "true": prodaf.PythonModel(function=true, outputs=["y"]),
            "cheap": prodaf.PythonModel(
                function=cheap, outputs=["y"], cheap=True, approximates="true"
            ),
        },
        limit_states={"g": f"{limit} - y"},
    )


def exact_pf(true, limit):
    a, b = np.arange(-7.999, 8, 0.002), np.arange(-7.99, 8, 0.02)
    return stats.norm.pdf(a) @ (true(a[:, None], b) >= limit) @ stats.norm.pdf(b) * 0.002 * 0.02


def report(name, analyze, problem, reference, seeds):
    began = time.process_time()
    results, runs = zip(*(analyze(problem, seed) for seed in range(seeds)), strict=True)
    errors = np.array([each.pf / reference - 1 for each in results])
    intervals = [each.pf_interval or (0, 1) for each in results]
    held = sum(low <= reference <= high for low, high in intervals)
    sampled = [each.diagnostics.get("cheap_samples", 0) for each in results]
    cells = [
        name,
        f"{reference:.2e}",
        f"{np.median(runs):.0f} ({min(runs)} to {max(runs)})",
        f"{np.median(sampled):,.0f}",
        f"{np.nanmedian(abs(errors)):.0%}, {np.nanmax(abs(errors)):.0%}",
        f"{sum(each.converged for each in results)} of {seeds}",
        f"{held} of {seeds}",
        f"{(time.process_time() - began) / seeds:.0f}",
    ]
    print("| " + " | ".join(cells) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coverage", action="store_true")
    parser.add_argument("--seeds", type=int)
    arguments = parser.parse_args()
    print(
        "| problem | reference | true runs | cheap runs | error: median, worst | converged "
        "| interval holds | CPU s |\n" + "|---" * 8 + "|"
    )
    if arguments.coverage:
        for name, case in REMAINDERS.items():
            report(name, directly, of_two(*case), exact_pf(*case[:2]), arguments.seeds or 20)
    else:
        for name, (*models, reference) in STRUCTURES.items():
            report(name, by_auto, cases.problem(*models), reference, arguments.seeds or 5)


if __name__ == "__main__":
    main()
