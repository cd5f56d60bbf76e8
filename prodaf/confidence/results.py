"""What `[confidence]` adds to each event."""

from dataclasses import dataclass, field

from prodaf.results import IF_ASKED, Section


@dataclass(frozen=True, kw_only=True)
class BetaQuantile:
    probability: float
    beta: float


@dataclass(frozen=True, kw_only=True)
class MoreTests:
    """The bound after `tests` more tests of one variable, if they leave its estimate as it is."""

    variable: str
    tests: int
    beta_lower: float
    gain: float
    shared_with: tuple[str, ...] = field(default=(), metadata=IF_ASKED)  # the same tests serve


@dataclass(frozen=True, kw_only=True)
class Sufficiency:
    """The `target_pf` quantile of capacity over demand: 1 or more meets the target."""

    target_pf: float
    factor: float
    factor_lower: float


@dataclass(frozen=True, kw_only=True)
class ConfidenceResult(Section):
    level: float
    beta_lower: float
    pf_upper: float
    method: str
    basis: str
    probability: float  # where on `curve` the bound lies: 1 - level, unless it is calibrated
    beta_median: float
    pf_median: float
    pf_predictive: float  # the mean of Pf over the parameters
    beta_predictive: float
    curve: tuple[BetaQuantile, ...] = ()
    more_tests: tuple[MoreTests, ...] = ()  # the most useful first
    sufficiency: Sufficiency | None = None
    surrogate_error: float | None = None  # of `beta_lower`, at 95%; None without a surrogate
