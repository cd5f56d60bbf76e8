"""An optimisation under way: all that a strategy has to work with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from prodaf.arrays import Array
from prodaf.design.evaluation import DesignEvaluator, Trial
from prodaf.design.expressions import Expression, read_constraint
from prodaf.design.results import Step
from prodaf.design.robust.settings import Percentile
from prodaf.design.settings import Design
from prodaf.design.space import DesignSpace, Values
from prodaf.design.targets import Target, read_targets
from prodaf.errors import under_key
from prodaf.events import find_event
from prodaf.execution import Runner
from prodaf.problem import Problem
from prodaf.reliability.comparison import Plan
from prodaf.reliability.further import Analysis, Quantity, events_of

Measure = Callable[[Trial], float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    """`replace` gives another task with the same runs, surrogate and history."""

    design: Design
    space: DesignSpace
    start: Values
    objective: Measure
    constraints: Mapping[str, Measure]  # by label; each of order one, and at least 0 where met
    targets: tuple[Target, ...]
    plan: Plan
    also: tuple[Analysis, ...]
    seed: int
    runner: Runner
    watched: tuple[Target, ...] = ()  # not imposed, but a surrogate is refined for them too
    quantities: Mapping[str, Quantity] = field(default_factory=dict)  # for a surrogate to cover
    history: list[Step] = field(default_factory=list)
    shared: dict[str, Any] = field(default_factory=dict)  # what a strategy keeps, under its name

    @classmethod
    def of(
        cls,
        design: Design,
        space: DesignSpace,
        plan: Plan,
        also: Sequence[Analysis],
        seed: int,
        runner: Runner,
    ) -> Self:
        objective, margins = check_design(design, space.problem_at(design.first), also)
        return cls(
            design=design,
            space=space,
            start=design.first,
            objective=lambda trial: objective(trial.numbers),
            constraints={label: _scaled(each, space) for label, each in margins.items()},
            targets=tuple(read_targets(design.targets)),
            plan=plan,
            also=tuple(also),
            seed=seed,
            runner=runner,
        )

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def problem_at(self, values: Values) -> Problem:
        problem = self.space.problem_at(values)
        if self.quantities:
            return problem.replace(limit_states={**problem.limit_states, **self.quantities})
        return problem

    def design_evaluator(self) -> DesignEvaluator:
        """A new evaluator of designs on the true problem; its `at(values)` is a Trial."""
        return DesignEvaluator(self.space, self.plan, self.also, self.seed, self.runner)

    def slacks(self, trial: Trial) -> dict[str, float]:
        return {target.label: target.slack(trial) for target in self.targets}

    def record(self, stage: str, trial: Trial, slacks: Mapping[str, float]) -> None:
        step = Step(
            stage=stage,
            values=dict(trial.values),
            objective=self.objective(trial),
            slacks=dict(slacks),
            solver_runs=int(self.runner.solver_runs),
        )
        self.history.append(step)


def check_design(
    design: Design, problem: Problem, also: Sequence[Analysis]
) -> tuple[Expression, dict[str, Expression]]:
    """The objective and the plain constraints. Raises InputError if `problem` does not fit."""
    known = [*{**problem.constants, **design.variables}]
    events = events_of(problem, also)
    with under_key("design"):
        for subject in design.targets:
            with under_key("targets", subject):
                find_event(events, subject, "design")
        with under_key("minimize"):
            # A percentile is no formula of the design; robust design supplies it.
            cost = "0" if isinstance(design.minimize, Percentile) else design.minimize
            objective = Expression(cost, known)
        margins = {}
        for index, given in enumerate(design.constraints):
            with under_key("constraints", index):
                label = given if isinstance(given, str) else f"constraint {index + 1}"
                for side, margin in enumerate(read_constraint(given, known)):
                    margins[f"{label} (second part)" if side else label] = margin
    return objective, margins


def _scaled(margin: Expression, space: DesignSpace) -> Measure:
    sample: Array = np.array([margin(space.numbers_at(values)) for values in space.sample])
    scale = float(np.ptp(np.quantile(sample, [0.25, 0.75])) or np.abs(sample).max() or 1.0)
    return lambda trial: margin(trial.numbers) / scale
