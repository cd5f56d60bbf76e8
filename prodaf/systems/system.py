"""The `[system]` analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PlainValidator

from prodaf.errors import InputError, suggestion, under_key
from prodaf.events import HOW_TO_DEFINE, Event
from prodaf.findings import Finding
from prodaf.options import Number, PositiveCount, options
from prodaf.problem import Evaluator, Problem
from prodaf.reliability.comparison import Answers, Plan, with_surrogate_error
from prodaf.reliability.further import Analysis, Context, Quantity, TakesTime
from prodaf.reliability.method import Method
from prodaf.results import Estimate, LimitStateResult
from prodaf.systems.adaptive import by_auto
from prodaf.systems.answer import SystemEstimate, broken_down, from_sample
from prodaf.systems.bounds import simple_bounds
from prodaf.systems.first_order import FIRST_ORDER, Linearised, first_order_answer
from prodaf.systems.joined import by_joined_events
from prodaf.systems.logic import Gate, parse_logic
from prodaf.systems.margin import SystemEvent
from prodaf.systems.results import SystemResult
from prodaf.systems.sampled import by_sampling
from prodaf.systems.sensitivities import system_sensitivities
from prodaf.systems.structure import Cases, Structure

_SLACK = 1.1  # two 95% intervals may just miss each other by chance


def _logic(given: Any) -> str | Gate:
    if isinstance(given, str):
        parse_logic(given)
    elif not isinstance(given, Gate):
        raise ValueError('expected logic such as "yield | fatigue"')
    return given


@options
class System(Analysis):
    """The probability that a combination of limit states and fixed events fails.

    The study's first method decides how it is found.

    Parameters
    ----------
    failure : str or Gate
        Names of limit states, of `events`, and "collapse" or "series", joined with
        `|`, `&`, parentheses and `at_least(k, ...)`.
    events : dict of float, optional
        Fixed probabilities, of events that are independent of everything.
    max_cut_sets : int, default 20
        How many cut sets are listed.
    """

    section: ClassVar[str] = "system"
    needs_own_driver: ClassVar[bool] = True
    needs_surrogates: ClassVar[bool] = False
    takes_time: ClassVar[TakesTime] = "always"
    takes_observations: ClassVar[bool] = True

    failure: Annotated[str | Gate, PlainValidator(_logic)]
    events: dict[str, Annotated[Number, Field(ge=0, le=1)]] = field(default_factory=dict)
    max_cut_sets: PositiveCount = 20

    @cached_property
    def gate(self) -> Gate:
        return parse_logic(self.failure) if isinstance(self.failure, str) else self.failure

    @cached_property
    def event(self) -> SystemEvent:
        modes = tuple(name for name in self.gate.events if name not in self.events)
        return SystemEvent(
            name=self.section, limit_states=modes, place=self.key, gate=self.gate, fixed=self.events
        )

    def defined_events(self, problem: Problem) -> Sequence[Event]:
        return [self.event]

    def quantities(self, problem: Problem) -> Mapping[str, Quantity]:
        for name in self.events:
            if name in problem.limit_states:
                raise InputError("this is already the name of a limit state", ("events", name))
        return {}

    def check_events(self, problem: Problem, events: Sequence[Event]) -> None:
        known = {event.name: event for event in reversed(events) if event.place != self.key}
        for name in self.event.limit_states:
            if name not in known:
                hint = HOW_TO_DEFINE.get(name) if name != self.section else None
                hint = hint or suggestion(name, [*known, *self.events])
                raise InputError(f"{name!r} is not a limit state or an event; {hint}", ("failure",))
        modes = [known[name] for name in self.event.limit_states]
        for mode in modes:
            if not (repeated := mode.repeated_variables(problem)):
                continue
            for other in (other for other in modes if other is not mode):
                for name in (name for name in other.variables(problem) if name in repeated):
                    raise InputError(
                        f"each member of {mode.name} has its own {name!r}, so it is not clear "
                        f"which one {other.name} reads; share it, or give {other.name} a variable "
                        "of its own",
                        ("failure",),
                    )

    def reads(self, events: Sequence[Event]) -> Sequence[tuple[str, ...]]:
        return self.event.among([e for e in events if e.place != self.key]).places[:-1]

    def driver(self, plan: Plan) -> "SystemDriver":
        with under_key(self.section, "failure"):
            return SystemDriver(self.event.structure, plan)

    def run(self, context: Context) -> SystemResult:
        event = next(each for each in context.events if each.place == self.key)
        assert isinstance(event, SystemEvent)
        problem, structure = context.evaluator.problem, event.structure
        modes = {name: _mode(event, name, context) for name in structure.modes}
        linear = Linearised(problem.space, modes)
        if event.inputs and structure.span:
            answer = by_joined_events(event, context, modes)
        elif isinstance(driver := context.driver, SystemDriver) or event.inputs:
            driver = driver if isinstance(driver, SystemDriver) else self.driver(context.plan)
            answer = driver.answer(modes) or first_order_answer(structure, linear, modes)
        else:
            raise InputError("another analysis already decides where the runs go", self.key)
        pfs = {name: result.pf for name, result in modes.items()}
        if answer.result.method == FIRST_ORDER:  # with all of a mode's design points
            pfs |= {name: linear.probability(Gate(1, (name,))) for name in linear.parts}
        result = broken_down(structure, answer, pfs, self.max_cut_sets)
        faults = _contradictions(structure, result, modes)
        unused = [name for name in self.events if name not in structure.fixed]
        cautions: list[str] = (
            [Finding("unused_events", f"the logic does not use {', '.join(unused)}")]
            if unused
            else []
        )
        plain = [name for name in structure.modes if name not in event.inputs]
        cautions += filter(None, (each.caution_for(plain) for each in context.events))
        return replace(
            result,
            converged=result.converged and not faults,
            warnings=(*faults, *result.warnings, *cautions),
            simple_bounds=_bounds(
                structure, {n: modes[n].pf_interval or (p, p) for n, p in pfs.items()}
            ),
            correlations=linear.correlations(),
            sensitivities=None
            if faults
            else system_sensitivities(event, problem, answer.result, modes),
        )


def _mode(event: SystemEvent, name: str, context: Context) -> LimitStateResult:
    if name not in event.inputs:
        return context.limit_states[name]
    found = context.answers[event.inputs[name].place]
    return LimitStateResult.of(
        "auto", Estimate.from_pf(found.pf, found.pf_interval), converged=found.converged
    )


class SystemDriver:
    """Runs the study's methods so that the system shares their samples and their solver runs."""

    def __init__(self, structure: Structure, plan: Plan) -> None:
        self.structure, self._plan = structure, plan
        self._cut_sets = structure.cut_sets  # logic that is too intricate is refused before any run
        self._answers: dict[str, SystemEstimate] = {}

    def __call__(self, method: Method, evaluator: Evaluator, seed: int) -> Answers:
        is_head = method.name == self._plan.methods[0].name
        if not self.structure.span:
            return method.answers(evaluator, seed)
        head = self._plan.methods[0]
        if not (head.refines_surrogates or head.samples_margins) and any(
            evaluator.margins[name].needs_paths
            for name in self.structure.modes
            if name in evaluator.margins
        ):
            cause = (
                f"{head.name} joins modes by their design points, and over a period each has many"
            )
            raise InputError(f'{cause}; put "auto", "subset" or "monte_carlo" first', ("system",))
        if method.refines_surrogates and (is_head or self._plan.on_surrogate):
            auto = replace(self._plan.auto, max_runs=method.max_runs)
            answers, answer = by_auto(self.structure, auto, evaluator, seed)
        elif method.samples_margins and is_head:
            answers, answer = by_sampling(self.structure, method, evaluator, seed)
        else:
            return method.answers(evaluator, seed)
        self._answers[method.name] = answer
        return answers

    def answer(self, modes: Mapping[str, LimitStateResult]) -> SystemEstimate | None:
        """That of the first method, unless it works with design points."""
        if not self.structure.span:
            nothing = Estimate.from_pf(0.0, (0.0, 0.0))
            result = LimitStateResult.of("exact", nothing, converged=True)
            none = Cases(np.empty((0, len(modes)), bool), np.empty(0))
            return from_sample(self.structure, result, none, modes)
        answer = self._answers.get(self._plan.methods[0].name)
        refined = self._answers.get(self._plan.auto.name)
        if answer and refined and answer is not refined:
            result = with_surrogate_error(answer.result, refined.result)
            return replace(answer, result=result)
        return answer


def _bounds(
    structure: Structure, ranges: Mapping[str, tuple[float, float]]
) -> tuple[float, float] | None:
    """The simple bounds, where each mode's Pf is known to lie in a range."""
    if np.isnan(list(ranges.values())).any():
        return None
    low, high = (
        simple_bounds(structure.gate, structure.fixed | {n: r[end] for n, r in ranges.items()})[end]
        for end in (0, 1)
    )
    return low, high


def _contradictions(
    structure: Structure, result: SystemResult, modes: Mapping[str, LimitStateResult]
) -> list[str]:
    """A sampler that has missed a mode falls outside the bounds that the modes themselves set."""
    ranges = {
        n: m.pf_interval if m.converged and m.pf_interval else (0, 1) for n, m in modes.items()
    }
    if not result.pf_interval or not (bounds := _bounds(structure, ranges)):
        return []
    if bounds[0] <= _SLACK * result.pf_interval[1] and result.pf_interval[0] <= _SLACK * bounds[1]:
        return []
    return [
        Finding(
            "missed_regions",
            f"the limit states' own results put Pf between {bounds[0]:.3g} and {bounds[1]:.3g}, "
            "so a failure region was missed; compare with another method",
        )
    ]
