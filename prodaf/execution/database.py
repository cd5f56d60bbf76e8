"""The SQLite file behind the run store: its format, its lock, and its journal."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from pathlib import Path

import filelock
import psutil

from prodaf.errors import StoreError

STORE_FILE = "runs.sqlite"
STORE_FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"PRDF")
_SECONDS_TO_WAIT_FOR_READERS = 60
# A solver that was being started when its study was killed holds the lock for a moment longer.
_SECONDS_TO_WAIT_FOR_THE_LOCK = 2
_LOCAL_FILE_SYSTEMS = "apfs btrfs ext2 ext3 ext4 f2fs hfs ntfs overlay refs tmpfs xfs zfs"
_CLAIMED: ContextVar[tuple[Path, ...]] = ContextVar("claimed folders", default=())

_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    key BLOB NOT NULL UNIQUE,
    model TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    inputs TEXT NOT NULL,
    origin TEXT NOT NULL,
    outputs TEXT,
    status TEXT NOT NULL,
    cause TEXT,
    folder TEXT,
    attempts INTEGER NOT NULL,
    duration REAL NOT NULL,
    finished REAL NOT NULL
);
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""


def storage_error(place: Path | None, error: Exception) -> StoreError:
    """A fault of the disk or of the database, in words for the user."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return StoreError(
            f"{place} is damaged, or is not a run store ({error}); "
            "move it away, or choose another output folder"
        )
    return StoreError(
        f"cannot write to {place or 'the run store'} ({error}); check its free space and "
        "permissions. Runs that are already stored are safe"
    )


@contextmanager
def claim_folder(out: Path) -> Iterator[None]:
    """Keep other writers out of an existing folder. Inside, this thread may open its store."""
    with _locked(out.resolve()):
        token = _CLAIMED.set((*_CLAIMED.get(), out.resolve()))
        try:
            yield
        finally:
            _CLAIMED.reset(token)


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            if out not in _CLAIMED.get():
                lock = filelock.FileLock(
                    out / "runs.lock", timeout=_SECONDS_TO_WAIT_FOR_THE_LOCK, thread_local=False
                )
                held.enter_context(lock)
        except filelock.Timeout:
            raise StoreError(
                f"{out} is in use by another prodaf run; wait for it to end, "
                "or choose another output folder"
            ) from None
        except (OSError, NotImplementedError) as error:
            raise storage_error(out, error) from error
        yield


@contextmanager
def open_to_read(out: Path) -> Iterator[sqlite3.Connection]:
    """The store of the output folder `out`, which a study may be writing to."""
    path = out.absolute() / STORE_FILE
    if not path.is_file():
        raise StoreError(f"no runs are stored in {out}")
    with ExitStack() as resources:
        try:
            address, wait = f"{path.as_uri()}?mode=ro", _SECONDS_TO_WAIT_FOR_READERS
            connection = resources.enter_context(closing(sqlite3.connect(address, wait, uri=True)))
            if _is_blank(connection):
                raise StoreError(f"no runs are stored in {out}")
            _create_or_check(connection, path)
        except sqlite3.Error as error:
            raise StoreError(f"cannot read {path} ({error})") from error
        yield connection


@contextmanager
def open_database(out: Path | None) -> Iterator[sqlite3.Connection]:
    """The store of the output folder `out`, locked against other writers; None: one in memory."""
    path = out / STORE_FILE if out else None
    with ExitStack() as resources:
        try:
            if out:
                out.mkdir(parents=True, exist_ok=True)
                resources.enter_context(_locked(out))
            connection = sqlite3.connect(
                path or ":memory:",
                timeout=_SECONDS_TO_WAIT_FOR_READERS,
                isolation_level=None,
                check_same_thread=False,
            )
            resources.callback(connection.close)
            _create_or_check(connection, path)
            if out:
                # A write-ahead log needs shared memory, which a network file system cannot give.
                journal = "WAL" if _is_on_local_disk(out) else "TRUNCATE"
                connection.execute(f"PRAGMA journal_mode = {journal}")
        except (OSError, sqlite3.Error) as error:
            raise storage_error(path, error) from error
        yield connection


def _is_blank(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,)


def _create_or_check(connection: sqlite3.Connection, path: Path | None) -> None:
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if _is_blank(connection) and (application, version) == (0, 0):
        connection.executescript(_SCHEMA)
    elif application != _APPLICATION_ID:
        raise StoreError(f"{path} is not a run store; choose another output folder")
    elif version != STORE_FORMAT:
        raise StoreError(
            f"{path} has format {version}, but this prodaf reads format {STORE_FORMAT}; "
            "upgrade prodaf, or choose another output folder"
        )


def _is_on_local_disk(folder: Path) -> bool:
    kinds = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    kind = next((kinds[place] for place in (folder, *folder.parents) if place in kinds), "")
    return kind.lower() in _LOCAL_FILE_SYSTEMS.split()
