"""The SQLite file behind the run store: opening it, its lock, and its journal."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PurePath
from urllib.parse import quote

import filelock
import psutil

from prodaf.errors import StoreError
from prodaf.execution.schema import APPLICATION_ID, STORE_FORMAT, Damage, upgrade

STORE_FILE = "runs.sqlite"
JOURNAL_SUFFIXES = ("-wal", "-journal")
# SQLite quotes a damaged schema in its message, which Python may be unable to decode.
DATABASE_ERRORS = (sqlite3.Error, UnicodeDecodeError, Damage)
_SECONDS_TO_WAIT_FOR_READERS = 60
# A solver that was being started when its study was killed holds the lock for a moment longer.
_SECONDS_TO_WAIT_FOR_THE_LOCK = 2
_LOCAL_FILE_SYSTEMS = "apfs btrfs ext2 ext3 ext4 f2fs hfs ntfs overlay refs tmpfs xfs zfs"
_CLAIMED: ContextVar[tuple[Path, ...]] = ContextVar("claimed folders", default=())


def _error_code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _is_damage(error: Exception) -> bool:
    # The statements are fixed, so a plain error means that a table is not as it was made.
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return isinstance(error, Damage | UnicodeDecodeError) or _error_code(error) in codes


def storage_error(place: Path | None, error: Exception) -> StoreError:
    """A fault of the disk or of the database, in words for the user."""
    if place and _is_damage(error):
        return StoreError(
            f"{place} is damaged, or is not a run store ({error}). To keep its sound runs and "
            f'go on, run: prodaf runs recover "{place.parent}"'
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


def file_uri(path: PurePath) -> str:
    r"""SQLite refuses a host in a URI, so a Windows share's server goes into the path.

    >>> from pathlib import PureWindowsPath
    >>> file_uri(PureWindowsPath(r"\\server\share\a b")), file_uri(PureWindowsPath(r"C:\a"))
    ('file:////server/share/a%20b', 'file:///C:/a')
    """
    text = path.as_posix()
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), safe='/:')}"


def connect(address: Path | str, *, uri: bool = False) -> sqlite3.Connection:
    connection = sqlite3.connect(
        address,
        timeout=_SECONDS_TO_WAIT_FOR_READERS,
        isolation_level=None,
        check_same_thread=False,
        uri=uri,
    )
    # Damaged text is for the checksums to find.
    connection.text_factory = lambda data: data.decode(errors="replace")
    return connection


def copy_store(path: Path, folder: Path) -> Path:
    """Copy the store at `path`, with its journal, into `folder`."""
    for suffix in JOURNAL_SUFFIXES:
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{path}{suffix}", folder / f"{path.name}{suffix}")
    return Path(shutil.copyfile(path, folder / path.name))


@contextmanager
def open_to_read(out: Path) -> Iterator[sqlite3.Connection]:
    """The store of the output folder `out`, which a study may be writing to."""
    path = out.absolute() / STORE_FILE
    if not path.is_file():
        raise StoreError(f"no runs are stored in {out}")
    with ExitStack() as resources:
        try:
            connection = resources.enter_context(closing(_connect_to_read(path, resources)))
            if not _format(connection, path):
                raise StoreError(f"no runs are stored in {out}")
        except (OSError, *DATABASE_ERRORS) as error:
            if _is_damage(error):
                raise storage_error(path, error) from error
            raise StoreError(f"cannot read {path} ({error})") from error
        yield connection


def _connect_to_read(path: Path, resources: ExitStack) -> sqlite3.Connection:
    connection = connect(f"{file_uri(path)}?mode=ro", uri=True)
    try:
        _is_blank(connection)
    except DATABASE_ERRORS as error:
        connection.close()
        if _error_code(error) not in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
            raise
        # Reading through a journal takes files beside it, which a read-only folder cannot have.
        scratch = resources.enter_context(tempfile.TemporaryDirectory())
        return connect(copy_store(path, Path(scratch)))
    return connection


@contextmanager
def open_database(out: Path | None) -> Iterator[sqlite3.Connection]:
    """The store of the output folder `out`, locked against other writers; None: one in memory."""
    path = out / STORE_FILE if out else None
    with ExitStack() as resources:
        try:
            if out:
                out.mkdir(parents=True, exist_ok=True)
                resources.enter_context(_locked(out))
            connection = resources.enter_context(closing(connect(path or ":memory:")))
            version = _format(connection, path)
            if connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise Damage("SQLite's check of its pages fails")
            if version < STORE_FORMAT:
                upgrade(connection, version)
            # Or a recovery could find a replaced run in a page that is no longer in use.
            connection.execute("PRAGMA secure_delete = ON")
            if out:
                # A write-ahead log needs shared memory, which a network file system cannot give.
                journal = "WAL" if _is_on_local_disk(out) else "TRUNCATE"
                connection.execute(f"PRAGMA journal_mode = {journal}")
        except (OSError, *DATABASE_ERRORS) as error:
            raise storage_error(path, error) from error
        yield connection


def _is_blank(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,)


def _format(connection: sqlite3.Connection, path: Path | None) -> int:
    """That of a store that this prodaf can read; 0 for a blank file."""
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    (page_size,) = connection.execute("PRAGMA page_size").fetchone()
    if _is_blank(connection) and (application, version) == (0, 0):
        return 0
    if application != APPLICATION_ID:
        raise StoreError(f"{path} is not a run store; choose another output folder")
    if version > STORE_FORMAT:
        raise StoreError(
            f"{path} has format {version}, but this prodaf reads formats up to {STORE_FORMAT}; "
            "upgrade prodaf, or choose another output folder"
        )
    if version < 1:
        raise Damage("it states no format")
    # SQLite reads what is missing of a last page as zeros. A log may still hold that page.
    if path and path.stat().st_size % page_size and not _has_log(path):
        raise Damage("it is cut short")
    return int(version)


def _has_log(path: Path) -> bool:
    try:
        return Path(f"{path}-wal").stat().st_size > 0
    except FileNotFoundError:
        return False


def _is_on_local_disk(folder: Path) -> bool:
    kinds = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    kind = next((kinds[place] for place in (folder, *folder.parents) if place in kinds), "")
    return kind.lower() in _LOCAL_FILE_SYSTEMS.split()
