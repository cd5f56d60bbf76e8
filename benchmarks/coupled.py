"""Feedback loops under the default method: solver runs, and errors against simulation.

    python -m benchmarks.coupled [--seeds N] [--settled] [CASE ...]

It uses only what release 0.1.0 has, unless `--settled` is given, so it can measure that too.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

import prodaf
from prodaf import Coupling, Gumbel, Lognormal, Normal, PythonModel


@dataclass(frozen=True)
class Case:
    variables: dict[str, Any]
    disciplines: dict[str, Callable[..., Any]]  # by output, in the order of a sweep
    start: dict[str, float]
    limit_states: dict[str, str]

    def problem(self, **coupling: Any) -> prodaf.Problem:
        models = {
            f"model of {name}": PythonModel(function=function, outputs=[name])
            for name, function in self.disciplines.items()
        }
        return prodaf.Problem(
            variables=self.variables,
            models=models,
            limit_states=self.limit_states,
            coupling=Coupling(start=self.start, **coupling),
        )

    def simulated(self, samples: int = 2**19) -> dict[str, float]:
        """Each Pf by damped iteration at Sobol points, twice as wide and weighted back."""
        u = 2 * ndtri(qmc.Sobol(len(self.variables), seed=0).random(samples).T)
        weights = np.prod(2 * np.exp(-3 * u**2 / 8), axis=0)
        laws = zip(self.variables.items(), u.clip(-8, 8), strict=True)
        values = {name: law.ppf(ndtr(row)) for (name, law), row in laws} | self.start
        for _ in range(40):
            for name, function in self.disciplines.items():
                code = function.__code__
                new = function(*(values[n] for n in code.co_varnames[: code.co_argcount]))
                values[name] = 0.6 * new + 0.4 * values[name] if name in self.start else new
        return {
            name: float(np.mean(weights * (eval(text, {}, values) <= 0)))
            for name, text in self.limit_states.items()
        }


# Sellar, Batill and Renaud 1996, AIAA paper 96-0714.
SELLAR = {
    "y1": lambda z1, z2, x, y2: z1**2 + z2 + x - 0.2 * y2,
    "y2": lambda z1, z2, y1: np.sqrt(np.abs(y1)) + z1 + z2,
}
CASES = {
    "sellar": Case(
        {
            "z1": Normal(mean=2.2, std=0.1),
            "z2": Normal(mean=0.5, std=0.1),
            "x": Normal(mean=0.5, std=0.1),
        },
        SELLAR,
        {"y2": 1.0},
        {"g1": "y1 - 3.16"},
    ),
    "sellar, wide": Case(
        {
            "z1": Lognormal(mean=5, cov=0.15),
            "z2": Normal(mean=6, std=1.5),
            "x": Gumbel(mean=3, std=1),
        },
        SELLAR,
        {"y2": 1.0},
        {"g1": "y1 - 13", "g2": "24 - y2"},
    ),
    # The lift stalls as the wing twists, and the loop's gain is about a half.
    "wing": Case(
        {
            "q": Gumbel(mean=1, std=0.12),
            "angle": Normal(mean=0.1, std=0.01),
            "K": Lognormal(mean=2.6, cov=0.1),
            "offset": Normal(mean=1, std=0.05),
        },
        {
            "lift": lambda q, angle, twist: 0.5 * q * np.tanh(2 * (angle + twist)),
            "twist": lambda lift, K, offset: offset * lift / K,
        },
        {"twist": 0.0},
        {"g": "0.27 - twist"},
    ),
    # Plain iteration would run away at a gain below -1, and the margin reads both disciplines.
    "heater": Case(
        {
            "V": Normal(mean=10, std=0.5),
            "R0": Lognormal(mean=1, cov=0.08),
            "h": Lognormal(mean=1, cov=0.2),
        },
        {
            "power": lambda V, R0, T: V**2 / (R0 * np.exp(np.clip(T, -200, 400) / 40)),
            "T": lambda power, h: power / h + 3 * np.sin(power / 10),
        },
        {"T": 30.0},
        {"g": "82 - T - power"},
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--settled", action="store_true", help="fit the loop's settled outputs")
    given = parser.parse_args()
    print("| case | solver runs | largest error | covered | CPU s each |\n|---|---|---|---|---|")
    for name in given.cases:
        case = CASES[name]
        truth, began = case.simulated(), time.process_time()
        problem = case.problem(**({"fit_disciplines": False} if given.settled else {}))
        results = [prodaf.analyze(problem, seed=seed) for seed in range(given.seeds)]
        answers = [(r.limit_states[key], pf) for r in results for key, pf in truth.items()]
        runs = " ".join(f"{r.solver_runs.total}{'' if r.converged else '!'}" for r in results)
        error = max(abs(each.pf / pf - 1) for each, pf in answers)
        covered = sum(each.pf_interval[0] <= pf <= each.pf_interval[1] for each, pf in answers)
        seconds = (time.process_time() - began) / given.seeds
        print(
            f"| {name} | {runs} | {error:.1%} | {covered} of {len(answers)} | {seconds:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
