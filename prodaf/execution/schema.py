"""The tables of the run store, and the way from each format to the next."""

import sqlite3

from prodaf.execution.rows import COLUMNS, Row, checksum, is_sound_note

STORE_FORMAT = 2
APPLICATION_ID = int.from_bytes(b"PRDF")
# A store of format 1 that is only read is not migrated.
FORMAT_1_COLUMNS = COLUMNS.replace("arrays, checksum", "NULL, NULL")

_FORMAT_1 = (
    """CREATE TABLE runs (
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
)""",
    "CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_TO_FORMAT_2 = (
    "ALTER TABLE runs ADD COLUMN arrays BLOB",
    "ALTER TABLE runs ADD COLUMN checksum BLOB",
    "ALTER TABLE notes ADD COLUMN checksum BLOB",
    f"CREATE TABLE superseded (id INTEGER, {COLUMNS}, reason TEXT NOT NULL)",
    "PRAGMA user_version = 2",
)


class Damage(Exception):
    """What is wrong with a store that SQLite itself can read."""


def upgrade(connection: sqlite3.Connection, version: int) -> None:
    """Bring a store of that format, 0 if it is blank, to the present one: wholly or not at all."""
    connection.execute("BEGIN")
    with connection:
        for statement in (*(_FORMAT_1 if version == 0 else ()), *_TO_FORMAT_2):
            connection.execute(statement)
        checksums = []
        for run_id, *values in connection.execute(f"SELECT id, {COLUMNS} FROM runs"):
            if not (row := Row(*values)).is_sound(has_checksum=False):
                raise Damage(f"row {run_id} is not as it was written")
            checksums.append((row.with_checksum().checksum, run_id))
        connection.executemany("UPDATE runs SET checksum = ? WHERE id = ?", checksums)
        for key, value in connection.execute("SELECT key, value FROM notes").fetchall():
            if not is_sound_note(key, value, None, has_checksum=False):
                raise Damage("a note is not as it was written")
            update = "UPDATE notes SET checksum = ? WHERE key = ?"
            connection.execute(update, (checksum(key, value), key))
