"""The text of a study file, and errors that point into it."""

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prodaf.errors import InputError
from prodaf.findings import Finding
from prodaf.study.limits import read_study_bytes
from prodaf.study.lines import Key, line_of
from prodaf.study.overrides import override, overrides_near, split_key
from prodaf.text import decode, decode_verbatim

_POSITION = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
_LONGEST_HINTED = 2000  # the hints' patterns take quadratic time
_GUESSED_ENCODING = Finding(
    "guessed_encoding",
    "the study file is not UTF-8, and was read as Western European text; "
    "if its letters look wrong, save it as UTF-8",
)
# What a line that is not TOML may look like, and what to write instead.
_SYNTAX_HINTS = {
    r"^\s*```": "remove the Markdown fence around the study",
    r"[“”„‘’]": "write straight quotes, not typographic ones",  # noqa: RUF001
    r"[−–]\d": "write a minus sign as a hyphen",  # noqa: RUF001
    r"[^\S \t]|[\u200b\ufeff]": "the line holds a no-break or invisible space; retype it",
    r'"[^"]*\\[^"]*"': "write / in a path, or put text with backslashes in 'single quotes'",
    r"=\s*[+-]?\d+,\d": "write a number with a decimal point and no commas, as in 1500.5",
    r"=\s*[+-]?(\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side, as in 0.5 or 5.0",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"\{[^}]*$": "a { table } must end on its line; write a longer one under its own [header]",
    r"=\s*(?!(true|false|inf|nan)\b)[^\W\d]": 'text and formulas go in quotes, as in "R - S"',
}


class StudyError(InputError):
    """An InputError that knows its file, and its line or the overrides that bear on it."""

    def __init__(
        self,
        cause: str,
        key: Key = (),
        path: Path = Path(),
        line: int | None = None,
        overrides: tuple[str, ...] = (),
    ) -> None:
        super().__init__(cause, key)
        self.path = path
        self.line = line
        self.overrides = overrides

    def __str__(self) -> str:
        place = f"{self.path}, line {self.line}" if self.line else self.path
        if self.overrides:
            place = f"{place}, with " + " ".join(f"--set {name}" for name in self.overrides)
        return f"{place}: {super().__str__()}"


def find_study_file(path: str | os.PathLike[str]) -> Path:
    """`path`, or the study.toml in it if it is a folder."""
    return Path(path, "study.toml") if os.path.isdir(path) else Path(path)  # noqa: PTH112


@dataclass(frozen=True)
class Source:
    path: Path  # as the user gave it
    text: str
    is_encoding_guessed: bool
    overrides: Mapping[str, Any]  # by dotted key

    @classmethod
    def read(cls, path: Path, overrides: Mapping[str, Any] | None = None) -> "Source":
        data = read_study_bytes(path)
        is_guessed = decode_verbatim(data)[1] != "utf-8"
        return cls(path, decode(data), is_guessed, copy.deepcopy(dict(overrides or {})))

    @property
    def warnings(self) -> tuple[str, ...]:
        """A code page cannot be told from its bytes, which matters only outside comments."""
        if self.is_encoding_guessed and not repr(self._as_written()).isascii():
            return (_GUESSED_ENCODING,)
        return ()

    def parse(self) -> dict[str, Any]:
        document = self._as_written()
        for name, value in self.overrides.items():
            try:
                override(document, split_key(name), copy.deepcopy(value))
            except InputError as error:
                raise StudyError(error.cause, (), self.path, None, (name,)) from None
        return document

    def _as_written(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except ValueError as error:
            raise self._syntax_error(str(error)) from None
        except RecursionError:
            raise StudyError("its brackets are nested too deeply", (), self.path) from None

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give any InputError raised inside this file's name, and the line of its key."""
        try:
            yield
        except InputError as error:
            near = tuple(overrides_near(self.overrides, error.key))
            is_replaced = any(len(split_key(name)) <= len(error.key) for name in near)
            line = None if is_replaced else line_of(self.text, error.key)
            # An override may also be at fault beside it, as a method is for another's option.
            near = near or tuple(overrides_near(self.overrides, error.key[:-1]))
            raise StudyError(error.cause, error.key, self.path, line, near) from error.__cause__

    def _syntax_error(self, message: str) -> StudyError:
        cause = "not valid TOML: " + _POSITION.sub("", message[0].lower() + message[1:])
        position = _POSITION.search(message)
        if position is None:
            return StudyError(cause, (), self.path)
        lines = self.text.split("\n")
        number = int(position[1] or self.text.rstrip().count("\n") + 1)
        line = lines[number - 1].rstrip("\r")
        if re.search("overwrite|twice|Duplicate", message):
            cause += "; this key is already given above or on this line"
        elif self.is_encoding_guessed and not line.isascii():
            cause += f"; {_GUESSED_ENCODING}"
        elif hint := _hint(line[:_LONGEST_HINTED], int(position[2] or len(line))):
            cause += f"; {hint}"
        return StudyError(f"{cause}\n    {line.strip():.200}", (), self.path, number)


def _hint(line: str, column: int) -> str | None:
    """The advice whose pattern covers the place at which the parser stopped."""
    for pattern, hint in _SYNTAX_HINTS.items():
        if any(found.start() < column <= found.end() + 1 for found in re.finditer(pattern, line)):
            return hint
    return None
