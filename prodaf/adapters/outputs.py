"""Where a command's output is to be found, and how its values become a number or an array."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from prodaf.adapters import readers
from prodaf.adapters.array_outputs import ArrayOutput, Entries, Value, with_array
from prodaf.adapters.base import STDOUT_FILE
from prodaf.adapters.captures import captured_number, refuse_skipped
from prodaf.adapters.characters import add_fields
from prodaf.adapters.columns import table_column
from prodaf.adapters.declarations import one_of
from prodaf.adapters.functions import UserFunction
from prodaf.adapters.markers import Block, CountedColumn, find_marker
from prodaf.adapters.output_spec import LABEL_KEYS, OutputSpec
from prodaf.adapters.reductions import REDUCTIONS
from prodaf.adapters.result_files import read_field
from prodaf.adapters.signatures import real_array
from prodaf.adapters.staging import inside_run_folder
from prodaf.adapters.textfile import TextFile
from prodaf.adapters.values import Values
from prodaf.arrays import Array
from prodaf.errors import InputError, RunFailure, suggestion, under_key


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
        self._labels: tuple[Any, Output] | None = None
        if key := one_of(spec, LABEL_KEYS):
            place = {"json" if spec.json else "column": table[key], "reduce": "none"}
            labels = {**table, **place, key: None, "characters": None}
            self._labels = LABEL_KEYS[key], Output(f"the {key} of {name}", labels, study_folder)

    def description(self) -> dict[str, Any]:
        """All that decides the value, for the fingerprint."""
        keys = {f.name: getattr(self.spec, f.name) for f in dataclasses.fields(self.spec)}
        keys["reader"] = self.reader and self.reader.fingerprint()
        return {key: value for key, value in keys.items() if value is not None}

    def read(self, folder: Path, cache: dict[Any, Any]) -> Value:
        """The value. `cache` lets the outputs of one run share each file and reader's result."""
        if self.spec.field:
            return self._read_field(self.spec.field, folder / self.file, cache)
        values = self.values(folder, cache)
        return self._reduced(values, self._read_labels(len(values), folder, cache))

    def _reduced(
        self, values: Array, entries: Entries | None, tensors: Array | None = None
    ) -> Value:
        reduce = self.spec.reduce or "last"
        if reduce == "none":
            return ArrayOutput(values, entries)
        value = float(REDUCTIONS[reduce](values))
        if np.isnan(value):
            raise self._failure("the value is NaN")
        if tensors is not None and reduce in ("max", "max_abs"):
            return with_array(value, "max_mises", tensors, entries)
        return with_array(value, reduce, values, entries)

    def _read_labels(self, count: int, folder: Path, cache: dict[Any, Any]) -> Entries | None:
        if self._labels is None:
            return None
        kind, labels = self._labels
        numbers = labels.values(folder, cache)
        if len(numbers) != count:
            raise self._failure(f"there are {count:,} values, but {len(numbers):,} {kind}s")
        if not np.isfinite(numbers).all() or (kind != "time" and (numbers % 1).any()):
            raise self._failure(f"not all of its {kind}s are {kind} numbers")
        return Entries(kind, numbers.copy() if kind == "time" else numbers.astype(np.int64))

    def _read_field(self, name: str, path: Path, cache: dict[Any, Any]) -> Value:
        spec, key = self.spec, (path, name, self.spec.step)
        try:
            if not path.is_file():
                raise RunFailure("the solver did not write this file")
            if key not in cache:
                cache[key] = read_field(path, name, spec.step)
            field = cache[key] if spec.at is None else cache[key].at(spec.at)
            values = np.ascontiguousarray(field.component(spec.component))
            if not values.size or np.isnan(values).any():
                raise RunFailure("a value is missing, or NaN")
            if spec.reduce is None and values.size > 1:
                raise RunFailure(f'there are {values.size} values; add a `reduce`, such as "max"')
        except RunFailure as error:
            raise self._failure(error) from error
        tensors = field.tensors() if spec.component == "mises" else None
        return self._reduced(values, field.entries, tensors)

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
            if mark.touches_number and (spec.characters or (0,))[0] != mark.position + 1:
                raise RunFailure(
                    f"on line {mark.line + 1} the marker touches a number; if that is the value, "
                    f"give `characters` from {mark.position + 1}"
                )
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
