"""Test results, checked before any law is fitted to them."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.data import read_sample
from prodaf.errors import InputError

FEWEST_VALUES = 3


@dataclass(frozen=True, eq=False)
class Observations:
    """Where `censored` is set, the true value is only known to be larger: a run-out."""

    values: Array
    censored: Array
    rows: Array | None = None
    file: str | None = None

    def __post_init__(self) -> None:
        for index in np.flatnonzero(~np.isfinite(self.values)):
            raise self.fault(f"{self.values[index]} is not a finite number", index)
        exact = self.values[~self.censored]
        if len(exact) < FEWEST_VALUES:
            besides = " that are not run-outs" if self.censored.any() else ""
            needed = f"a fit needs at least {FEWEST_VALUES}{besides}"
            raise self.fault(f"too few values: {needed}, and the data have {len(exact)}")
        if np.ptp(exact) <= 1e-12 * np.abs(exact).max():
            raise self.fault(
                f"all {len(exact)} values are equal ({exact[0]:g}), so they show no scatter; "
                "give more digits, or make it a constant"
            )
        if not 1e-100 < np.ptp(self.values / 2) < 1e100:
            raise self.fault("the values are too large or too small to fit; change their unit")

    @property
    def digest(self) -> str:
        numbers = np.array([self.values, self.censored], dtype="<f8")
        return hashlib.sha256(numbers.tobytes()).hexdigest()

    @property
    def sample_name(self) -> str:
        """The same for the same tests, in any order and any unit."""
        shares = (self.values / np.abs(self.values).max()).tolist()
        rows = sorted(zip(shares, self.censored.tolist(), strict=True))
        text = " ".join(f"{share:.9e}{'+' * is_runout}" for share, is_runout in rows)
        return f"data {hashlib.sha256(text.encode()).hexdigest()[:12]}"

    def require_positive(self, family: str) -> None:
        for index in np.flatnonzero(self.values <= 0):
            value = self.values[index]
            cause = f"{value:g} is {'negative' if value else 'zero'}"
            raise self.fault(f"{cause}, and a {family} variable is always positive", index)

    def fault(self, cause: str, index: Any = None) -> InputError:
        place = [self.file] if self.file else []
        if index is not None:
            place.append(f"value {index + 1}" if self.rows is None else f"row {self.rows[index]}")
        return InputError(f"{', '.join(place)}: {cause}" if place else cause, ("data",))


def observe(data: Any, scale: float, *, runout: Any = None, **reading: Any) -> Observations:
    """From a file, or from numbers with a flag for each that says whether it is a run-out."""
    if isinstance(data, str | os.PathLike):
        if isinstance(runout, bool) or not isinstance(runout, str | int | None):
            raise InputError("name the column that marks the run-outs", ("runout",))
        sample = read_sample(Path(data), runout=runout, **reading)
        values, flags = np.asarray(sample.values, float), np.asarray(sample.censored, bool)
        with np.errstate(over="ignore"):
            return Observations(values * scale, flags, np.asarray(sample.rows), os.fspath(data))
    for key, given in reading.items():
        if given is not None:
            raise InputError("this option goes with a file, not with numbers", (key,))
    values = _numbers(data)
    flags = np.zeros(len(values), bool) if runout is None else np.asarray(runout)
    if flags.shape != values.shape or flags.dtype.kind not in "biuf" or {*flags} - {0, 1}:
        raise InputError(f"give true or false for each of the {len(values)} values", ("runout",))
    with np.errstate(over="ignore"):
        return Observations(values * scale, flags.astype(bool))


def _numbers(data: Any) -> Array:
    items = np.asarray(data, dtype=object)
    if items.ndim != 1:
        raise InputError(f"expected a file, or one list of numbers (got {data!r:.80})", ("data",))
    values = np.empty(len(items))
    for index, item in enumerate(items):
        try:
            values[index] = float(item)
        except (TypeError, ValueError, OverflowError):
            cause = f"value {index + 1}: {item!r:.80} is not a number"
            raise InputError(cause, ("data",)) from None
    return values
