"""Damage from a stationary Gaussian stress, and Wirsching's lognormal format."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.fatigue.miner import weibull_damage_by_branch
from prodaf.fatigue.sn import SNCurve, branches
from prodaf.fatigue.sn_inputs import nan_where_unknown, not_negative, numbers, positive, refuse


@dataclass(frozen=True, kw_only=True, eq=False)
class SpectralMoments:
    """Integrals of f**k times the one-sided stress PSD, with f in hertz.

    Parameters
    ----------
    m0, m2, m4 : array_like
        For k = 0, 2 and 4; only a correction for bandwidth needs m4.
    """

    m0: ArrayLike
    m2: ArrayLike
    m4: ArrayLike | None = None


def spectral_moments(*, frequency_hz: ArrayLike, psd: ArrayLike) -> SpectralMoments:
    """The moments of a one-sided PSD (stress**2 / Hz, along the last axis), linear in between.

    Parameters
    ----------
    frequency_hz : array_like (n,)
        Rising frequencies.
    psd : array_like (..., n)
        The density at each.
    """
    frequency, density = not_negative("frequency_hz", frequency_hz), not_negative("psd", psd)
    if frequency.ndim != 1 or len(frequency) < 2 or np.any(np.diff(frequency) < 0):
        raise InputError("should be at least two frequencies, in rising order", ("frequency_hz",))
    if density.shape[-1:] != frequency.shape:
        raise InputError(f"should have a value for each of {len(frequency)} frequencies", ("psd",))
    # Three Gauss points are exact for f**4 times a straight line, however coarse the table.
    nodes, weights = np.polynomial.legendre.leggauss(3)
    along, step = (nodes + 1) / 2, np.diff(frequency)[:, None]
    points, widths = frequency[:-1, None] + step * along, step * weights / 2
    m0, m2, m4 = (
        density[..., :-1] @ (widths * points**k @ (1 - along))
        + density[..., 1:] @ (widths * points**k @ along)
        for k in (0, 2, 4)
    )
    return SpectralMoments(m0=m0, m2=m2, m4=m4)


def narrow_band_damage(
    *, curve: SNCurve, moments: SpectralMoments, duration: ArrayLike, scale: ArrayLike = 1.0
) -> Array:
    """Damage in `duration` seconds: one Rayleigh cycle for each upcrossing of the mean.

    `scale` multiplies the stress, not the PSD. Miles (1954), J. Aeronaut. Sci. 21.

    Parameters
    ----------
    curve : SNCurve
        The S-N curve.
    moments : SpectralMoments
        Those of the stress's PSD.
    duration : array_like
        In seconds.
    scale : array_like, default 1.0
        A factor on every stress.
    """
    return np.asarray(sum(_narrow_band_by_branch(curve, moments, duration, scale)))[()]


def wirsching_light_damage(
    *, curve: SNCurve, moments: SpectralMoments, duration: ArrayLike, scale: ArrayLike = 1.0
) -> Array:
    """Narrow-band damage times the factor of Wirsching and Light (1980), J. Struct. Div. 106.

    The factor was fitted for one slope. With two, each branch takes that of its own slope.

    Parameters
    ----------
    curve : SNCurve
        The S-N curve.
    moments : SpectralMoments
        Those of the stress's PSD.
    duration : array_like
        In seconds.
    scale : array_like, default 1.0
        A factor on every stress.
    """
    parts = _narrow_band_by_branch(curve, moments, duration, scale)
    m0, m2, m4 = (not_negative(name, getattr(moments, name)) for name in ("m0", "m2", "m4"))
    refuse("m4", m4, m2**2 > m0 * m4 * (1 + 1e-9), "at least m2**2 / m0")
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.where(m2 == 0, 1.0, np.sqrt(np.maximum(1 - m2**2 / (m0 * m4), 0)))
    damage = np.array(0.0)
    for part, branch, name in zip(parts, branches(curve), ("slope", "second_slope"), strict=False):
        floor, power = 0.926 - 0.033 * branch.slope, 1.587 * branch.slope - 2.323
        rule = "between 1.47 and 28 for the Wirsching-Light factor"
        refuse(name, branch.slope, (floor <= 0) | (power <= 0), rule)
        damage = damage + part * (floor + (1 - floor) * (1 - width) ** power)
    return nan_where_unknown(damage, m4)


def _narrow_band_by_branch(
    curve: SNCurve, moments: SpectralMoments, duration: ArrayLike, scale: ArrayLike
) -> list[Array]:
    m0, m2 = not_negative("m0", moments.m0), not_negative("m2", moments.m2)
    refuse("m2", m2, (m0 == 0) & (m2 > 0), "zero where m0 is zero")
    cycles = not_negative("duration", duration) * np.sqrt(m2 / np.where(m0 == 0, 1.0, m0))
    scale_range = not_negative("scale", scale) * np.sqrt(8 * m0)
    return [cycles * part for part in weibull_damage_by_branch(curve, scale_range, np.array(2.0))]


def wirsching_beta(
    *,
    median_life: ArrayLike,
    service_life: ArrayLike,
    slope: ArrayLike,
    constant_cov: ArrayLike,
    damage_cov: ArrayLike,
    stress_cov: ArrayLike,
) -> Array:
    """The exact beta of the life T = Delta * K / (B**slope * Omega), with lognormal factors.

    Wirsching (1984), J. Struct. Eng. 110.

    Parameters
    ----------
    median_life, service_life : array_like
        T at the medians, and the life that is asked of it.
    slope : array_like
        The exponent of the S-N curve.
    constant_cov, damage_cov, stress_cov : array_like
        Those of K, of the damage at failure Delta and of the stress error B.
    """
    life, service = numbers("median_life", median_life), not_negative("service_life", service_life)
    refuse("median_life", life, life <= 0, "positive")
    variance = (
        np.log1p(not_negative("constant_cov", constant_cov) ** 2)
        + np.log1p(not_negative("damage_cov", damage_cov) ** 2)
        + np.log1p(not_negative("stress_cov", stress_cov) ** 2) * positive("slope", slope) ** 2
    )
    if np.any(variance == 0):
        raise InputError("at least one of constant_cov, damage_cov and stress_cov must be above 0")
    with np.errstate(divide="ignore"):
        return (np.log(life) - np.log(service)) / np.sqrt(variance)
