"""The keys of a command's output, checked against each other."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import pydantic

from prodaf.adapters.declarations import one_of
from prodaf.adapters.reductions import REDUCTIONS
from prodaf.adapters.result_files import check_format
from prodaf.errors import InputError, suggestion
from prodaf.options import Count, PositiveCount, options

# Each names the column, or path, that labels the values; with the kind of those labels.
LABEL_KEYS = {"nodes": "node", "elements": "element", "times": "time"}
_LONGEST_LINE = 10**6
_Index = Annotated[int, pydantic.Strict()]


@options
class OutputSpec:
    """The keys of one entry of `outputs`."""

    file: str | None = None
    pattern: str | None = None
    marker: str | None = None
    row: _Index | None = None
    rows: PositiveCount | Literal["all"] | None = None
    column: str | _Index | None = None
    json: str | None = None
    reader: str | Callable[..., Any] | None = None
    reduce: str | None = None
    characters: tuple[_Index, _Index] | None = None  # a field's first and last, from 1
    nodes: str | _Index | None = None
    elements: str | _Index | None = None
    times: str | _Index | None = None
    field: str | None = None  # of a result file
    component: str | PositiveCount | None = None
    step: PositiveCount | None = None
    at: Count | None = None  # the number of one node or element

    def __post_init__(self) -> None:
        kind = one_of(self, ("pattern", "marker", "json", "reader", "field"))
        is_table = kind is None and (self.column is not None or self.characters is not None)
        if self.characters is not None:
            if kind not in (None, "marker") or self.column is not None:
                cause = "characters goes alone or with marker, in place of column"
                raise InputError(cause, ("characters",))
            if not 1 <= self.characters[0] <= self.characters[1] <= _LONGEST_LINE:
                cause = "should be the field's first and last, counted from 1, such as [9, 16]"
                raise InputError(cause, ("characters",))
        for key in ("row", "rows", "column"):
            allowed = kind == "marker" or (is_table and key != "rows")
            if getattr(self, key) is not None and not allowed:
                partner = "marker" if key == "rows" else "marker, or with a table's column"
                raise InputError(f"{key} goes with {partner}", (key,))
        if self.column == 0 or (is_table and self.row == 0):
            key = "column" if self.column == 0 else "row"
            raise InputError("counting starts at 1, and -1 is the last", (key,))
        if kind == "marker" and isinstance(self.column, str):
            raise InputError("after a marker, give the column's number", ("column",))
        if kind and getattr(self, kind) == "":
            raise InputError("should not be empty", (kind,))
        if self.reduce is not None and self.reduce not in (*REDUCTIONS, "none"):
            hint = suggestion(self.reduce, [*REDUCTIONS, "none"])
            raise InputError(f"unknown reduction {self.reduce!r}; {hint}", ("reduce",))
        if kind == "field":
            check_format(self.file or "", self.step)
            if self.reduce in ("first", "last") or (self.reduce is None and self.at is None):
                raise InputError(
                    'a field needs `at`, or a reduce such as "max" or "none"', ("reduce",)
                )
        for key in ("component", "step", "at"):
            if getattr(self, key) is not None and kind != "field":
                raise InputError(f"{key} goes with field", (key,))
        if key := one_of(self, LABEL_KEYS) or "":
            self._check_labels(key, kind)

    def _check_labels(self, key: str, kind: str | None) -> None:
        if self.reduce in (None, "first", "last"):
            raise InputError(f'{key} goes with a reduce such as "max" or "none"', (key,))
        if kind not in (None, "marker", "json") or (kind is None and self.column is None):
            raise InputError(f"{key} goes with column, marker or json", (key,))
        if kind and isinstance(getattr(self, key), str) != (kind == "json"):
            wanted = "a path, like json" if kind == "json" else "a column's number"
            raise InputError(f"should be {wanted}", (key,))
