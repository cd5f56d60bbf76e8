"""Rainflow counting of a stress history (ASTM E1049), and the damage that the cycles do."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.data import read_table
from prodaf.errors import InputError
from prodaf.fatigue.miner import miner_damage
from prodaf.fatigue.sn import SNCurve
from prodaf.fatigue.sn_inputs import numbers


@dataclass(frozen=True, kw_only=True, eq=False)
class Cycles:
    """The cycles of one pass through a history. A half cycle has a count of 0.5.

    Parameters
    ----------
    ranges, means, counts : ndarray (cycles,)
        Each cycle's stress range, mean stress and count.
    """

    ranges: Array
    means: Array
    counts: Array

    def damage(self, *, curve: SNCurve, scale: ArrayLike = 1.0) -> Array:
        """Miner's sum for one pass through the history times `scale`, which may be negative."""
        size = np.abs(numbers("scale", scale))
        return miner_damage(curve=curve, stress_ranges=self.ranges, cycles=self.counts, scale=size)


def count_cycles(*, history: ArrayLike, repeated: bool = False) -> Cycles:
    """Count a history. What is left open counts as half cycles, unless it is `repeated`.

    A repeated history is one period of a longer one, so all its cycles close.

    Parameters
    ----------
    history : array_like (n,)
        Stresses in order of time.
    repeated : bool, default False
        Whether the history is one period of a longer one.

    Examples
    --------
    >>> count_cycles(history=[0, 5, 1, 3, -2]).ranges.tolist()
    [2.0, 5.0, 7.0]
    """
    from rainflow import extract_cycles

    values = numbers("history", history)
    if values.ndim != 1 or len(values) < 2:
        raise InputError("should be one sequence of at least two stresses", ("history",))
    if not np.isfinite(values).all():
        at = int(np.argmin(np.isfinite(values)))
        raise InputError(f"should be finite (got {values[at]})", ("history", at))
    if repeated:
        peak = int(np.argmax(values))
        values = np.concatenate([values[peak:], values[: peak + 1]])
    found = [cycle[:3] for cycle in extract_cycles(values.tolist()) if cycle[0] > 0]
    ranges, means, counts = np.array(found, dtype=float).reshape(-1, 3).T
    return Cycles(ranges=ranges, means=means, counts=counts)


def read_cycles(
    path: str | Path,
    *,
    column: str | int | None = None,
    repeated: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Cycles:
    """Count the history in one column of a file. A gap in it is an error: it may hide a peak.

    Parameters
    ----------
    path : path
        The table's file.
    column : str or int, optional
        The column of stresses, if there are several.
    repeated : bool, default False
        Whether the history is one period of a longer one.
    sheet : str, optional
        The sheet of a workbook.
    decimal : str, optional
        The file's decimal mark, "." or ",".
    """
    table = read_table(path, [] if column is None else [column], sheet=sheet, decimal=decimal)
    sample = table.column(column)
    if sample.censored.any():
        row = sample.rows[sample.censored][0]
        raise InputError(f"{path}: row {row}: {sample.column} is a bound, not a stress")
    return count_cycles(history=sample.values, repeated=repeated)
