"""The Johnson law that has a sample's four moments, or four of its percentiles."""

import math

import numpy as np
from scipy.special import expit, ndtr

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.fitting.johnson_curve import Curve, Family
from prodaf.variables import Distribution, JohnsonSB, JohnsonSU
from prodaf.variables.parameters import solve
from prodaf.variables.quadrature import normal_rule

# This near the lognormal line or the normal point, the simpler law is chosen.
_NEAR = 0.01
# Slifker and Shapiro's spacing: the 5.8th, 30th, 70th and 94.2nd percentiles.
_SPACING = 0.524
PERCENTILE_U = _SPACING * np.array([-3.0, -1.0, 1.0, 3.0])
_SHIFTS = (0.0, *(2.0**power for power in range(9)))
_NODES, _WEIGHTS = normal_rule(16)


def skewness_and_kurtosis(values: Array) -> tuple[float, float]:
    """Corrected for bias (G1 and G2 + 3 of Joanes and Gill, The Statistician 47, 1998)."""
    n = len(values)
    z = (values - values.mean()) / values.std()
    skewness = np.mean(z**3) * math.sqrt(n * (n - 1)) / (n - 2)
    excess = ((n + 1) * (np.mean(z**4) - 3) + 6) * (n - 1) / ((n - 2) * (n - 3))
    return float(skewness), float(excess + 3)


def _lognormal_with(skewness: float) -> tuple[float, float]:
    """The log_std and kurtosis of the lognormal law that has this skewness."""
    cov = 2 * math.sinh(math.asinh(skewness / 2) / 3)
    w = 1 + cov**2
    return math.sqrt(math.log1p(cov**2)), w**4 + 2 * w**3 + 3 * w**2 - 3


def _family(asymmetry: float, above_line: float, near: float = _NEAR) -> Family:
    if abs(above_line) > near:
        return "su" if above_line > 0 else "sb"
    return "sl" if abs(asymmetry) > near else "sn"


def family_by_moments(values: Array) -> Family:
    skewness, kurtosis = skewness_and_kurtosis(values)
    return _family(skewness, kurtosis - _lognormal_with(skewness)[1])


def _check_side(family: Family, above_line: float, evidence: str) -> None:
    if (family == "su" and above_line <= 0) or (family == "sb" and above_line >= 0):
        raise InputError(
            f"no Johnson {family.upper()} law has {evidence}; let the family be chosen, "
            "or fit by likelihood or least_squares",
            ("family",),
        )


def _shape_moments(family: Family, bend: float, shift: float) -> tuple[float, float]:
    y = np.sinh(bend * _NODES + shift) if family == "su" else expit(bend * _NODES - shift)
    y = y / np.abs(y).max()
    y -= _WEIGHTS @ y
    square = y * y
    variance = _WEIGHTS @ square
    return _WEIGHTS @ (square * y) / variance**1.5, _WEIGHTS @ (square * square) / variance**2


def _shapes(family: Family, skewness: float, kurtosis: float) -> tuple[float, float]:
    """1 / delta and |gamma| / delta, by following this skewness away from the lognormal line."""
    start, on_line = _lognormal_with(skewness)

    def shift(bend: float) -> float:
        if skewness < 1e-9:
            return 0.0
        return solve(lambda s: _shape_moments(family, bend, s)[0] - skewness, _SHIFTS, "by")

    def excess(bend: float) -> float:
        if bend <= start + 1e-6:
            return on_line - kurtosis
        return _shape_moments(family, bend, shift(bend))[1] - kurtosis

    steps = (0, 0.1, 0.3, 0.6, 1, 1.5, 2) + ((4, 8, 16, 32, 64) if family == "sb" else ())
    bend = solve(excess, [start + step for step in steps], "by")
    return bend, shift(bend)


def by_moments(values: Array, family: Family | None) -> Distribution:
    """After Hill, Hill and Holder (Applied Statistics 25, 1976), with moments by quadrature."""
    mean, std = float(values.mean()), float(values.std(ddof=1))
    skewness, kurtosis = skewness_and_kurtosis(values)
    log_std, on_line = _lognormal_with(skewness)
    family = family or family_by_moments(values)
    if family == "sn" or (family == "sl" and log_std < 1e-6):
        return Curve("sn", mean, std).law()
    if family == "sl":
        growth, sign = math.exp(log_std**2 / 2), math.copysign(1, skewness)
        reach = std / growth / math.sqrt(math.expm1(log_std**2))
        return Curve("sl", mean - sign * reach * (growth - 1), reach * log_std, log_std, sign).law()
    evidence = f"the sample's skewness ({skewness:.3g}) and kurtosis ({kurtosis:.3g})"
    _check_side(family, kurtosis - on_line, evidence)
    try:
        bend, shift = _shapes(family, abs(skewness), kurtosis)
    except InputError:
        cause = f"no Johnson law was found with {evidence}; fit by least_squares"
        raise InputError(cause, ("by",)) from None
    gamma = math.copysign(shift / bend, skewness)
    if family == "su":
        return JohnsonSU(gamma=-gamma, delta=1 / bend, mean=mean, std=std)
    return JohnsonSB(gamma=gamma, delta=1 / bend, mean=mean, std=std)


def by_percentiles(values: Array, family: Family | None) -> Distribution:
    return through_percentiles(np.quantile(values, ndtr(PERCENTILE_U), method="hazen"), family)


def through_percentiles(x: Array, family: Family | None, near: float = _NEAR) -> Distribution:
    """The law that takes PERCENTILE_U to x (Slifker and Shapiro, Technometrics 22, 1980)."""
    if np.diff(x).min() <= 0:
        cause = "so many values are equal that two percentiles coincide; fit by moments"
        raise InputError(cause, ("by",))
    low, high = float((x[1] - x[0]) / (x[2] - x[1])), float((x[3] - x[2]) / (x[2] - x[1]))
    family = family or _family(math.log(high / low), low * high - 1, near)
    _check_side(family, low * high - 1, f"the sample's percentile discriminant ({low * high:.3g})")
    bend, lean = 0.0, 1.0
    if family == "sl":
        bend = math.log(high / low) / (4 * _SPACING)
    elif family == "su":
        angle = math.acosh((low + high) / 2) / 2
        bend, lean = angle / _SPACING, (high - low) / (2 * math.sinh(2 * angle))
    elif family == "sb":
        angle = math.acosh(math.sqrt((1 + 1 / low) * (1 + 1 / high)) / 2)
        near, far, tilt = math.tanh(angle / 2), math.tanh(1.5 * angle), (high - low) / (high + low)
        root = math.sqrt((near + far) ** 2 - 4 * tilt**2 * near * far)
        bend, lean = angle / _SPACING, 2 * tilt / (near + far + root)
    unit = Curve(family, 0.0, 1.0, bend, lean)
    # Exact for SU and SB; SL and SN have too few parameters to meet all four points.
    factor, shift = np.polyfit(unit.from_standard(PERCENTILE_U), x, 1)
    return unit.rescaled(float(shift), float(factor)).law()
