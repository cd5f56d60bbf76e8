"""The solvers as functions of the design and of the random variables together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from prodaf.active_learning.model_surrogate import ModelSurrogate, bounded
from prodaf.arrays import Array, Columns
from prodaf.design.evaluation import DesignEvaluator
from prodaf.design.space import Values
from prodaf.design.task import Task
from prodaf.execution import Runner
from prodaf.problem import Evaluator, Problem
from prodaf.surrogates.fitted import Surrogate
from prodaf.surrogates.response_surface.hypercube import symmetric_latin_hypercube
from prodaf.surrogates.substitution import on_surrogate
from prodaf.variables import Distribution, Lognormal, Normal

_REACH = 3.0
_FEWEST_SUCCESSES = 3
_MARKS = np.array([-2.0, 0.0, 2.0])


class JointModel:
    """One kriging for each solver output, over just what its model reads.

    It sees the constants that move with the design as further variables, so that one batch of
    runs can span many designs.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self.rng = np.random.default_rng(task.seed)
        problems = [task.problem_at(values) for values in (task.start, *task.space.sample)]
        self.evaluator = Evaluator(_widened(problems), task.runner)
        self.models = [ModelSurrogate(response, self.rng) for response in self.evaluator.responses]
        self.critical: dict[str, tuple[float, float]] = {}
        self.first_points = 2 * max((e.response.space.dimension for e in self.models), default=0)
        self.first_points += 3

    @property
    def is_fitted(self) -> bool:
        return all(each.members for e in self.models for each in e.ensembles.values())

    def explore(self) -> None:
        """Spread runs over the bounds and the random variables, until enough have succeeded."""
        space, size = self._task.space, len(self._task.space.names)
        randoms = self._task.problem_at(self._task.start).space.dimension
        for _ in range(3):
            if lacking := [e for e in self.models if e.response.successes < _FEWEST_SUCCESSES]:
                cube = symmetric_latin_hypercube(self.first_points, size + randoms, rng=self.rng)
                points = []
                for row in cube:
                    values = space.values((row[:size] + 1) / 2)
                    x = self._task.problem_at(values).space.to_physical(_REACH * row[None, size:])
                    points.append(self.point(values, x))
                for model_surrogate in lacking:
                    model_surrogate.response.at(_stacked(points), len(points))
        if any(e.response.successes < _FEWEST_SUCCESSES for e in self.models):
            raise self._task.runner.no_answer("too few solver runs succeeded within the bounds")
        self.update()

    def point(self, values: Values, x: Columns) -> dict[str, Array]:
        """One row of the random variables `x` at a design; those it lacks are at their medians."""
        problem = self._task.problem_at(values)
        medians = problem.space.to_physical(np.zeros((1, problem.space.dimension)))
        return {**{name: np.array([v]) for name, v in problem.constants.items()}, **medians, **x}

    def run(self, points: Mapping[str, Sequence[Columns]]) -> None:
        """Run each named model at its points, and learn from them."""
        try:
            for model_surrogate in self.models:
                if own := points.get(model_surrogate.response.model):
                    x = _stacked(own)
                    model_surrogate.run(x, {name: column[:0] for name, column in x.items()})
        finally:
            self.update()

    def update(self) -> None:
        for model_surrogate in self.models:
            if model_surrogate.is_stale:
                critical = {}
                for output, y in model_surrogate.response.runs()[1].items():
                    low, high = np.quantile(bounded(y[~np.isnan(y)]), [0.4, 0.6])
                    critical[output] = self.critical.get(output, (low, high))
                model_surrogate.update(critical)

    @property
    def surrogate(self) -> Surrogate:
        return Surrogate(
            {
                output: (model_surrogate.features, ensemble.members[0])
                for model_surrogate in self.models
                for output, ensemble in model_surrogate.ensembles.items()
            }
        )

    @contextmanager
    def judge(self, task: Task) -> Iterator[DesignEvaluator]:
        """A judge that makes no solver run: on the surrogate as it now is, or on the formulas."""
        if not self.models:
            yield task.judge()
            return
        surrogate = self.surrogate
        with Runner(on_surrogate(task.problem_at(task.start), surrogate).models) as runner:
            yield DesignEvaluator(task.space, task.plan, task.also, task.seed, runner, surrogate)


def _stacked(points: Sequence[Columns]) -> dict[str, Array]:
    return {name: np.concatenate([point[name] for point in points]) for name in points[0]}


def _widened(problems: Sequence[Problem]) -> Problem:
    """A problem whose laws only set the kriging's scales, and cover all of `problems`."""
    first = problems[0]
    laws: dict[str, Distribution] = {}
    for name, law in first.variables.items():
        marks = np.array([each.variables[name].from_standard(_MARKS) for each in problems])
        laws[name] = _covering(marks) if np.ptp(marks, axis=0).any() else law
    for name in first.constants:
        if np.ptp(values := np.array([each.constants[name] for each in problems])):
            laws[name] = _covering(values)
    constants = {name: value for name, value in first.constants.items() if name not in laws}
    return first.replace(variables=laws, constants=constants, correlations=(), copulas=())


def _covering(values: Array) -> Distribution:
    """A law that has the extreme values 2.5 standard deviations out."""
    low, high = float(values.min()), float(values.max())
    if low <= 0 or high > 1e6 * low:
        return Normal(mean=(low + high) / 2, std=(high - low) / 5)
    variance = (np.log(high / low) / 5) ** 2
    mean = float(np.sqrt(low * high) * np.exp(variance / 2))
    return Lognormal(mean=mean, std=mean * float(np.sqrt(np.expm1(variance))))
