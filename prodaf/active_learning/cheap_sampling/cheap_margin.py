"""A limit state on cheap models, whose outputs are first brought to the scale of the true ones."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from prodaf.active_learning.cheap_sampling import settings
from prodaf.active_learning.cheap_sampling.linear import LinearModel
from prodaf.arrays import Array, Columns
from prodaf.findings import Finding
from prodaf.problem import Evaluator, Margin, Problem, Response

_VALUES_AT_ONCE = 2**22
# A positive output that spans this factor, as a life does, is matched in logarithms.
_WIDE_RATIO = 3.0


class SampledRuns(Counter[str]):
    """By model, the points of a study at which it was sampled; a runner counts no formula's."""


class CheapMargin:
    """g(u) with a cheaper model in place of each solver. `linear` holds those already learnt."""

    def __init__(
        self, margin: Margin, evaluator: Evaluator, linear: dict[str, LinearModel]
    ) -> None:
        self.margin, self._linear = margin, linear
        self.evaluations = 0
        self._sampled = evaluator.runner.shared.setdefault(SampledRuns, SampledRuns())
        self.sources = {
            output: source
            for response in margin.responses
            for output in response.outputs
            if output in margin.outputs
            and (source := _source(evaluator.problem, response, output)) is not None
        }
        self._problem = evaluator.problem
        self._maps: dict[str, Callable[[Array], Array]] = {}
        self._block = evaluator.points_in_memory(margin.outputs)

    @property
    def models(self) -> list[Response]:
        return list(dict.fromkeys(self.sources.values()))

    def prepare(self) -> Finding | None:
        """Learn the models that are too dear to sample; or say why one cannot serve."""
        for source in self.models:
            if not _can_be_sampled(self._problem, source.model):
                if source.model not in self._linear:
                    self._linear[source.model] = LinearModel(source)
                outputs = [output for output, each in self.sources.items() if each is source]
                if fault := self._linear[source.model].learn(outputs):
                    return fault
        return None

    def calibrate(self, true: Columns, size: int) -> Finding | None:
        """Match each output to the `true` values at unselected points, or say why not."""
        for output, values in self._outputs(true, size).items():
            self._block = min(self._block, max(_VALUES_AT_ONCE // values[0].size, 1))
            cheap, target = (
                np.abs(each).max(axis=1) if each.ndim == 2 else each
                for each in (values, true[output])
            )
            known = np.isfinite(cheap) & np.isfinite(target)
            cheap, target = cheap[known], target[known]
            if len(target) > 2 and not np.ptp(target):  # as a plastic strain is, far from failure
                continue
            is_array = 2 in (values.ndim, true[output].ndim)
            self._maps[output], correlation = _matching(cheap, target, is_array)
            if not abs(correlation) >= settings.LEAST_CORRELATION:
                model = self.sources[output].model
                return Finding(
                    "cheap_model_unrelated",
                    f"the {output!r} of model {model!r} does not follow the true one: their "
                    f"correlation over {len(target)} runs is {correlation:.2f}",
                    model=model,
                    correlation=correlation,
                )
        return None

    def note_runs(self, u: Array) -> None:
        """Keep the cheaper models' runs at these true ones, by which the result compares them."""
        x = self.margin.space.to_physical(u)
        for source in self.models:
            source.at(x, len(u))

    def __call__(self, u: Array) -> Array:
        """NaN where a cheap model gives no value."""
        margins = []
        for first in range(0, len(u), self._block):
            size = len(block := u[first : first + self._block])
            x = self.margin.space.to_physical(np.asfortranarray(block))
            outputs = self._outputs(x, size)
            outputs |= {output: match(outputs[output]) for output, match in self._maps.items()}
            # What only other solvers read is marked as known, so that nothing is run for it.
            unread = dict.fromkeys(self.margin.outputs, np.zeros(size))
            margins.append(self.margin.combine(x | unread | outputs, size))
        return np.concatenate(margins)

    def _outputs(self, x: Columns, size: int) -> dict[str, Array]:
        self.evaluations += size
        self._sampled.update({each.model: size for each in self.models})
        found = {each: self._linear.get(each.model, each.sample)(x, size) for each in self.models}
        return {output: found[source][output] for output, source in self.sources.items()}


def _source(problem: Problem, response: Response, output: str) -> Response | None:
    """Of the cheaper models that give the output, the best that can be sampled, or the cheapest."""
    levels = []
    while (cheaper := response.cheaper) is not None and output in cheaper.outputs:
        levels.append(response := cheaper)
    affordable = [each for each in levels if _can_be_sampled(problem, each.model)]
    return affordable[0] if affordable else levels[-1] if levels else None


def _can_be_sampled(problem: Problem, name: str) -> bool:
    model = above = problem.approximations[name]
    if model.is_cheap or not model.is_vectorized or model.cost is None:
        return model.is_vectorized
    cost = model.cost
    while above.approximates in problem.approximations:
        above = problem.approximations[above.approximates]
        cost *= 1.0 if above.cost is None else above.cost
    return cost <= settings.LARGEST_COST_TO_SAMPLE


def _matching(cheap: Array, true: Array, is_array: bool) -> tuple[Callable[[Array], Array], float]:
    """A map from the one to the other, and their correlation.

    The entries of two arrays need not correspond, so there it is a factor on their largest.
    """
    if len(cheap) < 3 or not np.ptp(cheap):
        return np.asarray, 0.0
    if is_array:
        factor = true.mean() / cheap.mean()
        return partial(np.multiply, factor), max(float(np.corrcoef(cheap, true)[0, 1]), 0.0)
    is_wide = min(cheap.min(), true.min()) > 0 and true.max() > _WIDE_RATIO * true.min()
    x, y = np.log([cheap, true]) if is_wide else (cheap, true)
    slope = np.cov(x, y)[0, 1] / np.var(x, ddof=1)
    intercept = y.mean() - slope * x.mean()

    def match(values: Array) -> Array:
        if is_wide:
            with np.errstate(all="ignore"):
                return np.sign(values) * np.exp(intercept + slope * np.log(np.abs(values)))
        return intercept + slope * values

    return match, float(np.corrcoef(x, y)[0, 1])
