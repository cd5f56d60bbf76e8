"""The answer for a series system of many members."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from prodaf.results import IF_ASKED, Derivative, Estimate, Section


@dataclass(frozen=True, kw_only=True)
class SeriesTarget:
    system: Estimate
    met: bool | None  # None if the target lies within the interval of Pf
    member: Estimate | None  # what each member needs, by the Gupta-Stuart equation
    member_if_independent: Estimate


@dataclass(frozen=True, kw_only=True)
class SeriesResult(Section):
    """The probability that any member fails, with the classical approximations beside it."""

    limit_state: str
    members: int
    pf: float
    beta: float
    pf_interval: tuple[float, float] | None = None
    member: Estimate | None = None  # the likeliest to fail
    independent: Estimate | None = None
    dependence_factor: float | None = None  # lambda: pf over that of `independent`
    rho: float | None = None
    gupta_stuart: Estimate | None = None
    target: SeriesTarget | None = None
    sensitivities: Mapping[str, Mapping[str, Derivative]] | None = field(
        default=None, metadata=IF_ASKED
    )
    confidence: Any = field(default=None, metadata=IF_ASKED)  # a ConfidenceResult
