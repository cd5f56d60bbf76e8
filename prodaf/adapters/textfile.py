"""A solver's output file, read a chunk at a time so that its size does not matter."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from prodaf.text import decode

_CHUNK_BYTES = 2**18  # stays in the processor's cache while it is parsed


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

    def texts(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the index of its first."""
        return ((chunk.first, self._read(chunk)) for chunk in self._chunks)

    def lines(self, first: int, end: int) -> Iterator[tuple[int, list[str]]]:
        """The lines first:end in lists, each with the index of its first."""
        for chunk in self._chunks:
            low, high = max(first, chunk.first), min(end, chunk.first + chunk.count)
            if low < high:
                if self._kept is None or self._kept[0] is not chunk:
                    self._kept = chunk, self._read(chunk).split("\n")
                yield low, self._kept[1][low - chunk.first : high - chunk.first]

    def line(self, index: int) -> str:
        """Empty if there is none."""
        return next((lines[0] for _, lines in self.lines(index, index + 1)), "")

    @cached_property
    def _chunks(self) -> list[_Chunk]:
        chunks, first, start = [], 0, 0
        for size, text in self._cut():
            count = text.count("\n") + (not text.endswith("\n"))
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
            return self.text[chunk.start : chunk.start + chunk.size]
        with self._path.open("rb") as file:
            file.seek(chunk.start)
            return _decode(file.read(chunk.size))


def _decode(data: bytes) -> str:
    return data.decode("ascii") if data.isascii() and b"\r" not in data else decode(data)
