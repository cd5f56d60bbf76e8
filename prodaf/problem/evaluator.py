"""Carries points through a problem's models to its margins."""

import sys
from collections.abc import Iterable
from functools import partial

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.execution import Runner
from prodaf.problem.definition import Problem
from prodaf.problem.margin import Margin
from prodaf.problem.response import Response


class Evaluator:
    """A problem joined to a runner: all that a reliability method sees."""

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem = problem
        self.runner = runner
        self.space = problem.space.subset(problem.variables_behind(problem.names_read))
        read = problem.solver_outputs_behind(problem.names_read)
        self._solvers = {
            name: Response(
                name,
                tuple(output for output in read if output in model.output_names),
                problem.space.subset(problem.variables_behind(model.output_names)),
                partial(self._solve, name),
            )
            for name, model in problem.models.items()
            if not model.is_cheap
        }
        self.responses = tuple(solver for solver in self._solvers.values() if solver.outputs)
        self.margins = {name: self._margin(name) for name in problem.limit_states}

    def all_margins(self, u: Array) -> dict[str, Array]:
        """Every limit state at rows of `space`, from one run of each model a row."""
        values = self.space.to_physical(u)
        self._complete(values, self.problem.names_read, len(u))
        return {name: margin.combine(values, len(u)) for name, margin in self.margins.items()}

    def affordable_points(self) -> int:
        """How many more points `all_margins` can take within the budget of solver runs."""
        models = self.problem.solvers_behind(self.problem.names_read)
        if self.runner.budget is None or not models:
            return sys.maxsize
        return max(self.runner.budget - self.runner.solver_runs, 0) // len(models)

    def _margin(self, name: str) -> Margin:
        names = self.problem.limit_states[name].names
        outputs = set(self.problem.solver_outputs_behind(names))
        return Margin(
            name,
            self.problem.space.subset(self.problem.variables_behind(names)),
            tuple(response for response in self.responses if outputs & set(response.outputs)),
            partial(self._combine, name),
        )

    def _combine(self, name: str, known: Columns, size: int) -> Array:
        limit_state = self.problem.limit_states[name]
        values = dict(known)
        self._complete(values, limit_state.names, size)
        margins = limit_state({**self.problem.constants, **values})
        return margins if np.shape(margins) == (size,) else np.full(size, margins, dtype=float)

    def _complete(self, values: dict[str, Array], names: Iterable[str], size: int) -> None:
        """Add to `values` those of the named model outputs that it lacks."""
        for name in names:
            if name not in values and (model := self.problem.producers.get(name)):
                if solver := self._solvers.get(model):
                    values.update(solver.at(values, size))
                else:
                    values.update(self._run(model, values, size, origin={}))

    def _solve(self, model: str, x: Columns, size: int) -> Columns:
        origin = {name: x[name] for name in self._solvers[model].space.names}
        return self._run(model, dict(x), size, origin)

    def _run(self, model: str, values: dict[str, Array], size: int, origin: Columns) -> Columns:
        names, constants = self.problem.model_inputs[model], self.problem.constants
        self._complete(values, names, size)
        inputs = {
            name: np.full(size, constants[name]) if name in constants else values[name]
            for name in names
        }
        return self.runner.run(model, inputs, size, origin=origin)
