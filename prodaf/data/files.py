"""From a file of any supported kind to its cells."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from prodaf.data.delimited import split_text
from prodaf.data.rows import Grid
from prodaf.data.workbooks import read_workbook
from prodaf.errors import InputError
from prodaf.text import decode, decode_verbatim

MAX_BYTES = 50_000_000
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp850", "cp437", "cp866", "koi8_r"),
    *("iso8859_2", "mac_roman"),
)


@contextmanager
def in_file(path: Path) -> Iterator[None]:
    """Put the file's name in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        joint = ", " if error.cause.startswith("row ") else ": "
        raise InputError(f"{path}{joint}{error.cause}", error.key) from None


def read_grid(
    path: Path,
    names: Collection[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    several: bool = False,
) -> Grid:
    """`names` are headings that the caller expects; with `several`, it needs a second column."""
    try:
        with path.open("rb") as file:
            is_large = path.stat().st_size > MAX_BYTES
            data = b"" if is_large else file.read(MAX_BYTES + 1)  # a pipe states no size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with in_file(path):
        if is_large or len(data) > MAX_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        if data.startswith(b"PK\x03\x04"):
            return read_workbook(data, sheet, names)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("it is an xls workbook, or has a password; save it as xlsx or CSV")
        if sheet is not None:
            raise InputError("it is not a workbook, so it has no sheets", ("sheet",))
        text = _decode(data, names)
        if "\0" in text:
            raise InputError("it is neither text nor an xlsx workbook")
        return split_text(text, names, decimal=decimal, several=several)


def _decode(data: bytes, names: Collection[str]) -> str:
    """Digits are alike in all code pages, so the right one is that which spells the headings."""
    foreign = [name.casefold() for name in names if not name.isascii()]
    if foreign and decode_verbatim(data)[1] != "utf-8":
        for page in _CODE_PAGES:
            with suppress(UnicodeDecodeError):
                text = data.decode(page)
                if all(name in text[:100_000].casefold() for name in foreign):
                    return decode(text.encode())
    return decode(data)
