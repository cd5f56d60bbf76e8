"""Analyses of one limit state along one parameter, each started from the last."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from prodaf.design.factors.roots import find_root
from prodaf.design.factors.target import ParameterTarget
from prodaf.design.space import DesignSpace
from prodaf.errors import InputError
from prodaf.findings import BUDGET_SPENT
from prodaf.problem import Evaluator, Problem
from prodaf.reliability import Method
from prodaf.reliability.further import Context
from prodaf.results import Estimate, LimitStateResult

_SLOPE_STEP = 5e-3  # of the range


class Trials:
    """The problem with the constants `others`, at positions on the parameter's scale."""

    def __init__(
        self,
        context: Context,
        asked: ParameterTarget,
        others: Mapping[str, float],
        after: "Trials | None" = None,
    ) -> None:
        self.asked, self._context, self._others = asked, context, dict(others)
        self._base = context.evaluator.problem
        self.name = asked.limit_state_of(self._base)
        bounds, middle = {asked.parameter: asked.bounds}, {asked.parameter: sum(asked.bounds) / 2}
        self._space = DesignSpace(self._problem_at, bounds, middle)
        self._answers: dict[float, LimitStateResult] = {}
        self._slope: float | None = after._slope if after else None
        self._last_u: Mapping[str, float] | None = after._last_u if after else None

    def evaluator(self, position: float) -> Evaluator:
        problem = self._space.problem_at({self.asked.parameter: self.asked.scale.value(position)})
        return Evaluator(problem, self._context.evaluator.runner)

    def answer(self, position: float) -> LimitStateResult:
        if position not in self._answers:
            found = self._answers[position] = self._known(position) or self._analyze(position)
            if found.design_points:
                self._last_u = found.design_points[0].u
        return self._answers[position]

    def search(self, start: float, tolerance: float) -> dict[float, float]:
        """The miss in beta at each position tried: 0 where the target is met, NaN if unknown."""

        def miss(position: float) -> float:
            answer = self.answer(position)
            if not answer.converged and any(BUDGET_SPENT in w for w in answer.warnings):
                return math.nan
            gap = answer.beta - self.asked.target.beta
            return 0.0 if abs(gap) <= max(tolerance, 2 * noise(answer)) else gap

        misses = find_root(miss, start, self._slope)
        if len(misses) > 1:
            self._slope = self._secant(*list(misses)[-2:])
        return misses

    def slope_at(self, position: float) -> float:
        """The rise of beta, over a span that is short but well clear of the method's own error."""
        blur = 10 * noise(self.answer(position))
        step = min(max(_SLOPE_STEP, blur / abs(self._slope) if self._slope else 0.0), 0.25)
        sides = [side for side in (-step, step) if 0 <= position + side <= 1]
        others = [self._neighbour(position, side) for side in sides]
        slopes = [self._secant(position, other) for other in others]
        # So weighted, the two secants give the slope of the parabola through all three points.
        return float(np.average(slopes, weights=[1 / abs(other - position) for other in others]))

    def _neighbour(self, position: float, step: float) -> float:
        known = (other for other in self._answers if 0.5 <= (other - position) / step <= 4)
        return next(known, position + step)

    def _secant(self, a: float, b: float) -> float:
        return (self.answer(b).beta - self.answer(a).beta) / (b - a)

    def _problem_at(self, values: dict[str, float]) -> Problem:
        changes, base = self._others | values, self._base
        if self.asked.problem_at:
            problem = self.asked.problem_at(changes)
        else:
            problem = base.replace(constants=base.constants | changes)
        if not isinstance(problem, Problem) or problem.models != base.models:
            cause = "return problem.replace(...), so that the models stay the same"
            raise InputError(cause, (*self.asked.key, "problem_at"))
        only = {self.name: problem.limit_states[self.name]}
        return problem.replace(limit_states=only, constants=problem.constants | changes)

    def _known(self, position: float) -> LimitStateResult | None:
        """The study's own answer, if it was for these very constants."""
        wanted = {**self._others, self.asked.parameter: self.asked.scale.value(position)}
        is_same = all(math.isclose(v, self._base.constants[n]) for n, v in wanted.items())
        answer = self._context.limit_states[self.name]
        return answer if is_same and answer.converged and not answer.negligible else None

    def _analyze(self, position: float) -> LimitStateResult:
        evaluator, plan = self.evaluator(position), self._context.plan
        plan = replace(plan, methods=(self._warmed(plan.methods[0], evaluator),))
        return plan.carry_out(evaluator, self._context.seed)[self.name]

    def _warmed(self, method: Method, evaluator: Evaluator) -> Method:
        margin = evaluator.margins[self.name]
        if not margin.solvers or not self._last_u:
            return method
        space = margin.space
        x = space.to_physical(np.array([[self._last_u[name] for name in space.names]]))
        start = {name: float(column[0]) for name, column in x.items()}
        is_inside = all(
            law.support[0] < start[name] < law.support[1] for name, law in space.marginals.items()
        )
        return method.started_at(start) if is_inside else method


def noise(answer: LimitStateResult) -> float:
    """About one standard error of beta: a quarter of its 95% interval."""
    if not answer.converged or not answer.pf_interval:
        return 0.0
    high, low = (Estimate.from_pf(pf).beta for pf in answer.pf_interval)
    return (high - low) / 4 if math.isfinite(high - low) else 0.0
