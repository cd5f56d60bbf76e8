"""A system as one limit state, on which any method can work."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.events import Event, LimitStateEvent, OwnSurrogates, Use
from prodaf.problem import Evaluator, Margin, Problem, Response
from prodaf.problem.margin import OpaqueMargin
from prodaf.systems.logic import Gate
from prodaf.systems.structure import Structure
from prodaf.systems.weakest_member import WeakestMemberLaw
from prodaf.variables import JointDistribution, Normal

SYSTEM = "\0system"  # no limit state has such a name,
LUCK = "fixed events"  # and no variable this one
_POINTS_FOR_A_SCALE = 12


@dataclass(frozen=True, kw_only=True)
class SystemMargin(Margin):
    """With fixed events, the system's Pf is `structure.total` of the probability that it fails."""

    structure: Structure
    modes: Mapping[str, Margin]
    scales: Mapping[str, float]

    @property
    def parts(self) -> Mapping[str, Margin]:
        return self.modes

    @property
    def solvers(self) -> tuple[Response, ...]:
        hidden = (mode.calls for mode in self.modes.values() if isinstance(mode, OpaqueMargin))
        return sum(hidden, super().solvers)

    def with_parts(self, change: Callable[[Margin], Margin]) -> Self:
        return replace(self, modes={name: change(mode) for name, mode in self.modes.items()})

    def is_failed_by(self, part: str) -> bool:
        """Whether the failure of that mode alone is enough."""
        alone = np.array([[name == part for name in self.modes]])
        return bool(self.structure.severity(alone)[0] > 1 - 1e-9)

    def scaled_by(self, scale: Callable[[str], float]) -> Self:
        scales = {name: scale(name) for name in self.modes}
        combine = partial(_combine, self.structure, self.modes, scales)
        return replace(self, scales=scales, combine=combine)

    def scaled_like(self, other: Self) -> Self:
        return self.scaled_by(other.scales.__getitem__)

    def balanced(self, u: Array | None = None) -> Self:
        """It evaluates the modes at `u`, or else at twelve points."""
        if u is None:
            size = _POINTS_FOR_A_SCALE, self.space.dimension
            u = np.random.default_rng(0).standard_normal(size)
        values = self.values(u)
        return self.scaled_by(lambda name: spread(self.modes[name].combine(values, len(u))))

    def patterns(self, values: Columns, size: int) -> Array:
        """Which modes have failed, at points within the failure region or on its very edge."""
        g = _scaled(self.modes, self.scales, values, size)
        edge = np.fmax(self.structure.margin(g, values.get(LUCK)), 0)
        return np.column_stack([column <= edge for column in g.values()])


@dataclass(frozen=True, kw_only=True, eq=False)
class SystemEvent(Event):
    yields_name: ClassVar[bool] = False

    gate: Gate
    fixed: Mapping[str, float]
    inputs: Mapping[str, Event] = field(default_factory=dict)  # those that are no limit states

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.gate, self.fixed)

    def margin(self, evaluator: Evaluator) -> Margin:
        return margin_of(self.structure, evaluator, self.modes(evaluator))

    def modes(self, evaluator: Evaluator) -> dict[str, Margin]:
        return {
            name: self.inputs[name].working_margin(evaluator)
            if name in self.inputs
            else evaluator.margins[name]
            for name in self.structure.modes
        }

    def among(self, events: Sequence[Event]) -> Event:
        by_name = {event.name: event for event in reversed(events) if event is not self}
        named = (by_name[name] for name in self.limit_states if name in by_name)
        if not (inputs := {event.name: event for event in named if not event.is_limit_state}):
            return self
        read = [name for name in self.limit_states if name not in inputs]
        read += [name for event in inputs.values() for name in event.limit_states]
        return JoinedSystemEvent(
            name=self.name,
            limit_states=tuple(dict.fromkeys(read)),
            place=self.place,
            gate=self.gate,
            fixed=self.fixed,
            inputs=inputs,
        )

    @property
    def floor(self) -> float:
        return self.structure.floor

    @property
    def span(self) -> float:
        return self.structure.span


@dataclass(frozen=True, kw_only=True, eq=False)
class JoinedSystemEvent(SystemEvent):
    """One with `inputs`."""

    is_on_shared_surrogates: ClassVar[bool] = False
    follows_method: ClassVar[bool] = False

    @property
    def places(self) -> tuple[tuple[str, ...], ...]:
        return *(place for event in self.inputs.values() for place in event.places), self.place

    def refusal(self, use: Use) -> str | None:
        reasons = (event.refusal(use) for event in self.inputs.values())
        return super().refusal(use) or next(filter(None, reasons), None)

    def variables(self, problem: Problem) -> tuple[str, ...]:
        theirs = (name for event in self.inputs.values() for name in event.variables(problem))
        return problem.space.subset([*super().variables(problem), *theirs]).names

    def own_surrogates(
        self, evaluator: Evaluator, seed: int, family: Sequence[Problem] = ()
    ) -> Sequence[OwnSurrogates]:
        found = (event.own_surrogates(evaluator, seed, family) for event in self.inputs.values())
        return [each for surrogates in found for each in surrogates]

    def on_surrogates(self, evaluator: Evaluator, rng: np.random.Generator) -> Margin:
        modes = {
            name: self.inputs.get(name, LimitStateEvent(name)).on_surrogates(evaluator, rng)
            for name in self.structure.modes
        }
        return margin_of(self.structure, evaluator, modes).balanced()


def system_margin(
    gate: Gate, evaluator: Evaluator, events: Mapping[str, float] | None = None
) -> SystemMargin:
    """The margin of a gate over the evaluator's limit states and the fixed `events`.

    It makes no run. Its modes keep their own units: take `.balanced()` for a search.
    """
    return margin_of(Structure(gate, events), evaluator)


def margin_of(
    structure: Structure, evaluator: Evaluator, modes: Mapping[str, Margin] | None = None
) -> SystemMargin:
    """The `modes` are by default the evaluator's limit states."""
    modes = modes or {name: evaluator.margins[name] for name in structure.modes}
    models = {response.model for mode in modes.values() for response in mode.responses}
    variables = [name for mode in modes.values() for name in mode.space.requested]
    scales = dict.fromkeys(modes, 1.0)
    series = [mode.space for mode in modes.values() if isinstance(mode.space, WeakestMemberLaw)]
    space = space_of(
        structure, evaluator, variables, series[0].weakest.extra_laws if series else None
    )
    return SystemMargin(
        name=SYSTEM,
        space=WeakestMemberLaw(space, series[0].weakest) if series else space,
        responses=tuple(response for response in evaluator.responses if response.model in models),
        outputs=tuple(dict.fromkeys(name for mode in modes.values() for name in mode.outputs)),
        combine=partial(_combine, structure, modes, scales),
        structure=structure,
        modes=modes,
        scales=scales,
    )


def space_of(
    structure: Structure,
    evaluator: Evaluator,
    variables: list[str],
    more: Mapping[str, Normal] | None = None,
) -> JointDistribution:
    """The law of these variables, and last of the one for the fixed events if it is needed."""
    problem = evaluator.problem
    more = {**(more or {}), **({LUCK: Normal(mean=0, std=1)} if structure.needs_luck else {})}
    if not more:
        return problem.space.subset(variables)
    whole = JointDistribution(
        {**problem.space.marginals, **more},
        problem.space.correlations,
        problem.space.copulas,
        problem.constants,
    )
    return whole.subset([*variables, *more])


def spread(g: Array) -> float:
    """About the standard deviation of a sample of margins, whatever its outliers."""
    if not len(g := g[np.isfinite(g)]):
        return 1.0
    return float(np.ptp(np.quantile(g, [0.16, 0.84])) / 2 or np.abs(g).max() or 1.0)


def _scaled(
    modes: Mapping[str, Margin], scales: Mapping[str, float], values: Columns, size: int
) -> dict[str, Array]:
    return {name: mode.combine(values, size) / scales[name] for name, mode in modes.items()}


def _combine(
    structure: Structure,
    modes: Mapping[str, Margin],
    scales: Mapping[str, float],
    values: Columns,
    size: int,
) -> Array:
    return structure.margin(_scaled(modes, scales, values, size), values.get(LUCK))
