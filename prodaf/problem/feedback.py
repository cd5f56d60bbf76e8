"""Runs the models of one feedback loop until they agree."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from prodaf.arrays import Array, Columns, finite_rows, nan_rows, with_rows
from prodaf.errors import InputError, SolverError
from prodaf.problem.definition import Problem
from prodaf.problem.fixed_point import Iteration, Rounding, iterate
from prodaf.problem.loops import Loop

# From a model's name, its inputs and the rows of the batch that they belong to, to its outputs.
RunModel: TypeAlias = Callable[[str, Columns, Array], Columns]

# Until one point has settled, this many are tried before the rest of a batch is paid for.
_TRIAL_POINTS = 8


class Feedback:
    """One loop in one analysis. A point that does not settle is treated like a failed run."""

    def __init__(self, problem: Problem, loop: Loop) -> None:
        self.loop = loop
        self.unsettled = 0  # points so far
        self._problem = problem
        self._models = {name: problem.models[name] for name in loop.models}
        self._policies = {model.on_failure for model in self._models.values()}
        self._has_settled = False

    @property
    def can_collapse(self) -> bool:
        return "failure" in self._policies

    def solve(self, inputs: Columns, size: int, run: RunModel) -> tuple[dict[str, Array], Array]:
        """The outputs of all its models, NaN where there are none; and where that means collapse.

        Raises SolverError at an unsettled point if none has settled, or if a model says to stop.
        """
        outputs, collapsed = self._blank(size), np.zeros(size, bool)
        rows = self._finite_rows(inputs, size)
        is_on_trial = not self._has_settled and not self._problem.is_free(self.loop.models[0])
        for part in np.split(rows, [_TRIAL_POINTS]) if is_on_trial else [rows]:
            iteration = self._iterate(inputs, part, run, outputs, collapsed)
            unsettled = np.flatnonzero(~iteration.settled & ~iteration.failed)
            self._has_settled |= bool(iteration.settled.any())
            if unsettled.size and (not self._has_settled or "stop" in self._policies):
                raise self._no_agreement(iteration, unsettled[0], inputs, part[unsettled[0]])
            self.unsettled += unsettled.size
            collapsed[part[unsettled]] = self.can_collapse
        return outputs, collapsed

    def replay(self, inputs: Columns, size: int, look_up: RunModel) -> dict[str, Array]:
        """The outputs at the points whose every iterate is stored; NaN at the others."""
        outputs = self._blank(size)
        rows = self._finite_rows(inputs, size)
        self._iterate(inputs, rows, look_up, outputs, np.zeros(size, bool))
        return outputs

    def sweep(
        self, given: Columns, rows: Array, run: RunModel
    ) -> tuple[dict[str, Array], Array, Array]:
        """One pass from the inputs and guesses at these rows of the batch: those with the outputs,
        where every model succeeded, and where a failure means collapse."""
        values, loop = dict(given), self.loop
        is_sound, collapsed = np.ones(rows.size, bool), np.zeros(rows.size, bool)
        for name, model in self._models.items():
            inputs = {key: values[key][is_sound] for key in self._problem.model_inputs[name]}
            found = run(name, inputs, rows[is_sound]) if is_sound.any() else {}
            for key in model.output_names:
                blank = np.full(rows.size, np.nan)
                values[key] = with_rows(blank, is_sound, found.get(key, np.nan))
                if key in loop.guessed and values[key].ndim == 2:
                    cause = "it is an array; start the loop from a number that it exchanges"
                    raise InputError(cause, ("coupling", "start", key))
            # A cheap model's side output may be undefined without harm to the loop.
            vital = [k for k in model.output_names if k in loop.exchanged or not model.is_cheap]
            has_failed = is_sound & np.any([nan_rows(values[key]) for key in vital], axis=0)
            collapsed[has_failed] = model.on_failure == "failure"
            is_sound &= ~has_failed
        return values, is_sound, collapsed

    def _blank(self, size: int) -> dict[str, Array]:
        names = (name for model in self._models.values() for name in model.output_names)
        return {name: np.full(size, np.nan) for name in names}

    @staticmethod
    def _finite_rows(inputs: Columns, size: int) -> Array:
        return np.flatnonzero(np.all([np.ones(size), *map(finite_rows, inputs.values())], axis=0))

    def _iterate(
        self,
        inputs: Columns,
        rows: Array,
        run: RunModel,
        outputs: dict[str, Array],
        collapsed: Array,
    ) -> Iteration:
        """Fill in these `rows` of `outputs` and `collapsed`."""
        problem, loop = self._problem, self.loop
        roundings = {
            name: Rounding(rows.size)
            for name in loop.exchanged
            if not self._models[problem.producers[name]].is_cheap
        }

        def sweep(guesses: Array, points: Array) -> tuple[Array, Array]:
            at = rows[points]
            values = {name: column[at] for name, column in inputs.items()}
            values.update(zip(loop.guessed, guesses, strict=True))
            values, is_sound, collapsed[at] = self.sweep(values, at, run)
            for key in outputs:
                outputs[key] = with_rows(outputs[key], at, values[key])
            steps = [
                rounding.see(_largest(values[name]), points) for name, rounding in roundings.items()
            ]
            results = np.where(is_sound, [values[name] for name in loop.guessed], np.nan)
            return results, np.max([np.zeros(at.size), *steps], axis=0)

        coupling = problem.coupling
        start = np.array([np.full(rows.size, coupling.start[name]) for name in loop.guessed])
        iteration = iterate(sweep, start, coupling.tolerance, coupling.max_iterations)
        for column in outputs.values():
            column[rows[~iteration.settled]] = np.nan
        return iteration

    def _no_agreement(
        self, iteration: Iteration, point: int, inputs: Columns, row: int
    ) -> SolverError:
        coupling = self._problem.coupling
        given = {n: x for n, x in inputs.items() if n not in self._problem.files and x.ndim == 1}
        lines = [
            f"the loop {self.loop} did not settle in {coupling.max_iterations} iterations",
            "Inputs: " + ", ".join(f"{name} = {x[row]:.10g}" for name, x in given.items()),
            "Last iterates, as given -> as returned:",
        ]
        for points, guesses, results in iteration.trail:
            column = np.searchsorted(points, point)
            pairs = zip(self.loop.guessed, guesses[:, column], results[:, column], strict=True)
            lines.append("    " + ", ".join(f"{n} = {x:.10g} -> {g:.10g}" for n, x, g in pairs))
        lines.append(
            "The models may have no common solution there. If they have, give [coupling] a nearer "
            f"start, a higher max_iterations, or a tolerance above {coupling.tolerance:g}."
        )
        return SolverError("\n".join(lines))


def _largest(column: Array) -> Array:
    """An array is printed with as many digits as its largest entry."""
    return np.abs(column).max(axis=1) if column.ndim == 2 else column
