"""The run store: every finished run, committed as it ends."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from prodaf.adapters.array_outputs import Value
from prodaf.errors import StoreError
from prodaf.execution.database import (
    DATABASE_ERRORS,
    STORE_FILE,
    open_database,
    open_to_read,
    storage_error,
)
from prodaf.execution.rows import COLUMNS, PLACEHOLDERS, Row, checksum, is_sound_note
from prodaf.execution.runs import Job, Run
from prodaf.execution.schema import FORMAT_1_COLUMNS, Damage
from prodaf.execution.stored_arrays import ArrayPacker, numbers_as_json

# Waiting for the disk takes longer than a trivial run. So a commit waits only once this much
# solver time is at stake in a power cut; against a killed process, every commit is safe.
_UNSYNCED_SECONDS = 1.0
_MOST_ORIGINS = 20_000
# Without a write-ahead log a reader holds up the study, so it reads a little at a time.
_ROWS_IN_A_READ = 2000
_INSERT = f"INSERT OR REPLACE INTO runs ({COLUMNS}) VALUES ({PLACEHOLDERS})"


class RunStore:
    """The runs of the output folder `out`, or with None a store in memory."""

    def __init__(self, out: Path | None, *, read_only: bool = False) -> None:
        self._out = out
        self._resources = ExitStack()
        database = open_to_read(out) if out and read_only else open_database(out)
        self._connection = self._resources.enter_context(database)
        self._has_log = self._execute("PRAGMA journal_mode") == [("wal",)]
        self._has_checksums = self._execute("PRAGMA user_version") != [(1,)]
        self._columns = COLUMNS if self._has_checksums else FORMAT_1_COLUMNS
        self._arrays = ArrayPacker(self.remember, self.recall)
        self._unsynced_seconds = 0.0
        self._waits_for_disk: bool | None = None

    def close(self) -> None:
        self._resources.close()

    def last_id(self) -> int:
        return self._execute("SELECT max(id) FROM runs")[0][0] or 0

    def add(self, run: Run, *, with_folder: bool = True) -> int:
        """Commit `run` in place of any with its key, and return its id, the highest so far."""
        self._unsynced_seconds += run.duration
        if not self._connection.in_transaction:
            self._wait_for_disk(self._unsynced_seconds >= _UNSYNCED_SECONDS)
        try:
            return self._connection.execute(_INSERT, self._row(run, with_folder)).lastrowid or 0
        except DATABASE_ERRORS as error:
            raise self._fault(error) from error

    def add_aside(self, run: Run, reason: str, *, with_folder: bool) -> None:
        """Keep a run that no study is to use."""
        insert = f"INSERT INTO superseded VALUES (NULL, {PLACEHOLDERS}, ?)"
        self._execute(insert, *self._row(run, with_folder), reason)

    def set_aside(self, fingerprint: str, reason: str, *, key: bytes | None = None) -> int:
        """Move a model's runs, or only the run `key`, to where no study finds them, and count
        them. Use a transaction."""
        chosen = f"FROM runs WHERE {'key' if key else 'fingerprint'} = ?"
        value = key or fingerprint
        self._execute(f"INSERT INTO superseded SELECT id, {COLUMNS}, ? {chosen}", reason, value)
        self._execute(f"DELETE {chosen}", value)
        return int(self._execute("SELECT changes()")[0][0])

    def find(self, job: Job) -> tuple[int, Run] | None:
        """The id and the outcome of the run of `job`, unless there is none or it awaits a retry."""
        for run_id, row in self._select("key = ?", job.key):
            if row.key != job.key:
                raise self._fault(Damage("its index leads to the wrong run"))
            if row.status != "retry":
                return run_id, self._run(row, job)
        return None

    def runs(self, *, superseded: bool = False) -> Iterator[Run]:
        """All in use, or all set aside, oldest first. One made again meanwhile may come twice."""
        if superseded and not self._has_checksums:
            return
        table, last = "superseded" if superseded else "runs", 0
        condition = "rowid > ? ORDER BY rowid LIMIT ?"
        while rows := self._select(condition, last, _ROWS_IN_A_READ, table=table):
            if rows[-1][0] <= last:
                raise self._fault(Damage("its rows are out of order"))
            last = rows[-1][0]
            yield from (self._run(row) for _, row in rows)

    def successes(self, fingerprint: str) -> list[Run]:
        """A model's latest successful runs, newest first."""
        return [self._run(row) for row in self._latest(fingerprint, self.last_id())]

    def first_finished(self, fingerprint: str) -> float | None:
        """When the model's oldest run ended; None if it has none."""
        rows = self._select("fingerprint = ? ORDER BY id LIMIT 1", fingerprint)
        return rows[0][1].finished if rows else None

    def point(self, run_id: str) -> dict[str, Any] | None:
        """The inputs and origin of the run that users know as `run_id`."""
        if not re.fullmatch("run-[0-9a-f]{16}", run_id):
            return None
        start = bytes.fromhex(run_id.removeprefix("run-"))
        for _, row in self._select("key BETWEEN ? AND ?", start, start + b"\xff" * 24):
            return self._tables(row, "inputs", "origin")
        return None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit all that is done inside, and wait for the disk; on any error, none of it."""
        self._wait_for_disk(True)
        self._execute("BEGIN")
        try:
            yield
            self._execute("COMMIT")
        except BaseException:
            with suppress(sqlite3.Error):
                self._connection.rollback()
            raise

    def _row(self, run: Run, with_folder: bool) -> Row:
        job, folder = run.job, run.folder if with_folder else None
        if folder and self._out and folder.is_relative_to(self._out):
            folder = folder.relative_to(self._out)
        return Row(
            key=job.key,
            model=job.model,
            fingerprint=job.fingerprint,
            inputs=numbers_as_json(job.inputs),
            origin=numbers_as_json(job.origin),
            outputs=None if run.outputs is None else numbers_as_json(run.outputs),
            status="failed" if run.outputs is None else "ok",
            cause=run.cause and run.cause.encode(errors="replace").decode(),
            folder=folder.as_posix() if folder else None,
            attempts=run.attempts,
            duration=run.duration,
            finished=run.finished,
            arrays=self._arrays.pack(
                {"inputs": job.inputs, "origin": job.origin, "outputs": run.outputs or {}}
            ),
        ).with_checksum()

    def _tables(self, row: Row, *columns: str) -> dict[str, dict[str, Value]]:
        tables = {column: json.loads(getattr(row, column) or "{}") for column in columns}
        if row.arrays and ("outputs" in tables or any(None in t.values() for t in tables.values())):
            self._arrays.unpack(row.arrays, tables)
        return tables

    def _run(self, row: Row, job: Job | None = None) -> Run:
        tables = self._tables(row, "outputs", *(() if job else ("inputs", "origin")))
        return Run(
            job=job
            or Job(
                key=row.key,
                model=row.model,
                fingerprint=row.fingerprint,
                inputs=tables["inputs"],
                origin=tables["origin"],
            ),
            outputs=tables["outputs"] if row.outputs else None,
            cause=row.cause,
            folder=Path(self._out or "", row.folder) if row.folder else None,
            attempts=row.attempts,
            duration=row.duration,
            finished=row.finished,
        )

    def _select(self, condition: str, *values: Any, table: str = "runs") -> list[tuple[int, Row]]:
        """Rows with their ids. Every run is read through here, so that none goes unchecked."""
        query = f"SELECT rowid, {self._columns} FROM {table} WHERE {condition}"
        rows = [(found[0], Row(*found[1:])) for found in self._execute(query, *values)]
        for run_id, row in rows:
            if not row.is_sound(has_checksum=self._has_checksums):
                raise self._fault(Damage(f"row {run_id} is not as it was written"))
        return rows

    def _latest(self, fingerprint: str, last_id: int, status: str = "ok") -> list[Row]:
        condition = "fingerprint = ? AND status = ? AND id <= ? ORDER BY id DESC LIMIT ?"
        found = self._select(condition, fingerprint, status, last_id, _MOST_ORIGINS)
        return [row for _, row in found]

    def origins(self, fingerprint: str, last_id: int, status: str = "ok") -> list[dict[str, float]]:
        """The random variables' values at the latest runs of that status up to `last_id`."""
        rows = self._latest(fingerprint, last_id, status)
        return [self._tables(row, "origin")["origin"] for row in rows]

    def outputs(self, key: bytes, last_id: int) -> dict[str, Value]:
        """Those of the run `key`; none unless it succeeded, as one of the runs up to `last_id`."""
        rows = self._select("key = ? AND id <= ?", key, last_id)
        return self._tables(rows[0][1], "outputs")["outputs"] if rows else {}

    def digest(self, last_id: int) -> str:
        """It changes if a run up to `last_id` is replaced, set aside or marked for a retry."""
        query = "SELECT id, status, checksum FROM runs WHERE id <= ? ORDER BY id"
        return hashlib.sha256(repr(self._execute(query, last_id)).encode()).hexdigest()

    def has_failure(self, last_id: int) -> bool:
        query = "SELECT 1 FROM runs WHERE id <= ? AND status != 'ok' LIMIT 1"
        return bool(self._execute(query, last_id))

    def has_success(self, fingerprint: str) -> bool:
        query = "SELECT 1 FROM runs WHERE fingerprint = ? AND status = 'ok' LIMIT 1"
        return bool(self._execute(query, fingerprint))

    def mark_for_retry(self, run_ids: Iterable[int]) -> None:
        with self.transaction():
            for run_id in run_ids:
                self._execute("UPDATE runs SET status = 'retry' WHERE id = ?", run_id)

    def remember(self, key: str, value: dict[str, Any]) -> None:
        text = json.dumps(value)
        insert = "INSERT OR REPLACE INTO notes VALUES (?, ?, ?)"
        self._execute(insert, key, text, checksum(key, text))

    def recall(self, key: str) -> dict[str, Any] | None:
        stored = "checksum" if self._has_checksums else "NULL"
        rows = self._execute(f"SELECT value, {stored} FROM notes WHERE key = ?", key)
        if rows and not is_sound_note(key, *rows[0], has_checksum=self._has_checksums):
            raise self._fault(Damage("a note is not as it was written"))
        return json.loads(rows[0][0]) if rows else None

    def forget_starts(self) -> None:
        """Drop the notes of which runs each analysis began from, so that it begins from all."""
        self._execute("DELETE FROM notes WHERE key GLOB 'start *'")

    def _wait_for_disk(self, wanted: bool) -> None:
        # Without the log, a commit that does not wait could corrupt the file in a power cut.
        wanted = wanted or not self._has_log
        if wanted != self._waits_for_disk:
            self._execute(f"PRAGMA synchronous = {'FULL' if wanted else 'NORMAL'}")
            self._waits_for_disk = wanted
        if wanted:
            self._unsynced_seconds = 0.0

    def _execute(self, statement: str, *values: Any) -> list[Any]:
        try:
            return self._connection.execute(statement, values).fetchall()
        except DATABASE_ERRORS as error:
            raise self._fault(error) from error

    def _fault(self, error: Exception) -> StoreError:
        return storage_error(self._out and self._out / STORE_FILE, error)
