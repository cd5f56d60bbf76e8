"""The answer for a series system of many members."""

from dataclasses import dataclass

from prodaf.results import Estimate, Section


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
