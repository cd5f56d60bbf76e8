"""Where a command's output is to be found, and how its values reduce to one number."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic

from prodaf.adapters import readers
from prodaf.adapters.base import STDOUT_FILE
from prodaf.adapters.declarations import one_of
from prodaf.adapters.functions import UserFunction
from prodaf.adapters.signatures import real_array
from prodaf.adapters.staging import inside_run_folder
from prodaf.adapters.tokens import captured_number, parse_number, refuse_skipped
from prodaf.errors import InputError, RunFailure, suggestion, under_key
from prodaf.options import PositiveCount, options
from prodaf.text import decode

_REDUCTIONS: dict[str, Callable[[Sequence[float]], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "max": max,
    "min": min,
    "max_abs": lambda values: max(map(abs, values)),
    "sum": sum,
    "mean": lambda values: sum(values) / len(values),
    "rms": lambda values: math.hypot(*values) / math.sqrt(len(values)),
    "range": lambda values: max(values) - min(values),
}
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

    def __post_init__(self) -> None:
        kind = one_of(self, ("pattern", "marker", "json", "reader"))
        is_table = kind is None and self.column is not None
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
        if self.reduce is not None and self.reduce not in _REDUCTIONS:
            hint = suggestion(self.reduce, _REDUCTIONS)
            raise InputError(f"unknown reduction {self.reduce!r}; {hint}", ("reduce",))


class Output:
    """Reads one named output from a run's folder."""

    def __init__(self, name: str, table: Any, study_folder: Path) -> None:
        if not isinstance(table, Mapping):
            raise InputError("should be a table, such as { file = \"out.txt\", pattern = '...' }")
        self.name = name
        self.spec = spec = OutputSpec(**table)
        self.file = STDOUT_FILE
        self.reader = self._pattern = None
        if spec.file is not None:
            with under_key("file"):
                is_folder = spec.file == "." and spec.reader
                self.file = "." if is_folder else inside_run_folder(spec.file)
        if spec.pattern is not None:
            with under_key("pattern"):
                self._pattern = _compile(spec.pattern)
        if spec.reader is not None:
            with under_key("reader"):
                self.reader = UserFunction(spec.reader, study_folder)
                self.reader.load()

    def description(self) -> dict[str, Any]:
        """All that decides the value, for the fingerprint."""
        keys = {f.name: getattr(self.spec, f.name) for f in dataclasses.fields(self.spec)}
        keys["reader"] = self.reader and self.reader.fingerprint()
        return {key: value for key, value in keys.items() if value is not None}

    def read(self, folder: Path, cache: dict[Any, Any]) -> float:
        """The value. `cache` lets the outputs of one run share each file and reader's result."""
        path = folder / self.file
        try:
            if self.reader:
                _require(path)
                values = self._call_reader(self.reader, path, cache)
            else:
                if self.file not in cache:
                    cache[self.file] = _read(path)
                values = self._extract(cache[self.file])
            value = _REDUCTIONS[self.spec.reduce or "last"](values)
            if math.isnan(value) or any(map(math.isnan, values)):
                raise RunFailure("the value is NaN")
        except (RunFailure, InputError) as error:
            source = self.spec.file or "standard output"
            raise RunFailure(f"cannot read {self.name} from {source}: {error}") from error
        return value

    def _extract(self, text: str) -> list[float]:
        spec = self.spec
        if self._pattern:
            matches = list(self._pattern.finditer(text))
            if not matches:
                raise RunFailure(f"nothing matches the pattern '{spec.pattern}'")
            start = matches[-1].end() if spec.reduce in (None, "last") else 0
            end = matches[0].start() if spec.reduce == "first" else len(text)
            refuse_skipped(matches, start, end)
            return [captured_number(match) for match in self._needed(matches)]
        if spec.marker is not None:
            column = int(spec.column or 1)
            row = spec.row if spec.row is not None else 1 if spec.rows else 0
            blocks = self._needed(readers.marker_positions(text, spec.marker))
            tokens = readers.marked_fields(text, blocks, row, spec.rows or 1, column)
        elif spec.json is not None:
            tokens = readers.json_values(text, spec.json)
        elif spec.column is not None:
            tokens = readers.table_cells(text, spec.column, spec.row)
        else:
            tokens = readers.bare_numbers(text, several=spec.reduce is not None)
        return [parse_number(token) for token in self._needed(tokens)]

    def _needed(self, found: list[Any]) -> list[Any]:
        """An overflow in an early iterate does not spoil the last one."""
        return {"first": found[:1], "last": found[-1:]}.get(self.spec.reduce or "last", found)

    def _call_reader(self, reader: UserFunction, path: Path, cache: dict[Any, Any]) -> list[float]:
        given = self.spec.reader
        key = (given if isinstance(given, str) else id(given), path)
        if key not in cache:
            try:
                cache[key] = reader(path)
            except RunFailure:
                raise
            except Exception as error:
                raise RunFailure(f"the reader raised {type(error).__name__}: {error}") from error
        returned = cache[key]
        if isinstance(returned, Mapping):
            if self.name not in returned:
                hint = suggestion(self.name, map(str, returned))
                raise RunFailure(f"the reader returned no {self.name!r}; {hint}")
            returned = returned[self.name]
        values = real_array(returned, self.name).ravel().tolist()
        if not values:
            raise RunFailure("the reader returned no numbers")
        return self._needed(values)


def _require(path: Path) -> None:
    if not path.exists():
        raise RunFailure("the solver did not write this file")


def _read(path: Path) -> str:
    try:
        with path.open("rb", buffering=0) as file:
            return decode(file.readall())
    except OSError as error:
        _require(path)
        raise RunFailure(f"cannot read {path}: {error.strerror}") from None


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError) as error:
        raise InputError(f"not a regular expression: {error}") from None
    if compiled.groups != 1:
        raise InputError(
            rf"needs one group around the number, as in (\S+), but has {compiled.groups}; "
            "write any other group as (?:...)"
        )
    return compiled
