"""The surrogates of one study, which every method and analysis shares."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Self

import numpy as np

from prodaf.active_learning.cheap_sampling.scope import UnusedCheaperModels, is_fitted_alone
from prodaf.active_learning.coupled.fit import LoopFit
from prodaf.active_learning.gradient_fit import GradientFit, gradient_faults, learns_from_gradients
from prodaf.active_learning.model_surrogate import ModelSurrogate, SolverFit
from prodaf.active_learning.multi_fidelity.fit import solver_fit
from prodaf.execution import Runner
from prodaf.findings import Finding
from prodaf.problem import Problem, Response
from prodaf.surrogates.gaussian_process.features import covering_law
from prodaf.variables import Distribution

_SCORES = np.array([-2.0, 0.0, 2.0])


class SurrogateSet:
    """One fit for each solver, whichever limit state, analysis or design asks for it."""

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self._models: dict[Response, ModelSurrogate] = {}
        self._fits: dict[object, SolverFit] = {}
        self._spanning: Problem | None = None

    @classmethod
    def of(cls, runner: Runner) -> Self:
        """The set of the study that `runner` serves."""
        return runner.shared.setdefault(cls, cls(runner))

    def model(self, response: Response, rng: np.random.Generator) -> ModelSurrogate:
        """The surrogate of `response`. If it is new, its fitting will draw on `rng`."""
        if response not in self._models:
            self._models[response] = ModelSurrogate(response, self._fit(response, rng), rng)
        return self._models[response]

    @property
    def fits(self) -> list[SolverFit]:
        return list(self._fits.values())

    @property
    def warnings(self) -> list[Finding]:
        """What the fits have found wrong with the solvers, for any result that rests on them."""
        outputs = (item for fit in self._fits.values() for item in fit.outputs.items())
        return [*{w.data["output"]: w for item in outputs for w in gradient_faults(*item)}.values()]

    def span(self, problems: Sequence[Problem], rng: np.random.Generator) -> Problem:
        """From now on, let one fit serve all of `problems`, and any problem between them.

        They differ only in their constants and laws, as the designs of one family do. A constant
        that differs becomes one more input of the fits, which keep the runs made so far. Returns
        the problem in which those constants are variables, with laws that cover them all.
        """
        self._spanning = covering_problem(problems)
        self._assign_fits(rng)
        return self._spanning

    @contextmanager
    def spanning(self, problems: Sequence[Problem], rng: np.random.Generator) -> Iterator[None]:
        """`span` for a while. The fits are kept, and serve the same problems when next asked."""
        earlier = self._spanning
        self.span(problems, rng)
        try:
            yield
        finally:
            self._spanning = earlier
            self._assign_fits(rng)

    def _assign_fits(self, rng: np.random.Generator) -> None:
        for response, model in self._models.items():
            model.use(self._fit(response, rng))

    def _fit(self, response: Response, rng: np.random.Generator) -> SolverFit:
        laws: Mapping[str, Distribution] = response.space.requested
        if self._spanning:
            names = {*laws, *response.constants}
            laws = {n: law for n, law in self._spanning.space.marginals.items() if n in names}
        others = tuple(item for item in response.constants.items() if item[0] not in laws)
        key = response.model, repr(laws), others
        if key not in self._fits and learns_from_gradients(response):
            self._fits[key] = GradientFit(laws, rng)
            if response.cheaper is not None:
                reason = f"{response.model!r} gives gradients, which tell more in each run"
                UnusedCheaperModels.of(self.runner)[response.model] = reason
        if key not in self._fits and response.cheaper is not None and is_fitted_alone(response):
            self._fits[key] = SolverFit(laws, rng)
        if key not in self._fits:
            loop = response.disciplines
            self._fits[key] = (
                LoopFit(laws, rng, loop) if loop else solver_fit(laws, rng, response, self.runner)
            )
        return self._fits[key]


def covering_problem(problems: Sequence[Problem]) -> Problem:
    """One in which whatever differs between `problems` is a variable that covers them all."""
    problems = [problem.instant for problem in problems]
    first = problems[0]
    laws: dict[str, Distribution] = {}
    for name, law in first.space.marginals.items():
        marks = np.array([each.space.marginals[name].from_standard(_SCORES) for each in problems])
        laws[name] = covering_law(marks) if np.ptp(marks, axis=0).any() else law
    for name in first.constants:
        if np.ptp(values := np.array([each.constants[name] for each in problems])):
            laws[name] = covering_law(values)
    constants = {name: value for name, value in first.constants.items() if name not in laws}
    return first.replace(variables=laws, constants=constants, correlations=(), copulas=())
