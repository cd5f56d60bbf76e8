"""A solver's output file, read a chunk at a time so that its size does not matter."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from prodaf.text import decode

_CHUNK_BYTES = 2**20  # from 2**18 to this, the time hardly changes


@dataclass(frozen=True)
class _Chunk:
    first: int  # the index of its first line
    count: int  # of lines
    start: int  # in bytes
    size: int


class TextFile:
    """Lines count from 0. A small file is read once, and kept."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._kept: tuple[_Chunk, list[str]] | None = None
        with path.open("rb") as file:
            start = file.read(_CHUNK_BYTES + 1)
        # UTF-16 and the like cannot be cut at each byte 10, and old Mac files have none.
        self._is_whole = len(start) <= _CHUNK_BYTES or b"\0" in start[:4096] or b"\n" not in start
        self._start = start

    @cached_property
    def text(self) -> str:
        """All of it at once."""
        return decode(self._start if len(self._start) <= _CHUNK_BYTES else self._path.read_bytes())

    @property
    def line_count(self) -> int:
        return self._chunks[-1].first + self._chunks[-1].count

    def pieces(self, first: int, end: int) -> Iterator[tuple[int, str]]:
        """The lines first:end in pieces that end in a line feed, each with its first's index."""
        for chunk in self._chunks:
            low, high = max(first, chunk.first), min(end, chunk.first + chunk.count)
            if high - low == chunk.count:
                yield low, self._read(chunk)
            elif low < high:
                lines = self._lines(chunk)[low - chunk.first : high - chunk.first]
                yield low, "\n".join(lines) + "\n"

    def line(self, index: int) -> str:
        """Empty if there is none."""
        if not 0 <= index < self.line_count:
            return ""
        chunk = self._chunks[bisect(self._chunks, index, key=lambda each: each.first) - 1]
        return self._lines(chunk)[index - chunk.first]

    def _lines(self, chunk: _Chunk) -> list[str]:
        if self._kept is None or self._kept[0] is not chunk:
            self._kept = chunk, self._read(chunk).split("\n")
        return self._kept[1]

    @cached_property
    def _chunks(self) -> list[_Chunk]:
        chunks, first, start = [], 0, 0
        for size, text in self._cut():
            count = _count_line_feeds(text) + (not text.endswith("\n"))
            chunks.append(_Chunk(first, count, start, size))
            first, start = first + count, start + size
        return chunks

    def _cut(self) -> Iterator[tuple[int, str]]:
        if self._is_whole:
            start, size = 0, 1
            while size:
                end = self.text.find("\n", start + _CHUNK_BYTES) + 1 or len(self.text)
                yield end - start, self.text[start:end]
                start, size = end, len(self.text) - end
            return
        with self._path.open("rb") as file:
            while data := file.read(_CHUNK_BYTES) + file.readline():
                yield len(data), _decode(data)

    def _read(self, chunk: _Chunk) -> str:
        if self._is_whole:
            text = self.text[chunk.start : chunk.start + chunk.size]
        else:
            with self._path.open("rb") as file:
                file.seek(chunk.start)
                text = _decode(file.read(chunk.size))
        return text if text.endswith("\n") else text + "\n"


def _decode(data: bytes) -> str:
    if not data.isascii():
        return decode(data)
    if b"\r" in data:
        codes = np.frombuffer(data, np.uint8)
        is_lone = (codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))
        if is_lone.any() or data.endswith(b"\r"):
            return decode(data)
        data = data.translate(None, b"\r")
    return data.decode("ascii")


def _count_line_feeds(text: str) -> int:
    """Several times as fast as `str.count`."""
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))
