"""What a further analysis is, and what it has to work with."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

from prodaf.active_learning.cheap_sampling.scope import require_surrogates
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.errors import InputError, under_key
from prodaf.events import Event, LimitStateEvent
from prodaf.formulas import Formula
from prodaf.options import options
from prodaf.problem import Evaluator, Margin, Problem
from prodaf.problem.functions import NamedFunction
from prodaf.reliability.comparison import Answers, Driver, Plan
from prodaf.reliability.method import Method
from prodaf.reliability.over_time import refuse_time
from prodaf.results import LimitStateResult, Section

Quantity = Formula | NamedFunction
# Whether an analysis takes what varies over a period; see `Margin.needs_paths`.
TakesTime = Literal["never", "without paths", "always"]


@dataclass(frozen=True, kw_only=True)
class Context:
    """The state of a study once its limit states have been analysed."""

    evaluator: Evaluator  # of the problem as given; it holds the runs so far
    whole: Evaluator  # the same, with every analysis' quantities among its limit states
    margins: Mapping[str, Margin]  # this analysis' own `quantities`, which share those runs
    plan: Plan
    seed: int
    limit_states: Mapping[str, LimitStateResult]
    driver: Driver | None = None  # the one by which the methods were carried out
    also: Sequence["Analysis"] = ()  # all the study's analyses
    answers: Mapping[tuple[str, ...], Any] = field(default_factory=dict)  # of those that have run

    @property
    def events(self) -> list[Event]:
        return events_of(self.evaluator.problem, self.also)

    @property
    def surrogates(self) -> SurrogateSet:
        return SurrogateSet.of(self.evaluator.runner)


@options
class Analysis(ABC):
    """A question beyond each limit state's Pf. Its fields are the keys of its table in a study."""

    section: ClassVar[str]  # the name of that table, and of its field in `Result`
    takes_time: ClassVar[TakesTime] = "never"
    needs_own_driver: ClassVar[bool] = False  # else its driver only saves runs, and gives way
    needs_surrogates: ClassVar[bool] = True  # under auto, where a sampled cheap model gives none
    takes_observations: ClassVar[bool] = False  # whether its answer is conditional on them

    @property
    def key(self) -> tuple[str, ...]:
        """Its place: the section, and a name within it if there can be several."""
        return (self.section,)

    def quantities(self, problem: Problem) -> Mapping[str, Quantity]:
        """What it needs evaluated. Raises InputError, before any run, if `problem` does not fit."""
        return {}

    @classmethod
    def constants_for(cls, table: Mapping[str, Any]) -> Mapping[str, float]:
        """The constants that its table in a study file adds to the problem."""
        return {}

    def defined_events(self, problem: Problem) -> Sequence[Event]:
        """The events whose Pf it finds, which other analyses and designs may then name."""
        return ()

    def check_events(self, problem: Problem, events: Sequence[Event]) -> None:  # noqa: B027
        """Raise InputError, before any run, if an event that it names does not suit it."""

    def reads(self, events: Sequence[Event]) -> Sequence[tuple[str, ...]]:
        """The keys of the analyses that must run before it."""
        return ()

    def driver(self, plan: Plan) -> Driver | None:
        """Its own way to carry out the methods, if it must share their samples or steer them."""
        return None

    def with_budget_share(self, method: Method) -> Method:
        """`method`, held to the part of the budget that this analysis can spare."""
        return method

    @abstractmethod
    def run(self, context: Context) -> Section: ...


def events_of(problem: Problem, analyses: Sequence[Analysis]) -> list[Event]:
    """The limit states, and then the events that the analyses define."""
    defined = (event for analysis in analyses for event in analysis.defined_events(problem))
    events = [*map(LimitStateEvent, problem.limit_states), *defined]
    return [event.among(events) for event in events]


def run_methods(
    whole: Evaluator, problem: Problem, plan: Plan, analyses: Sequence[Analysis], seed: int
) -> Context:
    """Analyse the limit states of `problem`, through the evaluator of its `widened` form."""
    evaluator, driver = narrowed(whole, problem), leading_driver(analyses, plan, problem)
    for analysis in analyses:
        if plan.uses_auto and analysis.needs_surrogates:
            require_surrogates(whole.problem, whole.runner, f"[{analysis.section}]")
    return Context(
        evaluator=evaluator,
        whole=whole,
        margins={},
        plan=plan,
        seed=seed,
        limit_states=plan.carry_out(evaluator, seed, within_budget_shares(analyses, driver)),
        driver=driver,
        also=analyses,
    )


def run_analyses(context: Context) -> dict[tuple[str, ...], Any]:
    """The answers of `context.also`, which run in turn, each after those that it reads."""
    events = context.events
    answers: dict[tuple[str, ...], Any] = {}

    def run(analysis: Analysis) -> None:
        if analysis.key in answers:
            return
        needed = analysis.reads(events)
        for other in (other for other in context.also if other.key in needed):
            run(other)
        own = replace(context, margins=margins_of(analysis, context.whole), answers=answers)
        with context.evaluator.runner.limited_to(context.plan.budget):
            answers[analysis.key] = analysis.run(own)

    for analysis in context.also:
        run(analysis)
    return answers


def analyze_event(
    event: Event, evaluator: Evaluator, plan: Plan, analyses: Sequence[Analysis], seed: int
) -> Any:
    """The event's answer alone: by the plan's methods, and the analyses that it needs."""
    own = [analysis for analysis in analyses if analysis.key in event.places]
    whole = Evaluator(widened(evaluator.problem, own), evaluator.runner) if own else evaluator
    context = run_methods(whole, evaluator.problem, plan, own, seed)
    return run_analyses(context)[event.place] if own else context.limit_states[event.name]


def leading_driver(analyses: Sequence[Analysis], plan: Plan, problem: Problem) -> Driver | None:
    """An analysis that waits for another's answer has no use for the methods' samples."""
    events = events_of(problem, analyses)
    free = (analysis for analysis in analyses if not analysis.reads(events))
    in_turn = sorted(free, key=lambda analysis: not analysis.needs_own_driver)
    return next(filter(None, (analysis.driver(plan) for analysis in in_turn)), None)


def within_budget_shares(analyses: Sequence[Analysis], driver: Driver | None) -> Driver:
    """Carries out a method, by `driver` if there is one, on what all the analyses can spare."""

    def carry_out(method: Method, evaluator: Evaluator, seed: int) -> Answers:
        for analysis in analyses:
            method = analysis.with_budget_share(method)
        with evaluator.runner.limited_to(method.max_runs):
            return driver(method, evaluator, seed) if driver else method.answers(evaluator, seed)

    return carry_out


def widened(problem: Problem, analyses: Sequence[Analysis]) -> Problem:
    """`problem` with the analyses' quantities among its limit states, so that all share runs."""
    if not isinstance(analyses, Sequence) or not all(isinstance(a, Analysis) for a in analyses):
        raise InputError(f"expected a list such as [prodaf.Sobol()], not {analyses!r}", ("also",))
    more: dict[str, Quantity] = {}
    for index, analysis in enumerate(analyses):
        with under_key(*analysis.key):
            if any(analysis.key == earlier.key for earlier in analyses[:index]):
                raise InputError("this is asked for twice")
            if problem.observations and not analysis.takes_observations:
                raise InputError(
                    "this cannot be made conditional on [observations]; ask for it in a study "
                    "without them, which can share this one's runs"
                )
            more |= {_label(analysis, n): q for n, q in analysis.quantities(problem).items()}
    events = events_of(problem, analyses)
    for analysis in analyses:
        with under_key(*analysis.key):
            analysis.check_events(problem, events)
    try:
        whole = problem.replace(limit_states=problem.limit_states | more) if more else problem
    except InputError as error:
        owner = next(a for a in analyses if str(error.key[-1]).startswith(_label(a, "")))
        raise InputError(error.cause, owner.key) from None
    for analysis in analyses if problem.time else ():
        own = [whole.limit_states[n] for n in more if n.startswith(_label(analysis, ""))]
        read = [name for each in own for name in each.names] or problem.names_read
        if analysis.takes_time != "always":
            with under_key(*analysis.key):
                refuse_time(whole, read, only_paths=analysis.takes_time == "without paths")
    return whole


def margins_of(analysis: Analysis, whole: Evaluator) -> dict[str, Margin]:
    prefix = _label(analysis, "")
    return {n.removeprefix(prefix): m for n, m in whole.margins.items() if n.startswith(prefix)}


def narrowed(whole: Evaluator, problem: Problem) -> Evaluator:
    """A view of the widened problem's evaluator that has only the limit states of `problem`."""
    view = copy.copy(whole)
    view.problem = problem
    view.space = problem.space.subset(problem.variables_behind(problem.names_read))
    view.margins = {name: whole.margins[name] for name in problem.limit_states}
    read = {*problem.solver_outputs_behind(problem.names_read)}
    view.responses = tuple(response for response in whole.responses if read & {*response.outputs})
    return view


def _label(analysis: Analysis, name: str) -> str:
    return "\0".join((*analysis.key, name))  # no limit state has such a name
