"""The text of a study file, and errors that point into it."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prodaf.errors import InputError
from prodaf.study.lines import Key, line_of
from prodaf.text import decode, decode_verbatim, read_bytes

_POSITION = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
_GUESSED_ENCODING = (
    "the study file is not UTF-8, and was read as Western European text; "
    "if its letters look wrong, save it as UTF-8"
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
    """An InputError that knows its file, and its line if it has one."""

    def __init__(
        self, cause: str, key: Key = (), path: Path = Path(), line: int | None = None
    ) -> None:
        super().__init__(cause, key)
        self.path = path
        self.line = line

    def __str__(self) -> str:
        place = f"{self.path}, line {self.line}" if self.line else self.path
        return f"{place}: {super().__str__()}"


def find_study_file(path: str | os.PathLike[str]) -> Path:
    """`path`, or the study.toml in it if it is a folder."""
    return Path(path, "study.toml") if os.path.isdir(path) else Path(path)  # noqa: PTH112


@dataclass(frozen=True)
class Source:
    path: Path  # as the user gave it
    text: str
    is_encoding_guessed: bool

    @classmethod
    def read(cls, path: Path) -> "Source":
        data = read_bytes(path)
        return cls(path, decode(data), is_encoding_guessed=decode_verbatim(data)[1] != "utf-8")

    @property
    def warnings(self) -> tuple[str, ...]:
        """A code page cannot be told from its bytes, which matters only outside comments."""
        if self.is_encoding_guessed and not repr(self.parse()).isascii():
            return (_GUESSED_ENCODING,)
        return ()

    def parse(self) -> dict[str, Any]:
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
            line = line_of(self.text, error.key)
            raise StudyError(error.cause, error.key, self.path, line) from error.__cause__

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
        elif hint := _hint(line, int(position[2] or len(line))):
            cause += f"; {hint}"
        return StudyError(f"{cause}\n    {line.strip():.200}", (), self.path, number)


def _hint(line: str, column: int) -> str | None:
    """The advice whose pattern covers the place at which the parser stopped."""
    for pattern, hint in _SYNTAX_HINTS.items():
        if any(found.start() < column <= found.end() + 1 for found in re.finditer(pattern, line)):
            return hint
    return None
