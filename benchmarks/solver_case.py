"""A solver with one output, a limit on that output, and the scatter that remeshing would add."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

import prodaf
from benchmarks.weighted_sampling import to_physical


@dataclass(frozen=True)
class SolverCase:
    kind: str
    variables: dict
    solver: Callable  # of arrays, by keyword
    limit: float | str  # a number, or a variable that the solver does not read
    fails_below: bool = False
    noise: float = 0.0  # coefficient of variation of a factor on the output
    true_pf: float | None = None
    without_last_mode: Callable | None = None  # the solver, if it has several

    @property
    def inputs(self):
        return [name for name in self.variables if name != self.limit]

    def response(self, **x):
        clean = self.solver(**x)
        if not self.noise:
            return clean
        return clean * (1 + self.noise * ndtri(hashed_uniform(*(x[n] for n in self.inputs))))

    def standard_margin(self, u):
        x = to_physical(self.variables, u)
        limit = x.pop(self.limit) if isinstance(self.limit, str) else self.limit
        margins = limit - self.response(**x)
        if not np.isfinite(margins).all():
            raise ValueError("the response is not finite everywhere")
        return -margins if self.fails_below else margins

    def problem(self, cheaper=None, cost=None):
        keys = {"inputs": self.inputs, "outputs": ["response"], "vectorized": True}
        models = {"solver": prodaf.PythonModel(function=self.response, **keys)}
        if cheaper:
            keys |= {"approximates": "solver", "cost": cost}
            models["cheap"] = prodaf.PythonModel(function=cheaper, **keys)
        g = f"response - {self.limit}" if self.fails_below else f"{self.limit} - response"
        return prodaf.Problem(variables=self.variables, models=models, limit_states={"g": g})


def hashed_uniform(*columns):
    """A number in (0, 1) for each row: the same for the same inputs, unrelated for any others.

    The mixing steps are those of SplitMix64 (Steele, Lea and Flood, 2014).
    """
    state = np.zeros(1, np.uint64)
    for column in columns:
        state = state + np.array(column, float, ndmin=1).view(np.uint64) + 0x9E3779B97F4A7C15
        state = (state ^ (state >> 30)) * 0xBF58476D1CE4E5B9
        state = (state ^ (state >> 27)) * 0x94D049BB133111EB
        state ^= state >> 31
    return (((state >> 12) + 0.5) / 2.0**52).reshape(np.broadcast(*columns).shape)


def collector(cases):
    """A decorator that files a solver under its name."""

    def case(true_pf, kind, limit, *, fails_below=False, noise=0.0, **variables):
        def add(solver):
            name = solver.__name__.replace("_", "-")
            cases[name] = SolverCase(kind, variables, solver, limit, fails_below, noise, true_pf)
            return solver

        return add

    return case
