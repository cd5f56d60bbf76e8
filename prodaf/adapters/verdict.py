"""Texts that tell a failed or cut-off run from a finished one, whatever its exit status."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from prodaf.adapters.base import STDERR_FILE, STDOUT_FILE
from prodaf.adapters.staging import inside_run_folder
from prodaf.errors import InputError, RunFailure, under_key
from prodaf.text import read_text

# One pattern for all that the solver printed, or a table from a file's name to its pattern.
Patterns: TypeAlias = str | dict[str, str] | None

_STREAMS = {STDOUT_FILE: "standard output", STDERR_FILE: "standard error"}


class Verdict:
    """A command's `fail_pattern` and `end_pattern`."""

    def __init__(self, fail_pattern: Patterns, end_pattern: Patterns) -> None:
        self._failures = _compile_all("fail_pattern", fail_pattern)
        self._endings = _compile_all("end_pattern", end_pattern)

    def check(self, folder: Path, output_files: Iterable[str]) -> None:
        """Raise RunFailure if the run in `folder` reports an error, or did not come to its end."""
        if not (self._failures or self._endings):
            return
        everywhere = list(dict.fromkeys([*_STREAMS, *output_files]))
        for file, pattern in self._failures.items():
            for name, line in _matches(pattern, folder, [file] if file else everywhere):
                raise RunFailure(f"{_STREAMS.get(name, name)} matches fail_pattern: {line!r:.200}")
        for file, pattern in self._endings.items():
            if not any(_matches(pattern, folder, [file] if file else everywhere)):
                where = _STREAMS.get(file, file) if file else "the solver's output"
                raise RunFailure(
                    f"{where} may be cut off: nothing matches end_pattern '{pattern.pattern}'"
                )


def _matches(pattern: re.Pattern[str], folder: Path, names: list[str]) -> Iterator[tuple[str, str]]:
    """Each file in which the pattern is found, with the first such line."""
    for name in names:
        if (folder / name).is_file() and (found := pattern.search(read_text(folder / name))):
            start = found.string.rfind("\n", 0, found.start()) + 1
            yield name, found.string[start:].partition("\n")[0].strip()


def _compile_all(key: str, given: Patterns) -> dict[str | None, re.Pattern[str]]:
    compiled: dict[str | None, re.Pattern[str]] = {}
    with under_key(key):
        if isinstance(given, str):
            return {None: _compile(given)}
        for file, pattern in (given or {}).items():
            with under_key(file):
                compiled[inside_run_folder(file)] = _compile(pattern)
    return compiled


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError) as error:
        raise InputError(rf"not a regular expression: {error}; write \* for a star") from None
    if compiled.search("") and compiled.search("text"):
        raise InputError("this pattern matches any text")
    return compiled
