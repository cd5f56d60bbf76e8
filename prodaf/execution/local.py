"""The local backend: threads that each make one run at a time, and wait for its process."""

import os
import queue
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial

from prodaf.adapters.base import Adapter
from prodaf.adapters.invocation import THREADS_VARIABLE, Cores
from prodaf.execution.attempts import make_run
from prodaf.execution.database import storage_error
from prodaf.execution.folders import RunFolders
from prodaf.execution.runs import Job, Run
from prodaf.execution.settings import Execution
from prodaf.execution.slot import Slot
from prodaf.processes import Cancellation

# A thread that is busy in Python code cannot be killed; after this long it is abandoned.
_SECONDS_TO_STOP = 2.0


class LocalBackend:
    """Makes up to `capacity` runs at a time.

    A finished run holds its slot until it is released, which the coordinator does once the run is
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
        self._flight = _Flight()

    def submit(self, job: Job) -> None:
        adapter, flight = self._models[job.model], self._flight
        isolation = adapter.process_isolation(self.capacity)
        # The slot used last is the likeliest to have its worker running already.
        slot = flight.slots[job.key] = self._idle.pop() if self._idle else Slot()
        count = self._execution.cores_for(adapter.cores)
        cores = Cores(count, sets_threads=count > 1 and THREADS_VARIABLE not in os.environ)
        call = slot.caller(job.model, adapter, isolation, cores)
        task = partial(flight.work, job.key, partial(make_run, job, adapter, call, self._folders))
        if self.capacity == 1:
            task()
        else:
            flight.hand_over(job.key, task)

    def wait(self) -> Run:
        """The next run to finish."""
        outcome = self._flight.outcomes.get()
        if isinstance(outcome, OSError):
            raise storage_error(self._folders.root, outcome) from outcome
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def release(self, run: Run) -> None:
        del self._flight.finished[run.job.key]
        if thread := self._flight.threads.pop(run.job.key, None):
            self._flight.spare_threads.append(thread)
        self._idle.append(self._flight.slots.pop(run.job.key))

    def cancel(self) -> list[Run]:
        """Kill the runs in flight, and return those that had finished but were not released."""
        flight, self._flight = self._flight, _Flight()
        flight.cancellation.request()
        for thread in (*flight.threads.values(), *flight.spare_threads):
            thread.tasks.put(None)
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for thread in (*flight.threads.values(), *flight.spare_threads):
            if thread.is_alive():
                thread.join(max(0.0, deadline - time.monotonic()))
        busy = {key for key, thread in flight.threads.items() if thread.is_alive()}
        self._idle += [slot for key, slot in flight.slots.items() if key not in busy]
        return list(flight.finished.values())

    def close(self) -> None:
        self.cancel()
        for slot in self._idle:
            slot.dismiss()
        while self._idle:
            self._idle.pop().close()


class _TaskThread(threading.Thread):
    """Carries out its `tasks` in turn, and ends at None."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()

    def run(self) -> None:
        while task := self.tasks.get():
            task()


class _Flight:
    """The runs under way, by key. It is replaced on cancellation, so that stragglers do no harm."""

    def __init__(self) -> None:
        self.cancellation = Cancellation()
        self.slots: dict[bytes, Slot] = {}
        self.threads: dict[bytes, _TaskThread] = {}
        self.spare_threads: list[_TaskThread] = []
        self.finished: dict[bytes, Run] = {}
        self.outcomes: queue.SimpleQueue[Run | BaseException] = queue.SimpleQueue()

    def hand_over(self, key: bytes, task: Callable[[], None]) -> None:
        is_new = not self.spare_threads
        thread = self.threads[key] = _TaskThread() if is_new else self.spare_threads.pop()
        thread.tasks.put(task)
        if is_new:
            thread.start()

    def work(self, key: bytes, make: Callable[[], Run]) -> None:
        try:
            with self.cancellation.applied():
                run = make()
                if run.outputs is not None or not self.cancellation.is_requested:
                    self.finished[key] = run
            self.outcomes.put(run)
        except BaseException as error:
            self.outcomes.put(error)
