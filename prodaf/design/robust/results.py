"""A Pareto front and an allocation, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ParetoPoint:
    values: Mapping[str, float]
    objective: float
    against: float  # the Pf, or the sensitivity
    details: Mapping[str, float]  # beta; or factor and factor_lower
    converged: bool


@dataclass(frozen=True, kw_only=True)
class ParetoFront:
    against: str
    of: str
    method: str
    points: tuple[ParetoPoint, ...]  # none dominated; the cheapest first
    chosen: int  # the index of the one that heads the result, and alone is checked
    chosen_as: str
    # Of a front over several. `against` is then the greatest Pf, and `details` has each one's beta.
    events: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class AllocationRound:
    allocated: Mapping[str, float]  # the Pf allowed to each limit state
    values: Mapping[str, float]
    objective: float
    achieved: Mapping[str, float]
    system_pf: float


@dataclass(frozen=True, kw_only=True)
class Allocation:
    rule: str
    target_pf: float
    fixed_pf: float  # the system's Pf if no limit state ever fails
    allocated: Mapping[str, float]  # those under which the final design was made
    rounds: tuple[AllocationRound, ...]
