"""The line on which each key of a TOML document stands, which no TOML parser reports."""

import re
import tomllib
from collections.abc import Iterator
from typing import TypeAlias

Key: TypeAlias = tuple[str | int, ...]

_TOKEN = re.compile(
    "|".join(
        (
            r"\#[^\n]*",
            r'"""(?:\\.|[^\\])*?"{3,5}',
            r"'''.*?'{3,5}",
            r'"(?:\\.|[^"\\])*"',
            r"'[^']*'",
            r"""[^\s\[\]{}=,.#"']+""",
            r"\S|\n",
        )
    ),
    re.DOTALL,
)


def line_of(text: str, key: Key) -> int | None:
    """The line of `key` in valid TOML, or else that of its nearest parent that is written there.

    >>> line_of('[variables]\\nR = { mean = 1 }', ("variables", "R", "std"))
    2
    """
    lines = _Scanner(text).scan()
    return next((lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lines), None)


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for token in _TOKEN.findall(text):
        if not token.startswith("#"):
            yield token, line
        line += token.count("\n")


class _Scanner:
    """Follows the structure of a document that tomllib has accepted, and skips its values."""

    def __init__(self, text: str) -> None:
        self._tokens = _tokens(text)
        self._lines: dict[Key, int] = {}
        self._last_index: dict[Key, int] = {}  # of each array of tables
        self._token, self._line = next(self._tokens, ("", 0))

    def scan(self) -> dict[Key, int]:
        table: Key = ()
        while self._token:
            if self._accept("["):
                table = self._header()
            elif not self._accept("\n"):
                self._pair(table)
        return self._lines

    def _advance(self) -> None:
        self._token, self._line = next(self._tokens, ("", 0))

    def _accept(self, *tokens: str) -> bool:
        found = self._token in tokens
        if found:
            self._advance()
        return found

    def _header(self) -> Key:
        line, is_array = self._line, self._accept("[")
        key = self._dotted_key(())
        if is_array:
            self._last_index[key] = self._last_index.get(key, -1) + 1
            key = (*key, self._last_index[key])
        self._lines[key] = line
        while self._accept("]"):
            pass
        return key

    def _dotted_key(self, key: Key) -> Key:
        while True:
            (name,) = tomllib.loads(f"{self._token} = 0")
            key = (*key, name)
            self._lines.setdefault(key, self._line)
            self._advance()
            if not self._accept("."):
                return key
            if key in self._last_index:
                key = (*key, self._last_index[key])

    def _pair(self, table: Key) -> None:
        key = self._dotted_key(table)
        self._accept("=")
        self._value(key)

    def _value(self, key: Key) -> None:
        if self._accept("{"):
            for _ in self._items("}"):
                self._pair(key)
        elif self._accept("["):
            for index in self._items("]"):
                self._lines[*key, index] = self._line
                self._value((*key, index))
        else:
            while self._token not in ("", "\n", ",", "]", "}"):
                self._advance()

    def _items(self, closing: str) -> Iterator[int]:
        index = 0
        while self._token and not self._accept(closing):
            if not self._accept("\n", ","):
                yield index
                index += 1
