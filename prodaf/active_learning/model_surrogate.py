"""One solver's runs, and the surrogates of its outputs."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.array_fits import ArraysBehind, update_array
from prodaf.active_learning.failed_runs.retries import FailedRuns
from prodaf.arrays import Array, Columns, finite_rows
from prodaf.problem import Response
from prodaf.problem.resolution import resolution
from prodaf.problem.response import collapse_column
from prodaf.surrogates.array_process import ArraySurrogate
from prodaf.surrogates.gaussian_process import Features, OutputSurrogate
from prodaf.surrogates.gaussian_process.run_table import RunTable
from prodaf.surrogates.multi_fidelity.lacking_modes import ModeEvidence
from prodaf.variables import Distribution, JointDistribution

# The values of an output between which the limit states change sign.
CriticalRange = tuple[float, float]
# The arguments of `OutputSurrogate.update`.
ScalarData = tuple[Columns, Array, Array, CriticalRange]


class SolverFit:
    """A surrogate for each output of one solver, over its physical inputs.

    `laws` name those inputs and set their scales. The runs may come from several responses, such
    as those of one model at several designs.
    """

    def __init__(self, laws: Mapping[str, Distribution], rng: np.random.Generator) -> None:
        self.features = Features(laws)
        # Each is an `OutputSurrogate`, an `ArraySurrogate` or a `PeakSurrogate`.
        self.outputs: dict[str, Any] = {}
        self.arrays_behind = ArraysBehind()
        self.critical: dict[str, CriticalRange] = {}
        self._rng = rng
        self._runs: dict[tuple[float, ...], Columns] = {}  # by their inputs, in order of arrival
        self._taken: dict[Response, int] = {}
        self._fitted = 0

    def add(self, response: Response) -> None:
        """Learn from the runs of `response`, past and future, and stand in for its outputs."""
        self._taken.setdefault(response, 0)
        for output in response.outputs:
            self._add_output(output)

    def _add_output(self, output: str) -> None:
        if output not in self.outputs:
            self.outputs[output], self._fitted = OutputSurrogate(self.features, self._rng), 0

    @property
    def ends_with_a_test(self) -> bool:
        """Whether it will itself make one more run at the limit state before a goal converges."""
        return False

    @property
    def corrected(self) -> dict[str, Any]:
        """The surrogates that lean on a cheaper model, by output."""
        return {}

    @property
    def mode_evidence(self) -> ModeEvidence:
        """What a cheaper model that it leans on shows of further failure modes."""
        return ModeEvidence()

    def prepare(self, response: Response) -> None:
        """Make any runs that those made by others call for, before the first fit."""

    def first_runs(self, design: Array, batch: int, rng: np.random.Generator) -> Array:
        """The points to begin with, given the usual initial design and the size of a batch."""
        return design

    def run(self, response: Response, x: Columns, size: int) -> Columns:
        """Make runs to learn from, at these physical points."""
        return response.at(x, size)

    def runs(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The inputs and the outputs of every run, each of shape (runs,); NaN where one failed.

        Of an array it has only the first entry.
        """
        names = tuple(self.features.laws)
        for response, taken in self._taken.items():
            for inputs, outputs in response.runs_since(taken):
                self._runs.setdefault(tuple(inputs[name] for name in names), outputs)
            self._taken[response] = len(response)
        table = np.array(list(self._runs), float).reshape(len(self._runs), len(names))
        outputs = {
            o: np.array([np.ravel(r[o])[0] for r in self._runs.values()]) for o in self.outputs
        }
        return dict(zip(names, table.T.copy(), strict=True)), outputs

    @property
    def run_count(self) -> int:
        if any(len(response) > taken for response, taken in self._taken.items()):
            self.runs()
        return len(self._runs)

    @property
    def successes(self) -> int:
        return int(np.count_nonzero(~np.isnan(next(iter(self.runs()[1].values())))))

    @property
    def is_all_discrete(self) -> bool:
        return any(response.space.is_all_discrete for response in self._taken)

    @property
    def can_be_fitted(self) -> bool:
        """Discrete inputs may have no more than two points in all."""
        has_no_more = self.is_all_discrete and self.successes == self.run_count
        return self.successes >= (2 if has_no_more else settings.FEWEST_RUNS_TO_FIT)

    @property
    def has_arrays(self) -> bool:
        """Whether an output is an array, or has one behind it."""
        return any(r.entry_count(o) or r.rows_behind(o) for r in self._taken for o in r.outputs)

    @property
    def is_fitted(self) -> bool:
        return self._fitted > 0

    @property
    def is_stale(self) -> bool:
        return self.run_count > self._fitted

    def values_seen(self) -> dict[str, Array]:
        """Each output at the runs that succeeded, with infinities made finite."""
        return {output: bounded(y[~np.isnan(y)]) for output, y in self.runs()[1].items()}

    def update(self, critical: Mapping[str, CriticalRange]) -> None:
        """Fit all the runs. Once one has failed in a way that means that the structure did, whether
        a run does so is one more output, which takes the values 0 and 1."""
        flag = collapse_column(next(iter(self._taken)).model)
        if any(run.get(flag) == 1 for run in self._runs.values()):
            self._add_output(flag)
        x, outputs = self.runs()
        self.critical = {**critical, flag: (0.5, 0.5)}
        for output, surrogate in self.outputs.items():
            known = ~np.isnan(outputs[output])
            at = {name: column[known] for name, column in x.items()}
            runs = dict(itertools.compress(self._runs.items(), known))
            if np.ndim(next(iter(runs.values()))[output]):
                rows = [run[output] for run in runs.values()]
                self.outputs[output] = self._fit_array(output, surrogate, at, rows)
                continue
            y = bounded(outputs[output][known])
            if self.is_all_discrete:
                self.features.run_tables = {**self.features.run_tables, output: RunTable(at, y)}
            # Values that never change look rounded, but say nothing of the printed digits.
            step = resolution(outputs[output], y) * (len(np.unique(y)) > 3)
            data = at, y, step / np.sqrt(12), self.critical[output]
            self.outputs[output] = self._fit_scalar(output, surrogate, [*runs], data)
        self._fitted = self.run_count

    def _fit_scalar(
        self, output: str, current: Any, points: Sequence[Any], data: ScalarData
    ) -> Any:
        return self.arrays_behind.update(output, current, [*self._taken], points, data)

    def _fit_array(self, output: str, current: Any, x: Columns, rows: Sequence[Array]) -> Any:
        surrogate = (
            current if isinstance(current, ArraySurrogate) else ArraySurrogate(self.features)
        )
        update_array(output, surrogate, x, rows)
        return surrogate

    def score_forecasts(self, x: Columns, outputs: Columns) -> None:
        """Note how far these runs, which are not yet fitted, lie from their forecasts."""
        for output, surrogate in self.outputs.items():
            usable = finite_rows(outputs[output])
            at = {name: column[usable] for name, column in x.items()}
            surrogate.score_forecasts(at, outputs[output][usable])


class ModelSurrogate:
    """A `SolverFit`, seen from one response: in its standard normal space, at its constants."""

    def __init__(self, response: Response, fit: SolverFit, rng: np.random.Generator) -> None:
        self.response = response
        self.failed_runs = FailedRuns(response, rng, counts_collapses=False)
        self.use(fit)

    def use(self, fit: SolverFit) -> None:
        self.fit = fit
        fit.add(self.response)
        # The inputs of the fit that are constants here, as design variables are.
        self.fixed = {n: v for n, v in self.response.constants.items() if n in fit.features.laws}

    def inputs(self, x: Columns, size: int) -> dict[str, Array]:
        """The variables `x` with the constants that the fit reads."""
        return {**x, **{name: np.full(size, value) for name, value in self.fixed.items()}}

    def run_points(self) -> Array:
        """Where the solver has run, as (runs, d) in the response's standard normal space."""
        own = self.response.points()
        return own if len(own) == self.fit.run_count else points_of(self.fit, self.response.space)

    def run(self, tests: Columns, probes: Array) -> None:
        """Run both as one batch: `tests` at physical points near a limit state, which put the
        forecast on trial, and `probes` at points of the response's standard normal space."""
        space = self.response.space
        count, far = len(tests[space.names[0]]), space.to_physical(probes)
        if size := count + len(probes):
            x = {name: np.concatenate([tests[name], far[name]]) for name in space.names}
            outputs = {name: y[:count] for name, y in self.fit.run(self.response, x, size).items()}
            self.fit.score_forecasts(self.inputs({n: x[n][:count] for n in x}, count), outputs)

    def cross_validation(self, outputs: Iterable[str]) -> dict[str, dict[str, Any]]:
        """For those of `outputs` that are its own, how well each run is predicted from the rest."""
        return {
            output: {"model": self.response.model, **surrogate.cross_validation()}
            for output, surrogate in self.fit.outputs.items()
            if output in outputs
        }


def points_of(fit: SolverFit, space: JointDistribution) -> Array:
    """Its runs in that standard normal space, with any variable that it lacks at the median."""
    medians = space.to_physical(np.zeros((fit.run_count, space.dimension)))
    return np.clip(np.nan_to_num(space.to_standard(medians | fit.runs()[0])), -37, 37)


def bounded(y: Array) -> Array:
    """`y` with each infinity, such as an endless life, put just beyond the finite values."""
    finite = y[np.abs(y) < 1e100]
    if not len(finite):
        return np.sign(y) * 1e100
    reach = np.ptp(finite) + np.abs(finite).max() or 1.0
    return np.clip(y, finite.min() - reach, finite.max() + reach)
