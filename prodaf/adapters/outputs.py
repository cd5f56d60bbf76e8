"""Where a command's output is to be found, and how its values reduce to one number."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pydantic

from prodaf.adapters import readers
from prodaf.adapters.array_outputs import ArrayOutput, Value, with_array
from prodaf.adapters.base import STDOUT_FILE
from prodaf.adapters.captures import captured_number, refuse_skipped
from prodaf.adapters.characters import add_fields
from prodaf.adapters.columns import table_column
from prodaf.adapters.declarations import one_of
from prodaf.adapters.functions import UserFunction
from prodaf.adapters.markers import Block, CountedColumn, find_marker
from prodaf.adapters.reductions import REDUCTIONS
from prodaf.adapters.signatures import real_array
from prodaf.adapters.staging import inside_run_folder
from prodaf.adapters.textfile import TextFile
from prodaf.adapters.values import Values
from prodaf.arrays import Array
from prodaf.errors import InputError, RunFailure, suggestion, under_key
from prodaf.options import PositiveCount, options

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

    def __post_init__(self) -> None:
        kind = one_of(self, ("pattern", "marker", "json", "reader"))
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

    def read(self, folder: Path, cache: dict[Any, Any]) -> Value:
        """The value. `cache` lets the outputs of one run share each file and reader's result."""
        values, reduce = self.values(folder, cache), self.spec.reduce or "last"
        if reduce == "none":
            return ArrayOutput(values)
        value = float(REDUCTIONS[reduce](values))
        if np.isnan(value):
            raise self._failure("the value is NaN")
        return with_array(value, reduce, values)

    def values(self, folder: Path, cache: dict[Any, Any]) -> Array:
        """Those that the reduction needs: one for "first" and "last", and otherwise all."""
        path = folder / self.file
        try:
            if not path.exists():
                raise RunFailure("the solver did not write this file")
            if self.reader:
                values = self._call_reader(self.reader, path, cache)
            else:
                if self.file not in cache:
                    cache[self.file] = TextFile(path)
                values = self._extract(cache[self.file])
            if np.isnan(values).any():
                raise RunFailure("the value is NaN")
        except OSError as error:
            raise self._failure(f"cannot read {path}: {error.strerror}") from None
        except (RunFailure, InputError) as error:
            raise self._failure(error) from error
        return values

    def _failure(self, cause: object) -> RunFailure:
        source = self.spec.file or "standard output"
        return RunFailure(f"cannot read {self.name} from {source}: {cause}")

    @property
    def _needed(self) -> slice:
        """An overflow in an early iterate does not spoil the last one."""
        ends = {"first": slice(1), "last": slice(-1, None)}
        return ends.get(self.spec.reduce or "last", slice(None))

    def _extract(self, file: TextFile) -> Array:
        spec = self.spec
        if self._pattern:
            return self._matched(self._pattern, file.text)
        if spec.marker is not None:
            return self._marked(spec.marker, file).take(self._needed)
        if spec.characters is not None:
            return self._by_characters(spec.characters, file).take(self._needed)
        if spec.column is not None:
            values = table_column(file, spec.column, with_summaries=spec.row is not None)
            if len(values) < abs(spec.row or 1):
                raise RunFailure(f"the table has {len(values)} rows of data")
            return values.take(_one(spec.row) if spec.row else self._needed)
        if spec.json is not None:
            tokens = readers.json_values(file.text, spec.json)
        else:
            tokens = readers.bare_numbers(file.text, several=spec.reduce is not None)
        return Values(tokens[self._needed]).take()

    def _matched(self, pattern: re.Pattern[str], text: str) -> Array:
        matches = list(pattern.finditer(text))
        if not matches:
            raise RunFailure(f"nothing matches the pattern '{pattern.pattern}'")
        start = matches[-1].end() if self.spec.reduce in (None, "last") else 0
        end = matches[0].start() if self.spec.reduce == "first" else len(text)
        refuse_skipped(matches, start, end)
        return np.array([captured_number(match) for match in matches[self._needed]])

    def _marked(self, marker: str, file: TextFile) -> Values:
        spec, values = self.spec, Values()
        row = spec.row if spec.row is not None else 1 if spec.rows else 0
        for mark in find_marker(file, marker)[self._needed]:
            block = Block(file, mark, row, spec.rows or 1)
            if spec.characters:
                add_fields(values, block.pieces(), spec.characters)
            else:
                CountedColumn(block, int(spec.column) if spec.column else None).add_to(values)
        return values

    def _by_characters(self, characters: tuple[int, int], file: TextFile) -> Values:
        """Of the line `row`, or else of every line, blank ones at the end aside."""
        first, end, row, values = 0, file.line_count, self.spec.row, Values()
        while end and not file.line(end - 1).strip():
            end -= 1
        if end < abs(row or 1):
            raise RunFailure(f"it has {end} lines")
        if row:
            first, end, _ = _one(row).indices(end)
        add_fields(values, file.pieces(first, end), characters)
        return values

    def _call_reader(self, reader: UserFunction, path: Path, cache: dict[Any, Any]) -> Array:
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
        values = real_array(returned, self.name).ravel()
        if not values.size:
            raise RunFailure("the reader returned no numbers")
        return values[self._needed]


def _one(number: int) -> slice:
    """The item that is counted from 1, or from the end if negative."""
    return slice(number - 1, number) if number > 0 else slice(number, number + 1 or None)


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
