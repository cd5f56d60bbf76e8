"""Safety factors, solved parameters and calibrations, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from prodaf.results import Estimate, Section


@dataclass(frozen=True, kw_only=True)
class Factor:
    """A variable's design value beside its nominal value. Without a ratio, the factors are None."""

    role: Literal["load", "resistance"]  # a load does harm as it grows in size
    basis: str  # what the nominal value is, such as "mean" or "0.05 quantile"
    nominal: float
    design_value: float
    partial_factor: float | None  # design / nominal for a load, nominal / design for a resistance
    multiplier: float | None  # design / nominal: the load factor, or the resistance factor


@dataclass(frozen=True, kw_only=True)
class FactorSet(Section):
    """The factors of one limit state."""

    beta: float  # of the design point from which they come
    variables: Mapping[str, Factor]
    check: str | None  # the safety check, in which a variable's name stands for its nominal value


@dataclass(frozen=True, kw_only=True)
class FactorsResult(Section):
    limit_states: Mapping[str, FactorSet]

    def __getitem__(self, limit_state: str) -> FactorSet:
        return self.limit_states[limit_state]


@dataclass(frozen=True, kw_only=True)
class Solution(Section):
    """The value that gives the target or, if it is not `converged`, the nearest that was tried."""

    at: float | None  # the value of the swept constant
    value: float
    beta: float
    pf: float
    pf_interval: tuple[float, float] | None
    factors: FactorSet | None
    trials: tuple[tuple[float, float], ...]  # each value that was analysed, with its beta


@dataclass(frozen=True, kw_only=True)
class SolveResult(Section):
    parameter: str
    limit_state: str
    target: Estimate
    solution: Solution | None  # None with a sweep
    swept: str | None
    curve: tuple[Solution, ...]


@dataclass(frozen=True, kw_only=True)
class Situation:
    """A design situation, as the calibrated factors design it."""

    constants: Mapping[str, float]
    weight: float  # the weights sum to 1
    value: float  # of the design parameter
    beta: float
    pf: float
    pf_interval: tuple[float, float] | None


@dataclass(frozen=True, kw_only=True)
class CodeFactor:
    role: Literal["load", "resistance"]
    basis: str
    partial_factor: float
    multiplier: float
    fixed: bool


@dataclass(frozen=True, kw_only=True)
class CalibrationResult(Section):
    parameter: str
    limit_state: str
    target: Estimate
    factors: Mapping[str, CodeFactor]
    check: str | None
    situations: tuple[Situation, ...]
    deviation: float  # the weighted root mean square of beta less its target
