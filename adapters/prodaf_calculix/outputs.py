"""Results by name: which numbers of the .dat file an output means."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Annotated, Literal

import pydantic

from prodaf.adapters import InputError, RunFailure, options, suggestion
from prodaf_calculix.dat import Table

_Ordinal = Annotated[int, pydantic.Field(ge=1, strict=True)]
_Direction = Literal["x", "y", "z", "magnitude"]
_COMPONENTS = {"x": 1, "y": 2, "z": 3, "xx": 2, "yy": 3, "zz": 4, "xy": 5, "xz": 6, "yz": 7}
_REDUCTIONS: dict[str, Callable[[Sequence[float]], float]] = {
    "max": max,
    "min": min,
    "max_abs": lambda values: max(map(abs, values)),
    "sum": math.fsum,
    "mean": fmean,
    "rms": lambda values: math.hypot(*values) / math.sqrt(len(values)),
    "range": lambda values: max(values) - min(values),
}
_NODAL = ("set", "node", "mode", "increments", "reduce")
# Each kind's title in the .dat file, the request that prints it, and the keys that narrow it.
_KINDS = {
    "displacement": ("displacements", "*NODE PRINT with U", _NODAL),
    "reaction": ("forces", "*NODE PRINT with RF", _NODAL),
    "stress": ("stresses", "*EL PRINT with S", ("set", "element", "mode", "increments", "reduce")),
    "frequency": ("frequency", "a *FREQUENCY step", ()),
    "buckling": ("buckling", "a *BUCKLE step", ()),
}
_RIGID_BODY_RATIO = 1e-10  # of an eigenvalue to the largest one found


@options
class CalculixOutput:
    """The keys of one entry of `outputs`."""

    displacement: _Direction | None = None
    reaction: _Direction | None = None
    stress: Literal["xx", "yy", "zz", "xy", "xz", "yz", "mises"] | None = None
    frequency: _Ordinal | None = None
    buckling: _Ordinal | None = None
    set: str | None = None
    node: _Ordinal | None = None
    element: _Ordinal | None = None
    step: _Ordinal | None = None
    mode: _Ordinal | None = None
    increments: Literal["last", "all"] | None = None
    reduce: str | None = None

    def __post_init__(self) -> None:
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise InputError("give exactly one of " + ", ".join(_KINDS))
        for key in (*_NODAL, "element"):
            if getattr(self, key) is not None and key not in _KINDS[self.kind][2]:
                raise InputError(f"{key} does not go with {self.kind}", (key,))
        if self.reduce is not None and self.reduce not in _REDUCTIONS:
            hint = suggestion(self.reduce, _REDUCTIONS)
            raise InputError(f"unknown reduction {self.reduce!r}; {hint}", ("reduce",))

    @property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    def read(self, tables: list[Table]) -> float:
        tables = self._select(tables)
        if self.frequency or self.buckling:
            return self._eigenvalue(tables)
        # A node that is in two printed sets counts once.
        values = {}
        for table in tables:
            for row in table.rows():
                if table.title == "total force":
                    row = [0, *row]
                if (self.node or self.element) in (None, row[0]):
                    values[table.time, *row[: 2 if self.stress else 1]] = self._component(row)
        if not values:
            what = f"node {self.node}" if self.node else f"element {self.element}"
            what = what if self.node or self.element else "anything"
            raise RunFailure(f"no {self.kind} is printed for {what}")
        if self.reduce is None and len(values) > 1:
            raise RunFailure(f'there are {len(values)} values; add a `reduce`, such as "max_abs"')
        return _REDUCTIONS[self.reduce or "max"](list(values.values()))

    def _select(self, printed: list[Table]) -> list[Table]:
        title, request, _ = _KINDS[self.kind]
        tables = [table for table in printed if table.title == title]
        if self.reduce == "sum" and self.reaction in _COMPONENTS and self.set and not self.node:
            full = {(table.set, table.time) for table in tables}
            totals = [t for t in printed if t.title == "total force"]
            tables += [t for t in totals if (t.set, t.time) not in full]  # TOTALS=ONLY
            tables = [table for table in printed if any(table is t for t in tables)]
        if not tables:
            raise RunFailure(f"no {self.kind} is printed; the deck needs {request}")
        if self.set is not None:
            sets = dict.fromkeys(table.set for table in tables)
            if self.set.upper() not in sets:
                hint = suggestion(self.set, sets)
                raise RunFailure(f"no {self.kind} is printed for the set {self.set!r}; {hint}")
            tables = [table for table in tables if table.set == self.set.upper()]
        tables = [table for table in tables if table.mode == self.mode]
        if self.step is None:
            tables = [table for table in tables if not table.is_buckling_base] or tables
        elif any(table.step is None for table in tables):
            raise RunFailure("the steps of this deck cannot be told apart; leave out `step`")
        else:
            tables = [table for table in tables if table.step == self.step]
        if not tables:
            step = f" in step {self.step}" if self.step else ""
            mode = f"for mode {self.mode}" if self.mode else "outside mode shapes"
            mode = "" if self.frequency or self.buckling else f" {mode}"
            raise RunFailure(f"no {self.kind} is printed{step}{mode}")
        last = tables[-1]
        if self.increments == "all" and self.step is None:
            return tables
        tables = [table for table in tables if table.step == last.step]
        if last.is_eigenvalues or self.increments == "all":
            return tables
        return [table for table in tables if table.time == last.time]

    def _component(self, row: list[float]) -> float:
        name = getattr(self, self.kind)
        if name == "magnitude":
            return math.hypot(*row[1:])
        if name == "mises":
            xx, yy, zz, *shear = row[2:]
            normal = math.hypot(xx - yy, yy - zz, zz - xx) / math.sqrt(2)
            return math.hypot(normal, math.sqrt(3) * math.hypot(*shear))
        return row[_COMPONENTS[name]]

    def _eigenvalue(self, tables: list[Table]) -> float:
        rows, mode = tables[-1].rows(), self.frequency or self.buckling
        if self.frequency and any(len(row) != 5 for row in rows):
            raise RunFailure("read cyclic or complex frequencies with a `marker` or `pattern`")
        row = next((row for row in rows if row[0] == mode), None)
        if row is None:
            raise RunFailure(f"mode {mode} is not among the {len(rows)} that CalculiX found")
        if self.buckling:
            return row[1]
        if row[1] <= _RIGID_BODY_RATIO * max(other[1] for other in rows):
            raise RunFailure(f"mode {mode} has eigenvalue {row[1]:g}: a mechanism, or unstable")
        return row[3]
