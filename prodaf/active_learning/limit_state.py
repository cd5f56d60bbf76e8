"""A margin on the surrogates: its mean, its band and its posterior paths."""

import copy
import functools
from dataclasses import dataclass, replace

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.failed_runs.retries import FailedRuns
from prodaf.active_learning.failed_runs.risk import failure_scores
from prodaf.active_learning.model_surrogate import ModelSurrogate
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.arrays import Array, Columns
from prodaf.problem import Margin, Response
from prodaf.problem.response import collapse_column
from prodaf.surrogates.array_process import ArraySurrogate, PeakSurrogate
from prodaf.surrogates.fitted import Surrogate
from prodaf.surrogates.gaussian_process.scatter import scatter_scores

_VALUES_AT_A_TIME = 2**21


@dataclass(frozen=True)
class Band:
    """A margin at n points, with its bounds at `settings.BAND` standard deviations; each (n,)."""

    middle: Array
    low: Array
    high: Array
    widths: dict[str, Array]  # what each model contributes


class SurrogateLimitState:
    """A margin with each solver output replaced by its surrogate; the formulas on top are exact.

    An output's scatter counts as one more variable, whose value is a hash of the point.

    Every `u` is an array of shape (n, margin.space.dimension) in standard normal space. `mean`
    stays as it was when this was made; `band` and `paths` follow the fits as runs arrive.
    """

    def __init__(self, margin: Margin, surrogates: SurrogateSet, rng: np.random.Generator) -> None:
        self.margin = margin
        self.models = [surrogates.model(response, rng) for response in margin.responses]
        self.outputs = [
            (output, model)
            for model in self.models
            for output in model.fit.outputs
            if output in margin.outputs or output == collapse_column(model.response.model)
        ]
        self._surrogates = [model.fit.outputs[output] for output, model in self.outputs]
        self.counts_scatter = True
        self.least_roughness = -np.inf
        self.surrogate = Surrogate(
            {
                output: (model.fit.features.at(model.fixed), model.fit.outputs[output].best)
                for output, model in self.outputs
            }
        )

    @property
    def arrays(self) -> dict[str, ArraySurrogate]:
        """The surrogates of those outputs that are arrays."""
        pairs = zip(self.outputs, self._surrogates, strict=True)
        return {output: each for (output, _), each in pairs if isinstance(each, ArraySurrogate)}

    @property
    def has_entries(self) -> bool:
        """Whether it rests on the entries of an array, each of which may be a mode of failure."""
        return any(isinstance(each, ArraySurrogate | PeakSurrogate) for each in self._surrogates)

    @property
    def has_only_entries(self) -> bool:
        return all(isinstance(each, ArraySurrogate | PeakSurrogate) for each in self._surrogates)

    @property
    def leans_on_cheaper(self) -> bool:
        """Whether a cheaper model stands behind any of its outputs."""
        return any(output in model.fit.corrected for output, model in self.outputs)

    @property
    def reported_surrogate(self) -> Surrogate:
        return self.surrogate

    @property
    def roughness(self) -> float:
        """That of its roughest output."""
        return max(self.least_roughness, *(surrogate.roughness for surrogate in self._surrogates))

    @property
    def is_statistical(self) -> bool:
        """Whether it reads an output of which each run tells little: noisy, or one that jumps."""
        return any(surrogate.is_statistical for surrogate in self._surrogates)

    @property
    def has_jump(self) -> bool:
        return any(surrogate.regimes for surrogate in self._surrogates)

    def refit(self) -> bool:
        """Search long for better surrogates; true if one was found, which outdates this."""
        changes = [surrogate.refit() for surrogate in self._surrogates]
        return any(changes)

    def without_scatter(self) -> "SurrogateLimitState":
        smooth = copy.copy(self)
        smooth.counts_scatter = False
        return smooth

    @property
    def failed_runs(self) -> list[FailedRuns]:
        """Those of the solvers that fail in some region."""
        return [model.failed_runs for model in self.models if model.failed_runs.region]

    def can_run(self, u: Array) -> Array:
        """Where the solvers are more likely than not to give an answer."""
        if not self.failed_runs:
            return np.ones(len(u), bool)
        return np.mean(failure_scores(self.failed_runs, self.margin.space, u) > 0, axis=1) < 0.5

    def run_points(self) -> Array:
        """Every run of its solvers, as points `u`."""
        points = [self.lifted(model.response, model.run_points()) for model in self.models]
        return np.vstack([np.empty((0, self.margin.space.dimension)), *points])

    def lifted(self, response: Response, u: Array) -> Array:
        """Points of the response's space in the margin's, with other variables at their medians."""
        space = self.margin.space
        x = space.to_physical(np.zeros((len(u), space.dimension))) | response.space.to_physical(u)
        return np.clip(space.to_standard(x), -37, 37)

    def values(self, u: Array, by: Surrogate | None = None) -> dict[str, Array]:
        """The variables and the predicted outputs, `by` an earlier surrogate if one is given."""
        x, surrogate = self._inputs(u), by or self.surrogate
        return x | {
            output: surrogate.predict(output, x, self._scatter(x, output, model))
            if output in surrogate.output_names
            else np.zeros(len(u))  # no run had collapsed by then
            for output, model in self.outputs
        }

    def scalar_values(self, u: Array) -> dict[str, Array]:
        """The variables, and the predicted outputs that are not arrays."""
        x, arrays = self._inputs(u), self.arrays
        return x | {o: self.surrogate.predict(o, x) for o, _ in self.outputs if o not in arrays}

    def mean(self, u: Array, by: Surrogate | None = None) -> Array:
        return self.margin.combine(self.values(u, by), len(u))

    def as_margin(self) -> Margin:
        """The best surrogates' margin, without scatter, on which any method can work at no cost."""

        def combine(x: Columns, size: int) -> Array:
            outputs = {output: self.surrogate.predict(output, x) for output, _ in self.outputs}
            return self.margin.combine({**x, **outputs}, size)

        return replace(self.margin, responses=(), outputs=(), combine=combine)

    def band(self, u: Array) -> Band:
        """The margin's band, from moving each output in turn to the edges of its own."""
        values, edges = self._inputs(u), {}
        for output, model in self.outputs:
            values[output], *edges[output] = self._edges(values, output, model)
        middle = self.margin.combine(values, len(u))
        down, up = np.zeros((2, len(u)))
        widths = {model.response.model: np.zeros(len(u)) for model in self.models}
        with np.errstate(all="ignore"):
            for output, model in self.outputs:
                moved = [self.margin.combine({**values, output: e}, len(u)) for e in edges[output]]
                fall, rise = middle - np.min(moved, axis=0), np.max(moved, axis=0) - middle
                # An edge at which the formula is undefined, such as a negative life, may fail.
                fall = np.where(np.isnan(fall), 2 * np.abs(middle), np.maximum(fall, 0))
                rise = np.fmax(rise, np.fmax.reduce(moved) - middle).clip(0)
                down, up = np.hypot(down, fall), np.hypot(up, rise)
                widths[model.response.model] += np.nan_to_num(fall + rise)
            return Band(middle, middle - down, middle + up, widths)

    def lowest(self, u: Array, earlier: Surrogate | None = None) -> Array:
        """At most 0 where it may fail, or is undefined, or failed by the `earlier` surrogate."""
        low = self.band(u).low
        return np.nan_to_num(np.fmin(low, self.mean(u, earlier)) if earlier else low, nan=-1e100)

    def paths(self, u: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint posterior draws of the margin, of shape (n, count)."""
        x, outputs = self._inputs(u), {}
        for output, model in self.outputs:
            scores = self._scatter(x, output, model)
            drawn = model.fit.outputs[output].paths(x, count, rng, scores)
            if doubt := _tie_doubt(output, model):
                drawn = drawn + doubt * rng.standard_normal(drawn.shape)
            outputs[output] = model.fit.features.exact(output, x, drawn)
        # Every variable is repeated for each path, so with many that is done a block at a time.
        margins, step = np.empty((len(u), count)), max(_VALUES_AT_A_TIME // (count * len(x)), 1)
        for first in range(0, len(u), step):
            rows = slice(first, first + step)
            values = {name: np.repeat(column[rows], count) for name, column in x.items()}
            values |= {output: drawn[rows].ravel() for output, drawn in outputs.items()}
            margins[rows] = self.margin.combine(values, margins[rows].size).reshape(-1, count)
        return margins

    def _edges(self, x: dict[str, Array], output: str, model: ModelSurrogate) -> list[Array]:
        """The output's prediction, and then the edges of its band."""
        scores = self._scatter(x, output, model)
        edges = [*model.fit.outputs[output].band(x, settings.BAND, scores)]
        if reach := settings.BAND * _tie_doubt(output, model):
            edges += [edges[0] - reach, edges[0] + reach]
        return [model.fit.features.exact(output, x, edge) for edge in edges]

    def _scatter(self, x: Columns, output: str, model: ModelSurrogate) -> Array | float:
        if self.counts_scatter and model.fit.outputs[output].has_scatter:
            return scatter_scores(x, model.fit.features.laws, output)
        return 0.0

    def _inputs(self, u: Array) -> dict[str, Array]:
        x = self.margin.space.to_physical(u)
        for model in self.models:
            x = model.inputs(x, len(u))
        return x


def _tie_doubt(output: str, model: ModelSurrogate) -> float:
    table = model.fit.features.run_tables.get(output)
    return settings.TIE_SHARE_OF_RANGE * float(np.ptp(table.y)) if table else 0.0


@functools.singledispatch
def surrogate_limit_state(
    margin: Margin, surrogates: SurrogateSet, rng: np.random.Generator
) -> SurrogateLimitState:
    """Any margin on the surrogates. A kind that needs a band of its own registers it here."""
    from prodaf.active_learning.array_limit_state import ArrayLimitState

    kind = ArrayLimitState if reads_arrays(margin, surrogates, rng) else SurrogateLimitState
    return kind(margin, surrogates, rng)


def reads_arrays(margin: Margin, surrogates: SurrogateSet, rng: np.random.Generator) -> bool:
    fits = (surrogates.model(response, rng).fit for response in margin.responses)
    return any(isinstance(f.outputs.get(o), ArraySurrogate) for f in fits for o in margin.outputs)
