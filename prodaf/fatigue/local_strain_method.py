"""Crack initiation at a notch, by the local-strain method.

An impossible single number raises InputError. In an array, which holds random draws, it gives NaN
in its own place.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.errors import InputError, suggestion
from prodaf.fatigue.local_strain_roots import log_root

_BLOCK = 8192  # rows that stay in the processor's cache through Newton's steps
_CHOICES = {"rule": ("neuber", "glinka"), "correction": ("morrow", "swt", "none")}
_POSITIVE = ("positive", lambda x: x > 0)
_NOT_NEGATIVE = ("zero or more", lambda x: x >= 0)
_NEGATIVE = ("negative", lambda x: x < 0)
_LIMITS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "stress_range": _NOT_NEGATIVE,
    "stress_amplitude": _NOT_NEGATIVE,
    "strain_amplitude": _NOT_NEGATIVE,
    "mean_stress": ("a number", np.isfinite),
    "notch_factor": _POSITIVE,
    "modulus": _POSITIVE,
    "cyclic_strength": _POSITIVE,
    "cyclic_exponent": ("above 0 and at most 1", lambda x: (x > 0) & (x <= 1)),
    "fatigue_strength": _POSITIVE,
    "strength_exponent": _NEGATIVE,
    "fatigue_ductility": _POSITIVE,
    "ductility_exponent": _NEGATIVE,
}


class LocalStrain(NamedTuple):
    life: Array  # in cycles, not reversals
    notch_stress_amplitude: Array
    notch_strain_amplitude: Array
    notch_mean_stress: Array


def local_strain(
    *,
    stress_range: ArrayLike | None = None,
    stress_amplitude: ArrayLike | None = None,
    mean_stress: ArrayLike = 0.0,
    notch_factor: ArrayLike = 1.0,
    modulus: ArrayLike,
    cyclic_strength: ArrayLike,
    cyclic_exponent: ArrayLike,
    fatigue_strength: ArrayLike,
    strength_exponent: ArrayLike,
    fatigue_ductility: ArrayLike,
    ductility_exponent: ArrayLike,
    rule: str = "neuber",
    correction: str = "morrow",
) -> LocalStrain:
    """The cycles to a crack, and the loop at the notch, from elastic nominal stresses.

    The rule is that of Neuber (1961) or of Molski and Glinka (1981), on a cyclic Ramberg-Osgood
    curve with Masing's loops. The first loading, to the larger peak, sets the notch's mean stress.

    Parameters
    ----------
    stress_range, stress_amplitude : array_like, optional
        The stress of each cycle; give one of the two.
    mean_stress : array_like, default 0.0
        The nominal mean stress.
    notch_factor : array_like, default 1.0
        What the nominal stresses are multiplied by at the notch.
    modulus : array_like
        Young's modulus E.
    cyclic_strength, cyclic_exponent : array_like
        K' and n' of the cyclic stress-strain curve.
    fatigue_strength, strength_exponent : array_like
        Basquin's coefficient, and his negative exponent b.
    fatigue_ductility, ductility_exponent : array_like
        Coffin and Manson's coefficient, and their negative exponent c.
    rule : {"neuber", "glinka"}, default "neuber"
        From elastic to local stress and strain.
    correction : {"morrow", "swt", "none"}, default "morrow"
        For the mean stress.
    """
    _check_choice("rule", rule)
    _check_choice("correction", correction)
    if (stress_range is None) == (stress_amplitude is None):
        raise InputError("give either stress_range or stress_amplitude", ("stress_range",))
    if stress_amplitude is None:
        amplitude = _checked(stress_range=stress_range)[0] / 2
    else:
        (amplitude,) = _checked(stress_amplitude=stress_amplitude)
    columns = _checked(
        mean_stress=mean_stress,
        notch_factor=notch_factor,
        modulus=modulus,
        cyclic_strength=cyclic_strength,
        cyclic_exponent=cyclic_exponent,
        fatigue_strength=fatigue_strength,
        strength_exponent=strength_exponent,
        fatigue_ductility=fatigue_ductility,
        ductility_exponent=ductility_exponent,
    )
    solve = functools.partial(_notch_life, rule, correction)
    return LocalStrain(*_in_blocks(solve, 4, [amplitude, *columns]))


def ramberg_osgood(
    *,
    stress_amplitude: ArrayLike,
    modulus: ArrayLike,
    cyclic_strength: ArrayLike,
    cyclic_exponent: ArrayLike,
) -> Array:
    """The strain amplitude on the cyclic curve of Ramberg and Osgood (1943).

    Parameters
    ----------
    stress_amplitude : array_like
        The local stress.
    modulus : array_like
        Young's modulus E.
    cyclic_strength, cyclic_exponent : array_like
        K' and n' of the cyclic stress-strain curve.

    Examples
    --------
    >>> curve = {"modulus": 2e5, "cyclic_strength": 1000, "cyclic_exponent": 0.1}
    >>> round(float(ramberg_osgood(stress_amplitude=500, **curve)), 6)
    0.003477
    """
    stress, E, K, n = _checked(
        stress_amplitude=stress_amplitude,
        modulus=modulus,
        cyclic_strength=cyclic_strength,
        cyclic_exponent=cyclic_exponent,
    )
    with np.errstate(over="ignore"):
        return stress / E + (stress / K) ** (1 / n)


def strain_life(
    *,
    strain_amplitude: ArrayLike,
    modulus: ArrayLike,
    fatigue_strength: ArrayLike,
    strength_exponent: ArrayLike,
    fatigue_ductility: ArrayLike,
    ductility_exponent: ArrayLike,
    mean_stress: ArrayLike = 0.0,
    stress_amplitude: ArrayLike | None = None,
    correction: str = "morrow",
) -> Array:
    """The cycles to a crack, by Basquin, Coffin and Manson, from the local strain and stresses.

    The correction for mean stress is that of Morrow (1968), or of Smith, Watson and Topper (1970),
    which needs `stress_amplitude`.

    Parameters
    ----------
    strain_amplitude : array_like
        The local strain.
    modulus : array_like
        Young's modulus E.
    fatigue_strength, strength_exponent : array_like
        Basquin's coefficient, and his negative exponent b.
    fatigue_ductility, ductility_exponent : array_like
        Coffin and Manson's coefficient, and their negative exponent c.
    mean_stress : array_like, default 0.0
        The local mean stress.
    stress_amplitude : array_like, optional
        The local stress, for "swt".
    correction : {"morrow", "swt", "none"}, default "morrow"
        For the mean stress.
    """
    _check_choice("correction", correction)
    if (correction == "swt") == (stress_amplitude is None):
        cause = 'the correction "swt" needs it, and no other reads it'
        raise InputError(cause, ("stress_amplitude",))
    columns = _checked(
        strain_amplitude=strain_amplitude,
        stress_amplitude=0.0 if stress_amplitude is None else stress_amplitude,
        mean_stress=mean_stress,
        modulus=modulus,
        fatigue_strength=fatigue_strength,
        strength_exponent=strength_exponent,
        fatigue_ductility=fatigue_ductility,
        ductility_exponent=ductility_exponent,
    )
    return _in_blocks(lambda *block: [_life(correction, *block)], 1, columns)[0]


def _notch_life(rule: str, correction: str, *block: Array) -> list[Array]:
    amplitude, mean, factor, E, K, n, *material = block
    stress = _notch_stress(rule, factor * amplitude, E, K, n)
    strain = stress / E + np.exp(np.log(stress / K) / n)
    if mean.any():
        peak = _notch_stress(rule, factor * (np.abs(mean) + amplitude), E, K, n)
        mean = np.sign(mean) * (peak - stress)
    return [_life(correction, strain, stress, mean, E, *material), stress, strain, mean]


def _notch_stress(rule: str, elastic: Array, E: Array, K: Array, n: Array) -> Array:
    """Both rules read s**2 + weight * E * s * (s / K)**(1 / n) = elastic**2."""
    weight = 1 if rule == "neuber" else 2 / (1 + n)
    log_a = -2 * np.log(elastic / K)
    return K * np.exp(log_root(log_a, np.array(2.0), log_a + np.log(weight * E / K), 1 + 1 / n))


def _life(correction: str, *block: Array) -> Array:
    strain, stress, mean, E, strength, b, ductility, c = block
    if correction == "swt":
        demand = np.maximum(stress + mean, 0) * strain
        elastic, plastic, p, q = strength**2 / E, strength * ductility, -2 * b, -(b + c)
    else:
        left = np.maximum(strength - mean, 0) if correction == "morrow" else strength
        # A mean stress that reaches the fatigue strength leaves no life at all.
        demand = np.where(left == 0, np.inf, strain)
        elastic, plastic, p, q = left / E, ductility, -b, -c
    # The unknown is 1 / reversals, so that both exponents are positive.
    life = np.exp(-log_root(np.log(elastic / demand), p, np.log(plastic / demand), q)) / 2
    return np.where(demand == 0, np.inf, life)


def _in_blocks(solve: Callable[..., list[Array]], count: int, columns: list[Array]) -> Array:
    try:
        shape = np.broadcast_shapes(*(column.shape for column in columns))
    except ValueError:
        shapes = ", ".join(str(column.shape) for column in columns if column.ndim)
        raise InputError(f"the arrays' shapes do not match: {shapes}") from None
    flat = [np.broadcast_to(column, shape).ravel() if column.ndim else column for column in columns]
    results = np.empty((count, int(np.prod(shape))))
    with np.errstate(all="ignore"):
        for start in range(0, results.shape[1], _BLOCK):
            rows = slice(start, start + _BLOCK)
            block = [column[rows] if column.ndim else column for column in flat]
            for result, values in zip(results, solve(*block), strict=True):
                result[rows] = values
            for column in block:
                if np.isnan(column).any():
                    results[:, rows][:, np.isnan(column)] = np.nan
    return results.reshape(count, *shape)


def _checked(**given: Any) -> list[Array]:
    columns = []
    for name, value in given.items():
        try:
            column = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"should be numbers (got {value!r:.80})", (name,)) from None
        wanted, holds = _LIMITS[name]
        is_possible = holds(column) & np.isfinite(column)
        if not column.ndim and not is_possible:
            raise InputError(f"should be finite and {wanted} (got {column:g})", (name,))
        columns.append(column if is_possible.all() else np.where(is_possible, column, np.nan))
    return columns


def _check_choice(key: str, given: str) -> None:
    if given not in _CHOICES[key]:
        raise InputError(
            f"unknown {key} {given!r}; {suggestion(str(given), _CHOICES[key])}", (key,)
        )
