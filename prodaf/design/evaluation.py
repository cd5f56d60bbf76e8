"""How reliable a design is, in the sense of the study's method."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from prodaf.analysis import analyze_with
from prodaf.arrays import Array
from prodaf.design.rays import Rays, linear_beta
from prodaf.design.space import DesignSpace, Values
from prodaf.errors import BudgetSpent
from prodaf.execution import Runner
from prodaf.findings import BUDGET_SPENT
from prodaf.problem import Evaluator, Margin, Problem
from prodaf.reliability.arsm import Arsm
from prodaf.reliability.auto import Auto
from prodaf.reliability.comparison import Plan
from prodaf.reliability.form import Form
from prodaf.reliability.further import Analysis
from prodaf.reliability.method import MarginMethod
from prodaf.reliability.monte_carlo import MonteCarlo
from prodaf.reliability.sampling.method import SamplingMethod
from prodaf.results import Estimate, Result
from prodaf.surrogates.fitted import Surrogate
from prodaf.surrogates.substitution import on_surrogate
from prodaf.systems import System, system_margin
from prodaf.systems.margin import SystemMargin

_FORM_TOLERANCE = 1e-5  # differences over the design need more digits than an answer does


class DesignEvaluator:
    """Judges designs on the true problem or on a `surrogate`, with common random numbers.

    The rays along which Pf is integrated are aimed at the first design judged; `aim_anew` forgets
    them. With a surrogate, `runner` is one that has the surrogate's models.
    """

    def __init__(
        self,
        space: DesignSpace,
        plan: Plan,
        also: Sequence[Analysis],
        seed: int,
        runner: Runner,
        surrogate: Surrogate | None = None,
    ) -> None:
        self.space, self.plan, self.also, self.seed = space, plan, tuple(also), seed
        self.runner, self.surrogate = runner, surrogate
        self.system = next((each for each in also if isinstance(each, System)), None)
        self.method = plan.methods[0]
        self.seeks_true_pf = isinstance(self.method, Auto | Arsm | MonteCarlo | SamplingMethod)
        self.is_rough = False  # if so, each index is that of the tangent at the medians
        self.rays: dict[str, Rays] = {}
        self.anchors: dict[Any, Any] = {}  # the fixed samples of robust design, aimed likewise
        self.ray_count = 128 if surrogate else 4096  # for each likely region of failure

    def at(self, values: Values) -> "Trial":
        return Trial(self, values)

    def aim_anew(self) -> None:
        self.rays.clear()
        self.anchors.clear()


class Trial:
    """One design. Nothing is worked out before it is asked for, and nothing twice."""

    def __init__(self, judge: DesignEvaluator, values: Values) -> None:
        self.judge, self.values = judge, dict(values)
        self._betas: dict[str, float] = {}

    @cached_property
    def numbers(self) -> dict[str, float]:
        """The design variables and the constants."""
        return self.judge.space.numbers_at(self.values)

    @cached_property
    def problem(self) -> Problem:
        problem, surrogate = self.judge.space.problem_at(self.values), self.judge.surrogate
        return on_surrogate(problem, surrogate) if surrogate else problem

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.problem, self.judge.runner)

    def margin(self, subject: str) -> Margin:
        """That of a limit state, or of "system"."""
        system = self.judge.system
        if subject in self.evaluator.margins or system is None:
            return self.evaluator.margins[subject]
        return system_margin(system.gate, self.evaluator, system.events)

    def analysis(self, also: Sequence[Analysis] = ()) -> Result:
        """An analysis by the study's first method alone."""
        judge, method = self.judge, self.judge.method
        plan = replace(judge.plan, methods=(method,))
        if not self.evaluator.responses:
            if isinstance(method, Form) or method.name == "inverse_form":
                method = method if isinstance(method, Form) else Form()
                method = replace(method, tolerance=min(method.tolerance, _FORM_TOLERANCE))
            plan = replace(plan, methods=(method,), on_surrogate=False)
        return analyze_with(judge.runner, self.problem, plan, also, judge.seed)

    def rays(self, subject: str) -> Rays:
        judge = self.judge
        if subject not in judge.rays:
            rng = np.random.default_rng(judge.seed)
            judge.rays[subject] = Rays(self.margin(subject), judge.ray_count, rng)
        return judge.rays[subject]

    def beta(self, subject: str) -> float:
        """The reliability index. Where no solver is needed it is finite, and smooth."""
        if subject not in self._betas:
            margin = self.margin(subject)
            if self.judge.is_rough and not margin.solvers:
                beta = linear_beta(margin)
            elif self.judge.seeks_true_pf and not margin.solvers:
                pf = self.rays(subject).pf(margin)
                pf = margin.structure.total(pf) if isinstance(margin, SystemMargin) else pf
                beta = Estimate.from_pf(pf).beta
            else:
                beta = self._by_method(subject, margin)
            if not np.isfinite(beta) and not margin.solvers:
                beta = _beyond_reach(beta, margin)
            self._betas[subject] = float(beta)
        return self._betas[subject]

    @cached_property
    def _result(self) -> Result:
        return self.analysis([self.judge.system] if self.judge.system else [])

    def _by_method(self, subject: str, margin: Margin) -> float:
        method = self.judge.method
        found: Any
        if (
            isinstance(method, MarginMethod)
            and not isinstance(margin, SystemMargin)
            and not margin.solvers
            and method.name != "inverse_form"
        ):
            if isinstance(method, Form):
                method = replace(method, tolerance=min(method.tolerance, _FORM_TOLERANCE))
            found = method.analyze_margin(margin, np.random.default_rng(self.judge.seed))
        else:
            found = self._result.limit_states.get(subject, self._result.system)
        if any(BUDGET_SPENT in warning for warning in found.warnings):
            raise BudgetSpent(BUDGET_SPENT)
        return float(found.beta)


def _beyond_reach(beta: float, margin: Margin) -> float:
    """A stand-in for an infinite or unknown index, which still slopes towards safety."""
    linear: Array = np.clip(linear_beta(margin), -1e3, 1e3)
    return float(linear if np.isnan(beta) else np.sign(beta) * 8 + linear)
