"""S-N curves with one or two slopes and a cut-off."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.fatigue.sn_inputs import as_range, nan_where_unknown, not_negative, one_of, positive


class Branch(NamedTuple):
    """N = exp(log_constant) / range**slope, for lower <= range < upper."""

    slope: Array
    log_constant: Array
    lower: Array
    upper: Array


class SNCurve:
    """Basquin's law, N * S**slope = K. Every parameter may be an array of samples.

    Parameters
    ----------
    slope, second_slope : array_like
        The exponent above the knee, and that below it, if there is one.
    range_constant, amplitude_constant : array_like, optional
        K, for S as a range or as an amplitude.
    reference_range, reference_amplitude, reference_cycles : array_like, optional
        In place of K, a point on the first slope.
    knee_cycles, knee_range, knee_amplitude : array_like, optional
        Where the second slope begins; give one.
    cutoff_cycles, cutoff_range, cutoff_amplitude : array_like, optional
        Where damage ends; give one at most.

    Examples
    --------
    >>> curve = SNCurve(slope=3, reference_range=90, reference_cycles=2e6)
    >>> round(float(curve.life(stress_amplitude=90)))
    250000
    """

    def __init__(
        self,
        *,
        slope: ArrayLike,
        range_constant: ArrayLike | None = None,
        amplitude_constant: ArrayLike | None = None,
        reference_range: ArrayLike | None = None,
        reference_amplitude: ArrayLike | None = None,
        reference_cycles: ArrayLike | None = None,
        second_slope: ArrayLike | None = None,
        knee_cycles: ArrayLike | None = None,
        knee_range: ArrayLike | None = None,
        knee_amplitude: ArrayLike | None = None,
        cutoff_cycles: ArrayLike | None = None,
        cutoff_range: ArrayLike | None = None,
        cutoff_amplitude: ArrayLike | None = None,
    ) -> None:
        first = positive("slope", slope)
        log_constant = _log_range_constant(
            first,
            reference_cycles,
            range_constant=range_constant,
            amplitude_constant=amplitude_constant,
            reference_range=reference_range,
            reference_amplitude=reference_amplitude,
        )
        zero, infinity = np.array(0.0), np.array(np.inf)
        self._branches = [Branch(first, log_constant, zero, infinity)]
        knees = {
            "knee_cycles": knee_cycles,
            "knee_range": knee_range,
            "knee_amplitude": knee_amplitude,
        }
        if second_slope is not None or any(value is not None for value in knees.values()):
            second = positive("second_slope", second_slope)
            name = one_of(**knees)
            knee = self._range_of(name, positive(name, knees[name]))
            self._branches = [
                Branch(first, log_constant, knee, infinity),
                Branch(second, log_constant + (second - first) * np.log(knee), zero, knee),
            ]
        cutoffs = {
            "cutoff_cycles": cutoff_cycles,
            "cutoff_range": cutoff_range,
            "cutoff_amplitude": cutoff_amplitude,
        }
        if any(value is not None for value in cutoffs.values()):
            name = one_of(**cutoffs)
            check = positive if name == "cutoff_cycles" else not_negative
            cutoff = self._range_of(name, check(name, cutoffs[name]))
            self._branches = [
                Branch(m, log_k, np.maximum(lower, cutoff), np.maximum(upper, cutoff))
                for m, log_k, lower, upper in self._branches
            ]

    def life(
        self, *, stress_range: ArrayLike | None = None, stress_amplitude: ArrayLike | None = None
    ) -> Array:
        """Cycles to failure: infinite at zero stress and below the cut-off."""
        stress = as_range(stress_range=stress_range, stress_amplitude=stress_amplitude)
        life = np.array(np.inf)
        with np.errstate(divide="ignore", over="ignore"):
            for slope, log_constant, lower, upper in self._branches:
                on_branch = (lower <= stress) & (stress < upper)
                life = np.where(on_branch, np.exp(log_constant - slope * np.log(stress)), life)
        return nan_where_unknown(life, stress, *parameters(self))

    def stress_range(self, *, cycles: ArrayLike) -> Array:
        """The range that gives this life; the cut-off, for any life beyond it."""
        log_cycles = np.log(positive("cycles", cycles))
        stress = np.array(np.inf)
        for slope, log_constant, lower, upper in self._branches:
            on_line = np.clip(np.exp((log_constant - log_cycles) / slope), lower, upper)
            stress = np.where(stress > upper, stress, on_line)
        return nan_where_unknown(stress, log_cycles, *parameters(self))

    def stress_amplitude(self, *, cycles: ArrayLike) -> Array:
        """The amplitude that gives this life."""
        return self.stress_range(cycles=cycles) / 2

    def _range_of(self, name: str, value: Array) -> Array:
        if name.endswith("cycles"):
            return self.stress_range(cycles=value)
        return as_range(**{name: value})


def branches(curve: SNCurve) -> list[Branch]:
    """The straight parts of a curve, from the highest stress down."""
    if not isinstance(curve, SNCurve):
        raise InputError(f"should be an SNCurve (got {curve!r:.60})", ("curve",))
    return curve._branches


def parameters(curve: SNCurve) -> list[Array]:
    return [value for branch in branches(curve) for value in branch]


def _log_range_constant(slope: Array, cycles: ArrayLike | None, **given: ArrayLike | None) -> Array:
    name = one_of(**given)
    log_value = np.log(positive(name, given[name]))
    if name.startswith("reference"):
        log_value = slope * log_value + np.log(positive("reference_cycles", cycles))
    elif cycles is not None:
        raise InputError(f"has no meaning beside {name}", ("reference_cycles",))
    return log_value + slope * np.log(2) if "amplitude" in name else log_value
