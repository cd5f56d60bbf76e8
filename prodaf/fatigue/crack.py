"""Crack growth by da/dN = C * dK**m, with dK = Y * stress range * sqrt(pi * a).

Paris and Erdogan (1963), J. Basic Eng. 85. The constants are always those for the range of K.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.fatigue.sn_inputs import as_range, nan_where_unknown, not_negative, numbers, positive

Geometry: TypeAlias = ArrayLike | Callable[[Array], ArrayLike]

_PANELS = 48
_GAUSS_POINTS = 4
_BISECTIONS = 45
# The search for a critical size starts at this share of the largest size.
_SMALLEST_SHARE = 1e-9


def paris_life(
    *,
    coefficient: ArrayLike,
    exponent: ArrayLike,
    initial_size: ArrayLike,
    stress_range: ArrayLike | None = None,
    stress_amplitude: ArrayLike | None = None,
    final_size: ArrayLike | None = None,
    toughness: ArrayLike | None = None,
    max_stress: ArrayLike | None = None,
    geometry_factor: Geometry = 1.0,
    threshold_range: ArrayLike = 0.0,
) -> Array:
    """Cycles to reach `final_size`, or the critical size under `max_stress` if that is less.

    The life is zero for a crack that
    starts at its end, and otherwise infinite if dK is ever at or below `threshold_range`.

    Parameters
    ----------
    coefficient, exponent : array_like
        C and m of da/dN = C * dK**m.
    initial_size : array_like
        The size of the crack at first.
    stress_range, stress_amplitude : array_like, optional
        The stress of each cycle; give one of the two.
    final_size : array_like, optional
        The largest size of the crack.
    toughness : array_like, optional
        The critical stress intensity.
    max_stress : array_like, optional
        The peak stress, at which the crack may break.
    geometry_factor : array_like or callable, default 1.0
        Y, or a function from an array of crack sizes to Y.
    threshold_range : array_like, default 0.0
        The dK at or below which the crack does not grow.

    Examples
    --------
    >>> round(float(paris_life(coefficient=1e-11, exponent=3, stress_range=100,
    ...                        initial_size=0.001, final_size=0.016)))
    851857
    """
    rate, power = positive("coefficient", coefficient), positive("exponent", exponent)
    start = positive("initial_size", initial_size)
    stress = as_range(stress_range=stress_range, stress_amplitude=stress_amplitude)
    threshold = not_negative("threshold_range", threshold_range)
    if toughness is None and max_stress is None:
        if final_size is None:
            raise InputError("give final_size, or toughness and max_stress, or all three")
        end = positive("final_size", final_size)
    else:
        end = _end_size(toughness, max_stress, geometry_factor, start, final_size)
    span = np.log(np.maximum(end, start) / start)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        first = _unit_intensity(geometry_factor, start)
        if callable(geometry_factor):
            integral, least = _integrate(geometry_factor, start, span, power)
        else:
            growth = 1 - power / 2
            integral = np.where(growth == 0, span, np.expm1(growth * span) / growth)
            least = first
        life = start * integral / (rate * (stress * first) ** power)
    life = np.where(stress * least <= threshold, np.inf, life)
    life = np.where(span == 0, 0.0, life)
    return nan_where_unknown(life, rate, power, span, stress, threshold, least)


def critical_crack_size(
    *,
    toughness: ArrayLike,
    max_stress: ArrayLike,
    geometry_factor: Geometry = 1.0,
    final_size: ArrayLike | None = None,
) -> Array:
    """The least size at which K reaches `toughness`, or `final_size` if that is less.

    A geometry factor that varies needs `final_size`, the largest size for which it holds.

    Parameters
    ----------
    toughness : array_like
        The critical stress intensity.
    max_stress : array_like
        The peak stress, at which the crack may break.
    geometry_factor : array_like or callable, default 1.0
        Y, or a function from an array of crack sizes to Y.
    final_size : array_like, optional
        The largest size of the crack.
    """
    return _end_size(toughness, max_stress, geometry_factor, None, final_size)


def _end_size(
    toughness: ArrayLike | None,
    max_stress: ArrayLike | None,
    geometry: Geometry,
    start: Array | None,
    final_size: ArrayLike | None,
) -> Array:
    with np.errstate(divide="ignore"):
        # A crack that is held shut does not break.
        tension = np.abs(np.maximum(numbers("max_stress", max_stress), 0))
        limit = positive("toughness", toughness) / tension
    largest = np.array(np.inf) if final_size is None else positive("final_size", final_size)
    if not callable(geometry):
        return np.minimum((limit / positive("geometry_factor", geometry)) ** 2 / np.pi, largest)
    if final_size is None:
        raise InputError("is required with a geometry factor that varies", ("final_size",))
    start = largest * _SMALLEST_SHARE if start is None else np.minimum(start, largest)
    # K need not rise with size, so scan for its first crossing before bisecting.
    step = (largest / start) ** (1 / (_PANELS * _GAUSS_POINTS))
    high, size = largest, largest
    for _ in range(_PANELS * _GAUSS_POINTS):
        size = np.maximum(size / step, start)
        high = np.where(_unit_intensity(geometry, size) >= limit, size, high)
    low = np.maximum(high / step, start)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        intensity = _unit_intensity(geometry, middle)
        breaks = intensity >= limit
        low, high = np.where(breaks, low, middle), np.where(breaks, middle, high)
    high = np.where(_unit_intensity(geometry, start) >= limit, start, high)
    return nan_where_unknown(high, limit, intensity)


def _unit_intensity(geometry: Geometry, size: Array) -> Array:
    """K for a stress of one."""
    factor = geometry(size) if callable(geometry) else geometry
    return positive("geometry_factor", factor) * np.sqrt(np.pi * size)


def _integrate(geometry: Geometry, start: Array, span: Array, power: Array) -> tuple[Array, Array]:
    """The integral of (a / a0) * (K0 / K)**m over log a, and the least K on the way."""
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    first = _unit_intensity(geometry, start)
    total, least = np.array(0.0), first
    for panel in range(_PANELS):
        for node, weight in zip(nodes, weights, strict=True):
            ratio = np.exp(span * (panel + (node + 1) / 2) / _PANELS)
            intensity = _unit_intensity(geometry, start * ratio)
            total = total + weight * ratio * (first / intensity) ** power
            least = np.minimum(least, intensity)
    return total * span / (2 * _PANELS), least
