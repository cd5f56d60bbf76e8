"""A problem whose members can fail: its margins in any state of damage."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from prodaf.arrays import Array, Columns, finite_rows, least_entry
from prodaf.errors import InputError
from prodaf.execution import Runner
from prodaf.formulas import Formula
from prodaf.problem import Evaluator, Problem
from prodaf.problem.response import collapse_column
from prodaf.progressive.collapse import Collapse
from prodaf.variables import Uniform


def flag(member: str) -> str:
    return f"{member}_failed"


def damageable(problem: Problem, members: Sequence[str], collapse: str) -> Problem:
    """`problem` with its flags as inputs, so that one batch of runs can hold many states."""
    flags = [flag(member) for member in members]
    limit_states = {member: problem.limit_states[member] for member in members}
    # As a margin it is never read: it only tells the evaluator which outputs are wanted.
    wanted = Formula(" + ".join(Formula(collapse).names) or "0")
    opened = problem.replace(
        variables={**problem.variables, **dict.fromkeys(flags, Uniform(lower=0, upper=1))},
        constants={name: value for name, value in problem.constants.items() if name not in flags},
        limit_states={**limit_states, "\0collapse": wanted},
    )
    for name in problem.variables:
        if read := set(flags) & set(opened.space.subset([name]).names):
            raise InputError(
                f"the distribution of {name!r} reads {min(read)!r}, but a variable keeps its value "
                "as members fail; put the change in the model or the limit state"
            )
    return opened


@dataclass(kw_only=True)
class Outputs:
    """What the solvers give, or are expected to give, at some points."""

    values: dict[str, Array]
    errors: dict[str, Array] = field(default_factory=dict)  # half of a 95% band
    is_mechanism: Array
    is_unknown: Array
    is_ambiguous: Array  # whether it is a mechanism


@dataclass(kw_only=True)
class StateMargins:
    """The margins at some points, each in its own state. Members are rows."""

    margins: Array  # infinite for a member that has failed
    errors: Array | float
    collapse: Array  # its distance
    collapse_error: Array
    is_unknown: Array


class DamageableStructure:
    def __init__(
        self, problem: Problem, members: Sequence[str], collapse: str, runner: Runner
    ) -> None:
        self.members = tuple(members)
        self.flags = tuple(map(flag, members))
        self.collapse = Collapse(collapse)
        self.problem = opened = damageable(problem, members, collapse)
        self.evaluator = Evaluator(opened, runner)
        self.outputs = opened.solver_outputs_behind(opened.names_read)
        behind, read = map(opened.variables_behind, (self.outputs, opened.names_read))
        # A sampler needs a coordinate, even where nothing is random.
        random = [name for name in read if name not in self.flags] or [*problem.variables][:1]
        self.space = problem.space.subset(random)
        self.solver_space = problem.space.subset(n for n in behind if n not in self.flags)
        self.is_told = np.array([name in behind for name in self.flags])  # to the solvers
        self.scales = np.ones(len(members))
        self._reads = [opened.solver_outputs_behind(opened.limit_states[m].names) for m in members]
        self._collapse_reads = opened.solver_outputs_behind(self.collapse.names)

    def with_flags(self, x: Columns, failed: Array) -> dict[str, Array]:
        return {**x, **dict(zip(self.flags, failed.astype(float), strict=True))}

    def has_collapsed(self, failed: Array) -> Array:
        """Which states, the columns of `failed`, are collapsed whatever the variables are."""
        known = {**self.problem.fixed, **self.with_flags({}, failed)}
        return np.broadcast_to(self.collapse.holds_for(known), failed.shape[1:])

    def solve(self, x: Columns, failed: Array) -> Outputs:
        """Run the solvers, as one batch."""
        values, size = self.with_flags(x, failed), failed.shape[1]
        self.evaluator.complete(values, self.outputs, size)
        outputs = {name: values[name] for name in self.outputs}
        is_mechanism, is_lost = np.zeros((2, size), dtype=bool)
        for model in self.problem.models:
            is_mechanism |= values.get(collapse_column(model), 0) == 1
        if self._collapse_reads:
            behind = self.problem.variables_behind
            known = [n for n in self.collapse.names if set(behind([n])) <= values.keys()]
            self.evaluator.complete(values, known, size)
            is_mechanism |= self.collapse.is_abrupt({**self.problem.fixed, **values})
        for column in outputs.values():
            is_lost |= ~finite_rows(column)
        return Outputs(
            values=outputs,
            is_mechanism=is_mechanism,
            is_unknown=is_lost & ~is_mechanism,
            is_ambiguous=np.zeros(size, dtype=bool),
        )

    def calibrate(self, x: Columns, outputs: Outputs) -> None:
        """Learn the spread of each margin from a sample of the intact structure."""
        failed = np.zeros((len(self.members), len(outputs.is_unknown)), dtype=bool)
        values, size = {**self.with_flags(x, failed), **outputs.values}, failed.shape[1]
        for index in range(len(self.members)):
            margins = self._margin(index, values, size)
            if len(finite := margins[np.isfinite(margins)]):
                self.scales[index] = finite.std() if np.ptp(finite) else abs(finite[0]) or 1.0
        self.evaluator.complete(values, self.collapse.names, size)
        self.collapse.calibrate({**self.problem.fixed, **values})

    def read(self, x: Columns, failed: Array, outputs: Outputs) -> StateMargins:
        given, size = {**self.with_flags(x, failed), **outputs.values}, failed.shape[1]
        values = dict(given)
        collapse = np.where(outputs.is_mechanism, -np.inf, self._distance(values, size))
        margins = np.array([self._margin(i, values, size) for i in range(len(self.members))])
        errors: Array = np.zeros(margins.shape if outputs.errors else ())
        collapse_error = np.where(outputs.is_ambiguous, np.inf, 0.0)
        for name, error in outputs.errors.items():
            moved = {**given, name: given[name] + error}
            for index in (i for i, reads in enumerate(self._reads) if name in reads):
                errors[index] += _change(self._margin(index, moved, size), margins[index])
            if name in self._collapse_reads:
                collapse_error += _change(self._distance(moved, size), collapse)
        margins[failed] = np.inf
        is_undefined = np.isnan(collapse) | np.isnan(margins).any(axis=0) & (collapse > 0)
        return StateMargins(
            margins=np.where(np.isnan(margins), np.inf, margins),
            errors=errors,
            collapse=collapse,
            collapse_error=collapse_error,
            is_unknown=outputs.is_unknown | is_undefined,
        )

    def _margin(self, index: int, values: dict[str, Array], size: int) -> Array:
        limit_state = self.problem.limit_states[self.members[index]]
        self.evaluator.complete(values, limit_state.names, size)
        return np.broadcast_to(least_entry(limit_state({**self.problem.fixed, **values})), size)

    def _distance(self, values: dict[str, Array], size: int) -> Array:
        self.evaluator.complete(values, self.collapse.names, size)
        return np.broadcast_to(self.collapse.distance({**self.problem.fixed, **values}), size)


def _change(moved: Array, before: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(before) & np.isfinite(moved), np.abs(moved - before), 0.0)
