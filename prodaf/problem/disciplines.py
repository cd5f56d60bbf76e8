"""A feedback loop, opened so that each of its models can be run once at a guess of the solution."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.execution import Runner
from prodaf.problem.definition import Problem
from prodaf.problem.feedback import Feedback, RunModel
from prodaf.problem.fixed_point import Rounding, iterate
from prodaf.problem.response import Response
from prodaf.variables import JointDistribution, Normal

# From variables, their number of rows and the last stored run to use (None to make new runs), to
# what the loop reads from outside.
OuterInputs: TypeAlias = Callable[[dict[str, Array], int, int | None], Columns]

# Each number passed is a further input of a surrogate, and has a surrogate of its own.
_MOST_EXCHANGED = 8


def guess_column(output: str) -> str:
    return f"guess of {output}"


def can_be_opened(problem: Problem, feedback: Feedback, runner: Runner) -> bool:
    """Whether its models pass only a few numbers, and can be run at will at a poor guess."""
    loop = feedback.loop
    return (
        problem.coupling.fit_disciplines
        and len(loop.exchanged) <= _MOST_EXCHANGED
        and not any(
            problem.models[model].on_failure == "stop"
            or runner.is_manual(model)
            or any(
                problem.producers[file] in loop.models for file in problem.models[model].input_files
            )
            for model in loop.models
        )
    )


class Disciplines:
    """The models of the loop behind `response`, each as a function of its own inputs.

    `sweeps` gives all their outputs after one pass, from the variables and the guesses. Its runs
    are stored with their guesses, so that a later analysis can take them up.
    """

    def __init__(
        self,
        problem: Problem,
        runner: Runner,
        feedback: Feedback,
        response: Response,
        outer_inputs: OuterInputs,
    ) -> None:
        self._problem, self._runner, self._feedback = problem, runner, feedback
        self._outer_inputs, self._space = outer_inputs, response.space
        self.guessed, self.exchanged = feedback.loop.guessed, feedback.loop.exchanged
        self.tolerance = problem.coupling.tolerance
        # By output, in the order of a sweep: the variables, constants and exchanged numbers read.
        self.inputs: dict[str, tuple[str, ...]] = {}
        for model in feedback.loop.models:
            read = problem.model_inputs[model]
            outer = [name for name in read if name not in self.exchanged]
            inner = [name for name in read if name in self.exchanged]
            names = (*problem.variables_behind(outer), *problem.constants_behind(outer), *inner)
            self.inputs |= dict.fromkeys(problem.models[model].output_names, names)
        # Sweeps are asked for in physical values, so these laws only name the inputs.
        names = (*response.space.names, *map(guess_column, self.guessed))
        space = JointDistribution(dict.fromkeys(names, Normal(mean=0, std=1)))
        outputs = tuple(dict.fromkeys((*self.exchanged, *response.outputs)))
        self.sweeps = Response(response.model, outputs, space, self._sweep, {}, response.constants)

    @property
    def is_closed(self) -> bool:
        """Whether only stored runs are to be had."""
        return self._runner.is_closed

    def guesses_read_by(self, output: str) -> set[str]:
        """Those inputs of the output's model that a sweep has not yet made when it runs."""
        order, producers = self._feedback.loop.models, self._problem.producers
        turn = order.index(producers[output])
        return {name for name in self.guessed if order.index(producers[name]) >= turn}

    def settle(self, point: Columns, tolerance: float) -> dict[str, Array] | None:
        """The last sweep of the real loop at one point; None if it does not settle.

        Its iterates are the first of those that any method would ask for there.
        """
        problem, last = self._problem, {}
        roundings = {
            name: Rounding(1)
            for name in self.exchanged
            if not problem.models[problem.producers[name]].is_cheap
        }

        def sweep(guesses: Array, points: Array) -> tuple[Array, Array]:
            at = dict(zip(map(guess_column, self.guessed), guesses, strict=True))
            last.update(at | self.sweeps.at({**point, **at}, 1))
            if any(last[name].ndim > 1 for name in self.sweeps.outputs):
                return np.full_like(guesses, np.nan), np.zeros(1)
            steps = [rounding.see(last[name], points) for name, rounding in roundings.items()]
            return np.array([last[n] for n in self.guessed]), np.max([np.zeros(1), *steps], axis=0)

        start = np.array([[problem.coupling.start[name]] for name in self.guessed], float)
        tolerance = max(tolerance, self.tolerance)
        is_settled = iterate(sweep, start, tolerance, problem.coupling.max_iterations).settled[0]
        return last if is_settled else None

    def stored_sweeps(self, last_run: int) -> dict[str, Array]:
        """Where the store, up to `last_run`, has a whole sweep from a guess other than `start`."""
        names, runner, problem = self.sweeps.space.names, self._runner, self._problem
        x = runner.stored_origins(self.sweeps.model, names, last_run)

        def look_up(model: str, given: Columns, rows: Array) -> Columns:
            if problem.models[model].is_cheap:
                return runner.run(model, given, len(rows), origin={})
            return runner.look_up(model, given, len(rows), last_run)

        if not (size := len(x[names[0]])):
            return x
        found = self._pass(x, size, look_up, last_run)
        is_first = [x[guess_column(n)] == problem.coupling.start[n] for n in self.guessed]
        is_whole = [
            np.isfinite(found[n]).reshape(size, -1).all(axis=1) for n in self.sweeps.outputs
        ]
        rows = np.all(is_whole, axis=0) & ~np.all(is_first, axis=0)
        return {name: column[rows] for name, column in x.items()}

    def _sweep(self, x: Columns, size: int, *_: object) -> Columns:
        def run(model: str, given: Columns, rows: Array) -> Columns:
            origin = {name: x[name][rows] for name in self.sweeps.space.names}
            return self._runner.run(model, given, len(rows), origin=origin)

        return self._pass(x, size, run, None)

    def _pass(self, x: Columns, size: int, run: RunModel, last_run: int | None) -> Columns:
        inputs = self._outer_inputs({name: x[name] for name in self._space.names}, size, last_run)
        guesses = {name: x[guess_column(name)] for name in self.guessed}
        values = self._feedback.sweep({**inputs, **guesses}, np.arange(size), run)[0]
        return {name: values[name] for name in self.inputs}
