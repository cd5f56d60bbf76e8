"""The run store: every finished run, committed as it ends."""

import json
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from prodaf.errors import StoreError
from prodaf.execution.database import STORE_FILE, open_database, open_to_read, storage_error
from prodaf.execution.runs import Job, Run

# Waiting for the disk takes longer than a trivial run. So a commit waits only once this much
# solver time is at stake in a power cut; against a killed process, every commit is safe.
_UNSYNCED_SECONDS = 1.0
_MOST_ORIGINS = 20_000
# Without a write-ahead log a reader holds up the study, so it reads a little at a time.
_ROWS_IN_A_READ = 2000
_OUTCOME = "outputs, cause, folder, attempts, duration, finished"
_INSERT = "INSERT OR REPLACE INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"


class RunStore:
    """The runs of the output folder `out`, or with None a store in memory."""

    def __init__(self, out: Path | None, *, read_only: bool = False) -> None:
        self._out = out
        self._resources = ExitStack()
        database = open_to_read(out) if out and read_only else open_database(out)
        self._connection = self._resources.enter_context(database)
        self._has_log = self._execute("PRAGMA journal_mode") == [("wal",)]
        self._unsynced_seconds = 0.0
        self._waits_for_disk: bool | None = None

    def close(self) -> None:
        self._resources.close()

    def last_id(self) -> int:
        return self._execute("SELECT max(id) FROM runs")[0][0] or 0

    def add(self, run: Run, *, with_folder: bool = True) -> int:
        """Commit `run` in place of any with its key, and return its id, the highest so far."""
        job, folder = run.job, run.folder if with_folder else None
        if folder and self._out and folder.is_relative_to(self._out):
            folder = folder.relative_to(self._out)
        self._unsynced_seconds += run.duration
        if not self._connection.in_transaction:
            self._wait_for_disk(self._unsynced_seconds >= _UNSYNCED_SECONDS)
        values = (
            job.key,
            job.model,
            job.fingerprint,
            json.dumps(job.inputs),
            json.dumps(job.origin),
            None if run.outputs is None else json.dumps(run.outputs),
            "failed" if run.outputs is None else "ok",
            run.cause and run.cause.encode(errors="replace").decode(),
            folder and folder.as_posix(),
            run.attempts,
            run.duration,
            run.finished,
        )
        try:
            return self._connection.execute(_INSERT, values).lastrowid or 0
        except sqlite3.Error as error:
            raise self._fault(error) from error

    def find(self, job: Job) -> tuple[int, Run] | None:
        """The id and the outcome of the run of `job`, unless there is none or it awaits a retry."""
        rows = self._execute(
            f"SELECT id, {_OUTCOME} FROM runs WHERE key = ? AND status != 'retry'", job.key
        )
        return (rows[0][0], self._run(job, rows[0][1:])) if rows else None

    def runs(self) -> Iterator[Run]:
        """All of them, oldest first. One that is made again meanwhile may come twice."""
        query = (
            f"SELECT id, key, model, fingerprint, inputs, origin, {_OUTCOME} FROM runs"
            " WHERE id > ? ORDER BY id LIMIT ?"
        )
        last = 0
        while rows := self._execute(query, last, _ROWS_IN_A_READ):
            last = rows[-1][0]
            for _, key, model, fingerprint, *row in rows:
                x, origin = json.loads(row[0]), json.loads(row[1])
                job = Job(key=key, model=model, fingerprint=fingerprint, inputs=x, origin=origin)
                yield self._run(job, row[2:])

    def point(self, run_id: str) -> dict[str, Any] | None:
        """The inputs and origin of the run that users know as `run_id`."""
        if not re.fullmatch("run-[0-9a-f]{16}", run_id):
            return None
        start = bytes.fromhex(run_id.removeprefix("run-"))
        query = "SELECT inputs, origin FROM runs WHERE key BETWEEN ? AND ?"
        rows = self._execute(query, start, start + b"\xff" * 24)
        if not rows:
            return None
        return {"inputs": json.loads(rows[0][0]), "origin": json.loads(rows[0][1])}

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

    def _run(self, job: Job, outcome: list[Any]) -> Run:
        outputs, cause, folder, attempts, duration, finished = outcome
        return Run(
            job=job,
            outputs=outputs and json.loads(outputs),
            cause=cause,
            folder=folder and Path(self._out or "", folder),
            attempts=attempts,
            duration=duration,
            finished=finished,
        )

    def origins(self, fingerprint: str, last_id: int) -> list[dict[str, float]]:
        """The random variables' values at the latest successful runs up to `last_id`."""
        query = (
            "SELECT origin FROM runs WHERE fingerprint = ? AND status = 'ok' AND id <= ?"
            " ORDER BY id DESC LIMIT ?"
        )
        return [
            json.loads(row[0]) for row in self._execute(query, fingerprint, last_id, _MOST_ORIGINS)
        ]

    def outputs(self, key: bytes, last_id: int) -> dict[str, float]:
        """Those of the run `key`; none unless it succeeded, as one of the runs up to `last_id`."""
        query = "SELECT outputs FROM runs WHERE key = ? AND status = 'ok' AND id <= ?"
        rows = self._execute(query, key, last_id)
        return json.loads(rows[0][0]) if rows else {}

    def has_success(self, fingerprint: str) -> bool:
        query = "SELECT 1 FROM runs WHERE fingerprint = ? AND status = 'ok' LIMIT 1"
        return bool(self._execute(query, fingerprint))

    def mark_for_retry(self, run_ids: Iterable[int]) -> None:
        with self.transaction():
            for run_id in run_ids:
                self._execute("UPDATE runs SET status = 'retry' WHERE id = ?", run_id)

    def remember(self, key: str, value: dict[str, Any]) -> None:
        self._execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", key, json.dumps(value))

    def recall(self, key: str) -> dict[str, Any] | None:
        rows = self._execute("SELECT value FROM notes WHERE key = ?", key)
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
        except sqlite3.Error as error:
            raise self._fault(error) from error

    def _fault(self, error: sqlite3.Error) -> StoreError:
        return storage_error(self._out and self._out / STORE_FILE, error)
