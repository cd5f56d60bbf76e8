"""One batch of a model whose runs go through the store."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from prodaf.adapters.array_outputs import Peak, Value
from prodaf.arrays import Array
from prodaf.errors import SolverError, StoreError
from prodaf.execution.backends import Backend
from prodaf.execution.failures import HOPELESS_FAILURES, all_failed, is_hopeless, stopped
from prodaf.execution.folders import remove_folder
from prodaf.execution.local import LocalBackend
from prodaf.execution.output_columns import Observer, OutputColumns, OutputShapes
from prodaf.execution.points import Table
from prodaf.execution.runs import Job, Run, run_key
from prodaf.execution.store import RunStore
from prodaf.execution.tally import Progress, Tally

# The arrays behind peaks serve surrogates, which are fitted to few runs. Sampling would only fill
# the disk with them, so they are kept for a study's first runs, and up to 2 GB for an output.
_MOST_RUNS_WITH_ARRAYS = 2000
_MOST_VALUES_BEHIND = 250_000_000


@dataclass(kw_only=True)
class StoredBatch:
    """Finds what the store has, and deals the rest out to the backend as slots come free."""

    model: str
    fingerprint: str
    output_names: Sequence[str]
    shapes: OutputShapes
    observe: Observer | None = None
    inputs: Table
    origin: Table
    store: RunStore
    backend: Backend
    tally: Tally
    report: Callable[[Progress], None]  # called only in the thread that calls `run`
    keep_folders: bool
    retry_failed: bool
    stops_on_failure: bool
    # Where the backend is not to make the runs: the error for those that the store lacks.
    refusal: Callable[[Sequence[Job]], Exception] | None

    def __post_init__(self) -> None:
        self._outputs = OutputColumns(self.shapes, self.output_names, len(self.inputs.values))
        self._runs_in_study = int(self.tally.solver_runs) + len(self.inputs.values)
        self._active_rows: dict[bytes, int] = {}
        self._first_failed_row = len(self.inputs.values)
        self._first_failure: Run | None = None
        self._has_success = False
        self._waiting: list[int] = []  # rows, the next one last
        self._wanted = 0
        self._unreported: deque[Progress] = deque()

    def run(self) -> dict[str, Array]:
        rows = self.inputs.finite_rows()
        firsts = self.inputs.first_occurrences(rows)
        distinct = rows[rows == firsts]
        missing = self._reuse(distinct)
        self._stop_if_asked()
        if self.refusal and missing:
            raise self.refusal([self.job(row) for row in missing])
        self._make(missing, wanted=distinct.size)
        self.tally.example_failure = self._first_failure or self.tally.example_failure
        failures = self.tally.failures[self.model]
        if self._first_failure and is_hopeless(failures) and not self._is_proven():
            raise all_failed(self.model, failures, self._first_failure)
        is_repeat = rows != firsts
        for column in self._outputs.columns.values():
            column[rows[is_repeat]] = column[firsts[is_repeat]]
        return self._outputs.columns

    def _stop_if_asked(self) -> None:
        if self.stops_on_failure and self._first_failure:
            raise stopped(self.model, self._first_failure)

    def job(self, row: int) -> Job:
        inputs = self.inputs.row(row)
        return Job(
            key=run_key(self.fingerprint, inputs),
            model=self.model,
            fingerprint=self.fingerprint,
            inputs=inputs,
            origin=self.origin.row(row),
        )

    def _reuse(self, rows: Array) -> list[int]:
        """Take what the store has, if the budget allows the batch; return the rows left to run."""
        missing, uncounted = [], []
        has_runs = self.store.last_id() > 0
        for row in rows.tolist():
            found = self.store.find(self.job(row)) if has_runs else None
            if found is None or not self._is_usable(*found):
                missing.append(row)
                continue
            run_id, run = found
            self._take(row, run)
            if not self.tally.is_counted(run_id):
                uncounted.append((run_id, run.outputs is None))
        self.tally.begin_round(len(missing) + len(uncounted))
        for run_id, failed in uncounted:
            self.tally.count(self.model, run_id, failed=failed)
        return missing

    def _is_usable(self, run_id: int, run: Run) -> bool:
        if run.outputs is None:
            return not self.retry_failed or self.tally.is_counted(run_id)
        return all(name in run.outputs for name in self.output_names)

    def _make(self, rows: list[int], wanted: int) -> None:
        self._waiting, self._wanted = rows[::-1], wanted
        try:
            self._note_progress()
            self._report()
            if isinstance(self.backend, LocalBackend) and self.backend.capacity > 1:
                self.backend.relay(self._deal, self._settle, self._report)
            else:
                self._coordinate()
        except BaseException:
            self._salvage()
            raise
        if self._waiting:
            example = self._first_failure or self.tally.example_failure
            raise all_failed(self.model, self.tally.failures[self.model], example)

    def _coordinate(self) -> None:
        spent = None
        try:
            self._deal()
            while self._active_rows:
                spent = self._settle(self.backend.wait())
                self._report()
                self._deal()
                remove_folder(spent)  # only now, so that no worker of a cluster waits for it
                spent = None
        finally:
            remove_folder(spent)

    def _deal(self) -> None:
        while self._waiting and self._may_start():
            job = self.job(self._waiting[-1])
            self._active_rows[job.key] = self._waiting.pop()
            self.backend.submit(job)

    def _settle(self, run: Run) -> Path | None:
        spent = self._commit(run)
        self.backend.release(run)
        self._stop_if_asked()
        self._note_progress()
        return spent

    def _note_progress(self) -> None:
        finished = self._wanted - len(self._waiting) - len(self._active_rows)
        self._unreported.append(self.tally.progress(self.model, finished, self._wanted))

    def _report(self) -> None:
        while self._unreported:
            self.report(self._unreported.popleft())

    def _may_start(self) -> bool:
        active = len(self._active_rows)
        if active >= self.backend.capacity:
            return False
        # Later rows wait for a first success, so giving up never depends on who finishes first.
        trial_size = max(HOPELESS_FAILURES, self.backend.capacity)
        return self.tally.failures[self.model] + active < trial_size or self._is_proven()

    def _is_proven(self) -> bool:
        self._has_success = self._has_success or self.store.has_success(self.fingerprint)
        return self._has_success

    def _commit(self, run: Run) -> Path | None:
        """Store `run`, and return its folder if that is no longer wanted."""
        keeps_folder = self.keep_folders or run.outputs is None
        if run.outputs:
            run = replace(run, outputs={name: self._kept(x) for name, x in run.outputs.items()})
        run_id = self.store.add(run, with_folder=keeps_folder)
        self._take(self._active_rows.pop(run.job.key), run)
        self.tally.count(self.model, run_id, failed=run.outputs is None)
        return None if keeps_folder else run.folder

    def _kept(self, value: Value) -> Value:
        if not isinstance(value, Peak):
            return value
        most = min(_MOST_RUNS_WITH_ARRAYS, _MOST_VALUES_BEHIND // value.array.values.size)
        return value if self._runs_in_study <= most else float(value)

    def _take(self, row: int, run: Run) -> None:
        if run.outputs is not None:
            self._outputs.put(row, run.outputs)
            if self.observe:
                self.observe(row, run.outputs)
            self._has_success = True
        elif row < self._first_failed_row:
            self._first_failed_row, self._first_failure = row, run

    def _salvage(self) -> None:
        for run in self.backend.cancel():
            if run.job.key in self._active_rows:
                with suppress(StoreError, SolverError):
                    remove_folder(self._commit(run))
