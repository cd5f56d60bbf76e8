"""The designs within the bounds, and the problem at each."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.design.variables import Discrete, Range, bounds_of, nearest_level
from prodaf.errors import InputError, suggestion
from prodaf.problem import Problem

Values = Mapping[str, float]
Family = Problem | Callable[[dict[str, float]], Problem]


class DesignSpace:
    """Searches work in the unit cube, whose corners are the bounds."""

    def __init__(self, family: Family, variables: Mapping[str, Range], first: Values) -> None:
        self.names, self.first = tuple(variables), first
        self.lower, self.upper = np.array([bounds_of(each) for each in variables.values()]).T
        self.levels = {
            n: each.levels for n, each in variables.items() if isinstance(each, Discrete)
        }
        self.is_continuous = np.array([name not in self.levels for name in self.names])
        self._family = family
        self.trackers: dict[str, Any] = {}  # the measures of robust design, kept between searches
        self._built = functools.lru_cache(maxsize=64)(self._build)
        if isinstance(family, Problem):
            for name in self.names:
                if name not in family.constants:
                    hint = suggestion(name, family.constants)
                    cause = f"the problem has no constant of this name; {hint}"
                    raise InputError(cause, ("design", "variables", name))
        self._models = self._built(tuple(first.values())).models

    def values(self, unit: Array) -> dict[str, float]:
        """The nearest design that is allowed."""
        physical = np.clip(self.lower + unit * (self.upper - self.lower), self.lower, self.upper)
        values = dict(zip(self.names, physical.tolist(), strict=True))
        for name, levels in self.levels.items():
            values[name] = float(levels[nearest_level(levels, values[name])])
        return values

    def unit(self, values: Values) -> Array:
        physical = np.array([values[name] for name in self.names])
        return (physical - self.lower) / (self.upper - self.lower)

    @functools.cached_property
    def sample(self) -> list[dict[str, float]]:
        """Designs spread over the bounds, with the lowest and highest corner."""
        size = len(self.names)
        levels = np.tile(np.linspace(0.05, 0.95, 4 * size + 6), (size, 1))
        spread = np.random.default_rng(0).permuted(levels, axis=1).T
        return [self.values(unit) for unit in (*spread, np.zeros(size), np.ones(size))]

    def problem_at(self, values: Values) -> Problem:
        problem = self._built(tuple(float(values[name]) for name in self.names))
        # The runner holds one set of models, and would answer for the wrong ones.
        if problem.models != self._models:
            raise InputError(
                "the models and limit-state functions must be the same at every design: build the "
                "problem once, and return problem.replace(constants=..., variables=...)"
            )
        return problem

    def numbers_at(self, values: Values) -> dict[str, float]:
        return {**self.problem_at(values).fixed, **values}

    def _build(self, point: tuple[float, ...]) -> Problem:
        values = dict(zip(self.names, point, strict=True))
        if isinstance(self._family, Problem):
            return self._family.replace(constants=self._family.constants | values)
        try:
            problem = self._family(values)
        except InputError as error:
            at = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            error.cause += f" (at the design {at})"
            raise
        if not isinstance(problem, Problem):
            raise InputError(f"the function must return a Problem, not {problem!r:.80}")
        return problem
