"""What the analyses of responses return. Intervals are at 95%."""

from collections.abc import Mapping
from dataclasses import dataclass

from prodaf.results import Section


@dataclass(frozen=True, kw_only=True)
class CdfPoint:
    value: float
    cdf: float  # the probability of this value or less
    cdf_interval: tuple[float, float]
    exceedance: float  # 1 - cdf, with all its digits far into the upper tail
    exceedance_interval: tuple[float, float]
    pdf: float
    converged: bool
    extrapolated: bool


@dataclass(frozen=True, kw_only=True)
class Quantile:
    probability: float
    value: float
    interval: tuple[float, float]
    converged: bool
    extrapolated: bool


@dataclass(frozen=True, kw_only=True)
class Curve:
    """Columns for plotting, evenly spaced on normal probability paper."""

    values: tuple[float, ...]
    cdf: tuple[float, ...]
    pdf: tuple[float, ...]
    low: tuple[float, ...]  # the interval of each value
    high: tuple[float, ...]
    extrapolated: tuple[bool, ...]


@dataclass(frozen=True, kw_only=True)
class ResponseResult(Section):
    cdf: tuple[CdfPoint, ...] = ()
    quantiles: tuple[Quantile, ...] = ()
    curve: Curve | None = None


@dataclass(frozen=True, kw_only=True)
class SobolIndex:
    first_order: float
    first_order_interval: tuple[float, float]
    total: float
    total_interval: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class SobolResult(Section):
    indices: Mapping[str, Mapping[str, SobolIndex]]  # by quantity, then by variable
