"""The local backend: runs in the calling thread, or in threads that wait for their processes."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from prodaf.adapters.base import Adapter
from prodaf.adapters.invocation import THREADS_VARIABLE, Cores
from prodaf.execution.active_runs import ActiveRuns
from prodaf.execution.attempts import make_run
from prodaf.execution.database import storage_error
from prodaf.execution.folders import RunFolders
from prodaf.execution.runs import Job, Run
from prodaf.execution.settings import Execution
from prodaf.execution.slot import Slot

# A thread that is busy in Python code cannot be killed; after this long it is abandoned.
_SECONDS_TO_STOP = 2.0


class LocalBackend:
    """Makes up to `capacity` runs at a time: one through `wait`, and several through `relay`.

    A finished run holds its slot until it is released, which the batch does once the run is
    committed. So an interrupt at any moment finds the run either here or in the store.
    """

    def __init__(
        self, models: Mapping[str, Adapter], execution: Execution, folders: RunFolders
    ) -> None:
        self.capacity = execution.workers
        self._execution = execution
        self._models = models
        self._folders = folders
        self._idle: list[Slot] = []
        self._active = ActiveRuns()

    def submit(self, job: Job) -> None:
        adapter, active = self._models[job.model], self._active
        isolation = adapter.process_isolation(self.capacity)
        # The slot used last is the likeliest to have its worker running already.
        slot = active.slots[job.key] = self._idle.pop() if self._idle else Slot()
        count = self._execution.cores_for(adapter.cores)
        cores = Cores(count, sets_threads=count > 1 and THREADS_VARIABLE not in os.environ)
        call = slot.caller(job.model, adapter, isolation, cores)
        task = partial(self._make, active, job, call)
        if self.capacity == 1:
            self._own_task = task
        else:
            active.hand_over(job.key, task)

    def wait(self) -> Run:
        """Make the submitted run, in this thread."""
        return self._own_task()

    def relay(
        self,
        deal: Callable[[], None],
        settle: Callable[[Run], Path | None],
        report: Callable[[], None],
    ) -> None:
        """Make all the runs that `deal` submits, and meanwhile call `report` in this thread.

        The thread that has made a run calls `settle`, which commits and releases it and gives the
        folder to remove, and then `deal`; one thread at a time. Waking another thread for that
        would take longer than a short run does.
        """
        self._active.relay(deal, settle, report)

    def release(self, run: Run) -> None:
        self._idle.append(self._active.release(run.job.key))

    def cancel(self) -> list[Run]:
        """Kill the active runs, and return those that had finished but were not released."""
        active = self._active
        try:
            active.stop()
        finally:  # only now, or a thread that is dealing would submit to the new one
            self._active = ActiveRuns()
        self._idle += active.end_threads(_SECONDS_TO_STOP)
        return list(active.finished.values())

    def close(self) -> None:
        self.cancel()
        for slot in self._idle:
            slot.dismiss()
        while self._idle:
            self._idle.pop().close()

    def _make(self, active: ActiveRuns, job: Job, call: Callable[..., object]) -> Run:
        try:
            with active.cancellation.applied():
                run = make_run(job, self._models[job.model], call, self._folders)
        except OSError as error:
            raise storage_error(self._folders.root, error) from error
        if run.outputs is not None or not active.cancellation.is_requested:
            active.finished[job.key] = run
        return run
