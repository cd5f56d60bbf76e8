"""An optimisation under way: all that a strategy has to work with."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

from prodaf.active_learning.cheap_sampling.scope import refuse_beside, require_surrogates
from prodaf.design.evaluation import DesignEvaluator, Trial
from prodaf.design.expressions import ExpressionReader, Inequality
from prodaf.design.objectives import Constraint, Cost, DesignGoal, WeightedShortfall
from prodaf.design.observed import check_observed_design
from prodaf.design.results import Step
from prodaf.design.robust.settings import Percentile
from prodaf.design.settings import Design
from prodaf.design.space import DesignSpace, Values
from prodaf.design.statistics.syntax import Statistic
from prodaf.design.statistics.values import watched_for
from prodaf.design.targets import ReliabilityTarget, Target, read_targets
from prodaf.design.variables import Discrete
from prodaf.errors import InputError, under_key
from prodaf.events import Event, find_event
from prodaf.execution import Runner
from prodaf.problem import Problem
from prodaf.reliability.comparison import Plan
from prodaf.reliability.further import Analysis, Quantity, events_of
from prodaf.reliability.over_time import refuse_time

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
    goals: Mapping[str, DesignGoal] = field(default_factory=dict)
    statistics: tuple[Statistic, ...] = ()  # those that the objective and the constraints read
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
        checked = check_design(design, first := space.problem_at(design.first), also)
        if plan.uses_auto:
            refuse_beside(first, "[design]", ("design",))
            require_surrogates(first, runner, "[design]")
        return cls(
            design=design,
            space=space,
            start=design.first,
            objective=checked.objective,
            constraints={label: Constraint(c, space) for label, c in checked.constraints.items()},
            goals=checked.goals,
            statistics=checked.statistics,
            watched=watched_for(checked.statistics),
            targets=tuple(read_targets(design.targets)),
            plan=plan,
            also=tuple(also),
            seed=seed,
            runner=runner,
        )

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    @property
    def cost_reads_pf(self) -> bool:
        return isinstance(self.objective, Cost) and self.objective.expression.reads_pf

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


@dataclass(frozen=True)
class CheckedDesign:
    """The formulas of a design, read against its problem."""

    objective: Measure
    goals: Mapping[str, DesignGoal]
    constraints: Mapping[str, Inequality]
    statistics: tuple[Statistic, ...]


def check_design(design: Design, problem: Problem, also: Sequence[Analysis]) -> CheckedDesign:
    """Raises InputError if `problem`, or the strategy, does not fit."""
    events, reader = events_of(problem, also), ExpressionReader(problem, design.variables)

    @contextmanager
    def reading(*key: str | int) -> Iterator[None]:
        with under_key(*key):
            yield
            for each in reader.statistics.values():
                if each.kind == "pf":
                    find_event(events, each.of, "design")
                else:
                    each.quantity(problem)

    with under_key("design"):
        for subject in design.targets:
            with under_key("targets", subject):
                find_event(events, subject, "design")
        with reading("minimize"):
            # A percentile is no formula of the design; robust design supplies it.
            cost = "0" if isinstance(design.minimize, Percentile | None) else design.minimize
            objective: Measure = Cost(reader.expression(cost))
        goals: dict[str, DesignGoal] = {}
        constraints: dict[str, Inequality] = {}
        for text, weight in design.goals.items():
            with reading("goals", text):
                for label, each in _labelled(text, reader.inequalities(text)):
                    goals[label] = DesignGoal.of(each, weight)
        for index, given in enumerate(design.constraints):
            with reading("constraints", index):
                label = given if isinstance(given, str) else f"constraint {index + 1}"
                constraints.update(_labelled(label, reader.inequalities(given)))
        statistics = tuple(dict.fromkeys(reader.statistics.values()))
        _check_strategy(design, problem, statistics)
        if problem.time:
            _check_time(design, problem, events, statistics)
    return CheckedDesign(
        WeightedShortfall(goals) if goals else objective, goals, constraints, statistics
    )


def _labelled(label: str, parts: Sequence[Inequality]) -> Iterator[tuple[str, Inequality]]:
    for place, part in enumerate(parts):
        yield label + ("", " (second part)", f" (part {place + 1})")[min(place, 2)], part


def _check_time(
    design: Design, problem: Problem, events: Sequence[Event], statistics: Sequence[Statistic]
) -> None:
    """Over a period, only a Pf or a beta has a meaning, and only one strategy follows paths."""
    for each in (each for each in statistics if each.kind != "pf"):
        refuse_time(problem, each.quantity(problem).names)
    if isinstance(design.minimize, Percentile):
        with under_key("minimize"):
            refuse_time(problem, problem.names_read)
    for target in read_targets(design.targets):
        own = find_event(events, target.subject, "design").limit_states
        read = [name for each in own for name in problem.limit_states[each].names]
        if type(target) is not ReliabilityTarget:
            with under_key("targets", target.subject):
                refuse_time(problem, read, only_paths=True)
        if design.strategy != "surrogate":
            with under_key("strategy"):
                refuse_time(problem, read, only_paths=True)


def _check_strategy(design: Design, problem: Problem, statistics: Sequence[Statistic]) -> None:
    if design.strategy == "surrogate" and not problem.observations:
        return
    if design.strategy != "nested":
        problem.space.refuse_discrete(
            design.strategy, 'use the strategy "surrogate"', ("strategy",)
        )
    reasons = [
        f"takes the cost and the constraints to be exact and free, which {each.label} is not"
        for each in statistics
        if each.kind != "nominal" or problem.solvers_behind(each.quantity(problem).names)
    ]
    reasons += [
        f"takes slopes between the values of {name}, where no model may be run"
        for name, allowed in design.variables.items()
        if isinstance(allowed, Discrete)
    ]
    reasons += ["needs a smooth cost, and the shortfall of goals has kinks"] * bool(design.goals)
    reasons += ["needs a target"] * (not design.targets)
    if problem.observations:
        check_observed_design(design, reasons)
    elif reasons:
        raise InputError(
            f'{design.strategy} {reasons[0]}; use the strategy "surrogate"', ("strategy",)
        )
