"""What the surrogates say of one limit state, and how sure they are."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from prodaf.active_learning.failed_runs.exposure import failure_scores
from prodaf.active_learning.failed_runs.survey import FailedRuns
from prodaf.active_learning.model_surrogate import ModelSurrogate
from prodaf.arrays import Array, Columns
from prodaf.problem import Margin
from prodaf.surrogates.fitted import Surrogate

# The band, in standard deviations, outside which a point is taken as settled.
BAND = 3.0
# Paths have Student's tails: the variance is itself an estimate.
_DEGREES_OF_FREEDOM = 6


@dataclass(frozen=True)
class Band:
    middle: Array
    low: Array
    high: Array
    widths: dict[str, Array]  # what each model contributes


class SurrogateLimitState:
    """A margin with every solver output replaced by its kriging; the formulas on top are exact."""

    def __init__(self, margin: Margin, models: Mapping[str, ModelSurrogate]) -> None:
        self.margin = margin
        self.models = [models[response.model] for response in margin.responses]
        self._outputs = [
            (output, model_surrogate)
            for model_surrogate in self.models
            for output in model_surrogate.ensembles
            if output in margin.outputs
        ]
        # Frozen now: the ensembles move on as runs arrive.
        self.surrogate = Surrogate(
            {
                output: (model_surrogate.features, model_surrogate.ensembles[output].members[0])
                for output, model_surrogate in self._outputs
            }
        )

    @property
    def roughness(self) -> float:
        return max(
            model_surrogate.ensembles[output].members[0].roughness
            for output, model_surrogate in self._outputs
        )

    def refit_partition(self) -> bool:
        """Search long for better surrogates; true if one was found, which outdates this."""
        changes = [
            model_surrogate.ensembles[output].refit_partition()
            for output, model_surrogate in self._outputs
        ]
        return any(changes)

    @property
    def surveys(self) -> list[FailedRuns]:
        """Those of the solvers that fail in some region."""
        return [
            model_surrogate.survey
            for model_surrogate in self.models
            if model_surrogate.survey.region
        ]

    def can_run(self, u: Array) -> Array:
        """Where the solvers are more likely than not to give an answer."""
        if not self.surveys:
            return np.ones(len(u), bool)
        return np.mean(failure_scores(self.surveys, self.margin.space, u) > 0, axis=1) < 0.5

    def values(self, u: Array) -> dict[str, Array]:
        x = self.margin.space.to_physical(u)
        return x | {output: self.surrogate.predict(output, x) for output, _ in self._outputs}

    def mean(self, u: Array) -> Array:
        return self.margin.combine(self.values(u), len(u))

    def as_margin(self) -> Margin:
        """The best surrogates' margin, on which any method can work at no cost."""

        def combine(x: Columns, size: int) -> Array:
            outputs = {output: self.surrogate.predict(output, x) for output, _ in self._outputs}
            return self.margin.combine({**x, **outputs}, size)

        return replace(self.margin, responses=(), outputs=(), combine=combine)

    def band(self, u: Array) -> Band:
        """The margin's band, from moving each output in turn to the edges of its own."""
        values, edges = self.margin.space.to_physical(u), {}
        for output, model_surrogate in self._outputs:
            width = BAND * model_surrogate.inflation(output)
            values[output], *edges[output] = model_surrogate.ensembles[output].band(values, width)
        middle = self.margin.combine(values, len(u))
        down, up = np.zeros((2, len(u)))
        widths = {
            model_surrogate.response.model: np.zeros(len(u)) for model_surrogate in self.models
        }
        with np.errstate(all="ignore"):
            for output, model_surrogate in self._outputs:
                moved = [self.margin.combine({**values, output: e}, len(u)) for e in edges[output]]
                fall, rise = middle - np.minimum(*moved), np.maximum(*moved) - middle
                # An edge at which the formula is undefined, such as a negative life, may fail.
                fall = np.where(np.isnan(fall), 2 * np.abs(middle), np.maximum(fall, 0))
                rise = np.fmax(rise, np.fmax(*moved) - middle).clip(0)
                down, up = np.hypot(down, fall), np.hypot(up, rise)
                widths[model_surrogate.response.model] += np.nan_to_num(fall + rise)
            return Band(middle, middle - down, middle + up, widths)

    def paths(self, u: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws of the margin at `u`, one to a column."""
        x = self.margin.space.to_physical(u)
        values = {name: np.repeat(column, count) for name, column in x.items()}
        for output, model_surrogate in self._outputs:
            stretch = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, count))
            stretch *= model_surrogate.inflation(output)
            values[output] = model_surrogate.ensembles[output].paths(x, stretch, rng).ravel()
        return self.margin.combine(values, len(u) * count).reshape(len(u), count)
