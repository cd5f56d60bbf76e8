"""A system as one limit state, on which any method can work."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.events import Event
from prodaf.problem import Evaluator, Margin
from prodaf.systems.logic import Gate
from prodaf.systems.structure import Structure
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

    def with_parts(self, change: Callable[[Margin], Margin]) -> Self:
        return replace(self, modes={name: change(mode) for name, mode in self.modes.items()})

    def is_failed_by(self, part: str) -> bool:
        alone = np.array([[name == part for name in self.modes]])
        return bool(self.structure.severity(alone)[0] > 1 - 1e-9)

    def scaled_by(self, scale: Callable[[str], float]) -> Self:
        scales = {name: scale(name) for name in self.modes}
        combine = partial(_combine, self.structure, self.modes, scales)
        return replace(self, scales=scales, combine=combine)

    def scaled_like(self, other: Self) -> Self:
        return self.scaled_by(other.scales.__getitem__)

    def balanced(self) -> Self:
        """It evaluates the modes at twelve points."""
        u = np.random.default_rng(0).standard_normal((_POINTS_FOR_A_SCALE, self.space.dimension))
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

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.gate, self.fixed)

    def margin(self, evaluator: Evaluator) -> Margin:
        return margin_of(self.structure, evaluator)

    @property
    def floor(self) -> float:
        return self.structure.floor

    @property
    def span(self) -> float:
        return self.structure.span


def system_margin(
    gate: Gate, evaluator: Evaluator, events: Mapping[str, float] | None = None
) -> SystemMargin:
    """The margin of a gate over the evaluator's limit states and the fixed `events`.

    It makes no run. Its modes keep their own units: take `.balanced()` for a search.
    """
    return margin_of(Structure(gate, events), evaluator)


def margin_of(structure: Structure, evaluator: Evaluator) -> SystemMargin:
    modes = {name: evaluator.margins[name] for name in structure.modes}
    models = {response.model for mode in modes.values() for response in mode.responses}
    variables = [name for mode in modes.values() for name in mode.space.requested]
    scales = dict.fromkeys(modes, 1.0)
    return SystemMargin(
        name=SYSTEM,
        space=space_of(structure, evaluator, variables),
        responses=tuple(response for response in evaluator.responses if response.model in models),
        outputs=tuple(dict.fromkeys(name for mode in modes.values() for name in mode.outputs)),
        combine=partial(_combine, structure, modes, scales),
        structure=structure,
        modes=modes,
        scales=scales,
    )


def space_of(structure: Structure, evaluator: Evaluator, variables: list[str]) -> JointDistribution:
    """The law of these variables, and last of the one for the fixed events if it is needed."""
    problem = evaluator.problem
    if not structure.needs_luck:
        return problem.space.subset(variables)
    laws = {**problem.variables, LUCK: Normal(mean=0, std=1)}
    whole = JointDistribution(
        laws, problem.space.correlations, problem.space.copulas, problem.constants
    )
    return whole.subset([*variables, LUCK])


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
