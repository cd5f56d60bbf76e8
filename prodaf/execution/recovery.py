"""A new run store from the sound rows of a damaged one."""

import itertools
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prodaf.errors import StoreError
from prodaf.execution.database import (
    JOURNAL_SUFFIXES,
    STORE_FILE,
    claim_folder,
    connect,
    copy_store,
    storage_error,
)
from prodaf.execution.rows import COLUMNS, PLACEHOLDERS, Row, checksum, is_sound_note
from prodaf.execution.schema import APPLICATION_ID, STORE_FORMAT, upgrade

# From SQLite's "Database File Format", sections 1.3 and 1.6.
_PAGE_SIZE, _PAGE_COUNT = slice(16, 18), slice(28, 32)
_USER_VERSION, _APPLICATION = slice(60, 64), slice(68, 72)
_TABLE_LEAF, _CELL_COUNT = 0x0D, slice(3, 5)
_DEFAULT_PAGE_SIZE = 4096
_WIDEST_ROW = len(Row._fields) + 2  # of `superseded`: with an id and a reason


@dataclass(frozen=True)
class Recovery:
    runs: int
    has_checksums: bool
    original: Path  # where the damaged file now is


def recover_store(out: Path) -> Recovery:
    """Replace the store of the output folder `out`, and keep the damaged file beside it."""
    path = out / STORE_FILE
    if not path.is_file():
        raise StoreError(f"no runs are stored in {out}")
    try:
        with claim_folder(out), tempfile.TemporaryDirectory(dir=out) as scratch:
            copy, rebuilt = copy_store(path, Path(scratch)), Path(scratch, "rebuilt")
            header = _settled_header(copy)
            version = int.from_bytes(header[_USER_VERSION])
            if int.from_bytes(header[_APPLICATION]) == APPLICATION_ID and version > STORE_FORMAT:
                raise StoreError(f"{path} has format {version}; upgrade prodaf to recover it")
            records = sorted(_records(copy, header), key=lambda record: record[0])
            has_checksums = version == STORE_FORMAT or any(
                Row(*record[2:-1]).is_sound() for record in records
            )
            runs = _rebuild(rebuilt, records, has_checksums)
            names = (out / f"runs.damaged-{number}.sqlite" for number in itertools.count(1))
            original = next(name for name in names if not name.exists())
            shutil.copyfile(path, original)
            for suffix in JOURNAL_SUFFIXES:
                with suppress(FileNotFoundError):
                    Path(f"{path}{suffix}").replace(f"{original}{suffix}")
            Path(f"{path}-shm").unlink(missing_ok=True)
            rebuilt.replace(path)
    except (OSError, sqlite3.Error) as error:
        raise storage_error(path, error) from error
    return Recovery(runs, has_checksums, original)


def _settled_header(copy: Path) -> bytes:
    """Bring in the runs that a killed study left in the log, and return the file's header."""
    with suppress(sqlite3.Error, UnicodeDecodeError), closing(connect(copy)) as connection:
        connection.execute("PRAGMA writable_schema = ON")  # tolerates a file that is cut short
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    for suffix in JOURNAL_SUFFIXES:
        Path(f"{copy}{suffix}").unlink(missing_ok=True)
    with copy.open("rb") as file:
        return file.read(100)


def _records(copy: Path, header: bytes) -> Iterator[tuple[Any, ...]]:
    """The rowid and columns of every record that can be read, of whichever table.

    A lost page would hide all the pages under it. So the first page is replaced by one that
    declares a single table, and each leaf page in turn is made that table's root.
    """
    size = int.from_bytes(header[_PAGE_SIZE])
    size = size if size >= 512 and size.bit_count() == 1 else _DEFAULT_PAGE_SIZE
    with copy.open("r+b") as file:
        file.write(_first_page(copy.with_name("blank"), size))
        pages = iter(lambda: file.read(size), b"")
        leaves = {
            number: int.from_bytes(page[_CELL_COUNT])
            for number, page in enumerate(pages, 2)
            if page[0] == _TABLE_LEAF
        }
        file.write(bytes(-file.tell() % size))
    for number, cells in leaves.items():
        with closing(connect(copy)) as connection:
            connection.executescript(
                "PRAGMA writable_schema = ON; PRAGMA synchronous = OFF; PRAGMA journal_mode = OFF;"
                f"UPDATE sqlite_master SET rootpage = {number}"
            )
        with closing(connect(copy)) as connection:
            for cell in range(min(cells, size // 2)):
                with suppress(sqlite3.Error, MemoryError):
                    query = "SELECT rowid, * FROM page LIMIT 1 OFFSET ?"
                    yield from connection.execute(query, (cell,)).fetchall()


def _first_page(blank: Path, size: int) -> bytes:
    columns = ", ".join(f"c{index}" for index in range(_WIDEST_ROW))
    with closing(connect(blank)) as connection:
        connection.executescript(f"PRAGMA page_size = {size}; CREATE TABLE page ({columns})")
    page = bytearray(blank.read_bytes()[:size])
    page[_PAGE_COUNT] = bytes(4)  # SQLite then goes by the file's length
    return bytes(page)


def _rebuild(path: Path, records: list[tuple[Any, ...]], has_checksums: bool) -> int:
    """Write a store of the sound `records`, and count its runs. The later of two versions wins."""
    with closing(connect(path)) as connection:
        upgrade(connection, 0)
        connection.execute("BEGIN")
        for rowid, first, *values, reason in records:
            row = Row(*values)
            if is_sound_note(first, *values[:2], has_checksum=has_checksums):
                note = (first, values[0], checksum(first, values[0]))
                connection.execute("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", note)
            elif not row.is_sound(has_checksum=has_checksums):
                continue
            elif reason is None:
                insert = f"INSERT OR REPLACE INTO runs (id, {COLUMNS}) VALUES (?, {PLACEHOLDERS})"
                connection.execute(insert, (_free_id(connection, rowid), *row.with_checksum()))
            else:
                insert = f"INSERT INTO superseded VALUES (?, {PLACEHOLDERS}, ?)"
                connection.execute(insert, (first, *row, str(reason)))
        # A page that is no longer in use may still hold a run that was set aside.
        connection.execute("DELETE FROM runs WHERE checksum IN (SELECT checksum FROM superseded)")
        connection.execute("COMMIT")
        return int(connection.execute("SELECT count(*) FROM runs").fetchone()[0])


def _free_id(connection: sqlite3.Connection, wanted: int) -> int | None:
    """Ids are kept, so that a resumed study takes the same path; but no checksum covers them."""
    last = connection.execute("SELECT max(id) FROM runs").fetchone()[0] or 0
    return wanted if last < wanted < 2**28 else None
