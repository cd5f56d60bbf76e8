"""Outputs that are arrays, what their entries stand for, and the array behind a peak."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import RunFailure

# Of one output in one run. A hundred such runs fill 1.6 GB.
MAX_ENTRIES = 2_000_000
_PEAKS = ("max", "min", "max_abs", "range", "max_mises")
# Of a step: times that are printed with few digits still count as the same grid.
_TIME_JITTER = 0.05
# How far a peak may lie beyond its array's, as a share of the largest entry. It moves Pf by 2 to
# 3% at beta = 3, and a sine that is sampled 50 times a period stays within it.
_PEAK_GAP = 2e-3


@dataclass(frozen=True, eq=False)
class Entries:
    """What the entries of an array stand for.

    Parameters
    ----------
    kind : {"node", "element", "time", "index"}
        What the numbers are.
    numbers : array of shape (entries,)
        Each entry's node or element number, time, or index from 1. A number is repeated where
        an element has several integration points.
    coordinates : array of shape (nodes, 3), optional
        Those of the mesh's nodes.
    cells : dict, optional
        For each of meshio's cell types, such as "hexahedron", an array of shape (cells, nodes of
        a cell) of rows of `coordinates`.
    places : array of shape (entries,), optional
        With `coordinates`: each entry's row there if it is a node, or else its cell, counted from
        0 through all of `cells`. By default they are in the same order.
    """

    kind: Literal["node", "element", "time", "index"]
    numbers: Array
    coordinates: Array | None = None
    cells: Mapping[str, Array] = field(default_factory=dict)
    places: Array | None = None
    digest: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "numbers", np.asarray(self.numbers))
        if self.coordinates is not None and self.places is None:
            object.__setattr__(self, "places", np.arange(len(self.numbers)))
        object.__setattr__(self, "digest", self._digest())

    def __len__(self) -> int:
        return len(self.numbers)

    def is_numbered_like(self, other: Self) -> bool:
        """The nodes may have moved, and the span of time may have been stretched."""
        if self.kind != other.kind or len(self) != len(other):
            return False
        if self.kind != "time" or self.digest == other.digest:
            return np.array_equal(self.numbers, other.numbers)
        mine, theirs = ((t - t[0]) / (np.ptp(t) or 1) for t in (self.numbers, other.numbers))
        return np.allclose(mine, theirs, rtol=0, atol=_TIME_JITTER / len(self))

    def parts(self) -> dict[str, Array]:
        """Its arrays by name, from which `from_parts` makes it again."""
        own = {self.kind: self.numbers, "coordinates": self.coordinates, "places": self.places}
        cells = {f"cells {kind}": nodes for kind, nodes in self.cells.items()}
        return {name: np.asarray(x) for name, x in (own | cells).items() if x is not None}

    @classmethod
    def from_parts(cls, parts: Mapping[str, Array]) -> Self:
        kind: Any = next(iter(parts))
        cells = {name[6:]: part for name, part in parts.items() if name.startswith("cells ")}
        return cls(kind, parts[kind], parts.get("coordinates"), cells, parts.get("places"))

    def _digest(self) -> str:
        found = hashlib.sha256()
        for name, part in self.parts().items():
            found.update(f"{name} {part.dtype} {part.shape}".encode() + part.tobytes())
        return found.hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class ArrayOutput:
    """One run's array.

    Parameters
    ----------
    values : array of shape (entries,)
        The numbers.
    entries : Entries, optional
        What they stand for.

    Examples
    --------
    >>> f"{ArrayOutput(np.array([3.0, 1.0, 2.5])):.3g}"
    '[3 entries, 1 to 3]'
    """

    values: Array
    entries: Entries | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ArrayOutput) and np.array_equal(self.values, other.values)

    def __format__(self, spec: str) -> str:
        values = self.values
        return f"[{values.size:,} entries, {values.min():{spec}} to {values.max():{spec}}]"

    def __repr__(self) -> str:
        return f"{self:.6g}"

    def is_numbered_like(self, other: Self) -> bool:
        if self.values.size != other.values.size:
            return False
        if self.entries is None or other.entries is None:
            return True
        return self.entries.is_numbered_like(other.entries)


@dataclass(frozen=True)
class Reduction:
    """From signed values, of shape (points, m), to a peak for each point.

    `kind` is "max", "min", "max_abs" or "range", and m is the number of entries. For "max_mises"
    each entry has six `components` side by side, the stresses xx, yy, zz and three shears.

    >>> Reduction("max_abs")(np.array([[1.0, -3.0], [2.0, 0.0]])).tolist()
    [3.0, 2.0]
    """

    kind: str

    @property
    def components(self) -> int:
        return 6 if self.kind == "max_mises" else 1

    def by_entry(self, values: Array) -> Array:
        """Shape (points, entries): that of which the peak is the largest, least or range."""
        if self.kind == "max_mises":
            return von_mises(values.reshape(len(values), values.shape[1] // 6, 6))
        return np.abs(values) if self.kind == "max_abs" else values

    def __call__(self, values: Array) -> Array:
        if self.kind == "range":
            return np.ptp(values, axis=1)
        return values.min(axis=1) if self.kind == "min" else self.by_entry(values).max(axis=1)


def von_mises(stresses: Array) -> Array:
    """The last axis has xx, yy, zz and the three shears."""
    xx, yy, zz, *shears = np.moveaxis(stresses, -1, 0)
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return np.sqrt(normal / 2 + 3 * sum(shear**2 for shear in shears))


class Peak(float):
    """An output that is one number, and carries the `array` of which it is the `reduction`."""

    reduction: Reduction
    array: ArrayOutput

    def __new__(cls, value: float, reduction: Reduction, array: ArrayOutput) -> Self:
        peak = super().__new__(cls, value)
        peak.reduction, peak.array = reduction, array
        return peak

    def __getnewargs__(self) -> tuple[float, Reduction, ArrayOutput]:  # type: ignore[override]
        return float(self), self.reduction, self.array


# What a run gives for one output, and what it is given for one input.
Value: TypeAlias = Any


def with_array(value: float, kind: str, values: Array, entries: Entries | None = None) -> float:
    """`value`, which is the reduction `kind` of `values`, with them behind it if that can help.

    It cannot for a sum or one entry, past `MAX_ENTRIES`, or where the entries miss the peak.

    Parameters
    ----------
    value : float
        The output.
    kind : str
        Its reduction, such as "max", "min", "max_abs" or "range".
    values : array of shape (entries,)
        The signed values.
    entries : Entries, optional
        What they stand for.
    """
    reduction = Reduction(kind)
    if kind not in _PEAKS or not reduction.components < values.size <= MAX_ENTRIES:
        return float(value)
    array = np.array(values, dtype=float).ravel()
    with np.errstate(all="ignore"):
        gap = abs(reduction(array[None])[0] - value) / (np.abs(array).max() or 1)
    if not (gap <= _PEAK_GAP and np.isfinite(array).all()):
        return float(value)
    return Peak(value, reduction, ArrayOutput(array, entries))


def checked_array(name: str, given: Any) -> ArrayOutput:
    """Raise RunFailure unless it is real, whole and not too large. Rows are put end to end."""
    values, entries = np.asarray(given), getattr(given, "entries", None)
    if values.dtype.kind not in "fiub" or not values.size:
        raise RunFailure(f"output {name!r} is not an array of real numbers: {given!r:.80}")
    refuse_too_many(name, values.size)
    values = np.array(values, dtype=float).ravel()
    if (gaps := np.flatnonzero(np.isnan(values))).size:
        raise RunFailure(f"entry {gaps[0] + 1:,} of output {name!r} is NaN")
    if entries is not None and len(entries) != values.size:
        raise RunFailure(f"output {name!r} has {values.size:,} values for {len(entries):,} labels")
    return ArrayOutput(values, entries)


def refuse_too_many(name: str, count: int) -> None:
    if count > MAX_ENTRIES:
        raise RunFailure(
            f"output {name!r} has {count:,} entries, and the most is {MAX_ENTRIES:,}; "
            "read the part that can govern, or reduce it to its peak"
        )
