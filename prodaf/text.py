"""Text files as people and programs save them, whatever the encoding and line ends."""

import codecs
from pathlib import Path

from prodaf.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with plain line feeds. Raise InputError if it cannot be read."""
    return decode(read_bytes(path))


def read_bytes(path: Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def decode(data: bytes) -> str:
    r"""The text in `data`, with plain line feeds.

    >>> decode("é\r\n".encode("utf-16")), decode("é\r\n".encode("cp1252"))
    ('é\n', 'é\n')
    """
    return decode_verbatim(data)[0].replace("\r\n", "\n").replace("\r", "\n")


def decode_verbatim(data: bytes) -> tuple[str, str]:
    """The text with its own line ends, and the encoding in which to hand it to a solver.

    UTF-8 and every legacy code page come back byte for byte in that encoding. A byte-order mark
    is dropped, and UTF-16 or UTF-32 becomes UTF-8: editors write those, and few solvers read them.
    """
    if wide := _wide_encoding(data):
        return data.decode(wide, errors="replace"), "utf-8"
    data = data.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1"), "latin-1"


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, mostly-ASCII wide text shows by where its zero bytes fall.
    start = data[:4096]
    if b"\0" not in start:
        return None
    for width, family in ((4, "utf-32"), (2, "utf-16")):
        mostly_zero = [2 * start[i::width].count(0) * width > len(start) for i in range(width)]
        if len(data) % width == 0 and mostly_zero.count(False) == 1:
            if not mostly_zero[0]:
                return f"{family}-le"
            if not mostly_zero[-1]:
                return f"{family}-be"
    return None
