"""What an optimisation returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from prodaf.design.robust.results import Allocation, ParetoFront
from prodaf.results import IF_ASKED, Section


@dataclass(frozen=True, kw_only=True)
class TargetResult:
    """One target, as the check of the final design found it."""

    subject: str  # a limit state, or "system"
    measure: str  # such as "beta" or "pf"
    required: float
    achieved: float
    slack: float  # negative if it falls short; in beta for a target on beta or Pf
    met: bool  # to within the check's own error


@dataclass(frozen=True, kw_only=True)
class StatisticResult:
    """What the cost, a constraint or a goal reads, as the check of the final design found it."""

    value: float
    interval: tuple[float, float] | None  # 95%, where the check gives one
    converged: bool


@dataclass(frozen=True, kw_only=True)
class GoalResult:
    level: float
    achieved: float
    weight: float
    shortfall: float  # as a share of the level, or for a Pf in decades; 0 if there is none
    met: bool  # to within the check's own error


@dataclass(frozen=True, kw_only=True)
class Step:
    """A design on the way, with each target's slack as it was then judged."""

    stage: str  # a strategy's name, or "check"
    values: Mapping[str, float]
    objective: float
    slacks: Mapping[str, float]
    solver_runs: int


@dataclass(frozen=True, kw_only=True)
class DesignResult(Section):
    values: Mapping[str, float]
    objective: float
    strategy: str
    bounds: Mapping[str, tuple[float, float]]
    targets: Mapping[str, TargetResult] = field(default_factory=dict)
    unmet: tuple[str, ...] = ()  # the targets and plain constraints that this design misses
    history: tuple[Step, ...] = ()
    # The values allowed to each listed variable, and the names of those that are whole numbers.
    listed: Mapping[str, tuple[float, ...]] | None = field(default=None, metadata=IF_ASKED)
    integers: tuple[str, ...] | None = field(default=None, metadata=IF_ASKED)
    statistics: Mapping[str, StatisticResult] | None = field(default=None, metadata=IF_ASKED)
    goals: Mapping[str, GoalResult] | None = field(default=None, metadata=IF_ASKED)
    pareto: ParetoFront | None = field(default=None, metadata=IF_ASKED)
    allocation: Allocation | None = field(default=None, metadata=IF_ASKED)
