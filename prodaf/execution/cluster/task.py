"""What a Dask worker does: one run, which it kills as soon as the coordinator stops wanting it."""

import os
import pickle
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prodaf.adapters.base import Isolation
from prodaf.adapters.invocation import THREADS_VARIABLE, Cores
from prodaf.errors import InputError, ProdafError
from prodaf.execution.attempts import make_run
from prodaf.execution.folders import RunFolders
from prodaf.execution.runs import Job, Run
from prodaf.execution.slot import Slot
from prodaf.processes import Cancellation, Cancelled, describe_error

# A queue signals a job's processes one by one, so the solver may die just before its worker.
_SECONDS_TO_CONFIRM_FAILURE = 1.0
_SECONDS_BETWEEN_CHECKS = 0.2
_SECONDS_TO_KEEP_BORROWED = 30.0

_lock = threading.Lock()
_idle: dict[Path, list[Slot]] = defaultdict(list)  # by session folder
_timers: dict[Path, threading.Timer] = {}


@dataclass(frozen=True, kw_only=True)
class Order:
    """All that a worker needs for one run."""

    job: Job
    pickled_adapter: bytes
    isolation: Isolation
    cores: int
    folders: RunFolders
    receipt: Path  # where the finished run is left, in case its worker dies before delivering it
    is_borrowed: bool  # the worker outlives the study
    may_be_in_queue: bool

    def finished_run(self) -> Run | None:
        try:
            return pickle.loads(self.receipt.read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None


def carry_out(order: Order) -> Run | Exception | None:
    """The run, the error that must stop the study, or None if it was cancelled."""
    from distributed import get_worker

    worker = get_worker()
    if not order.receipt.parent.is_dir():
        cause = f"the worker {worker.address} cannot see {order.folders.root}; it must be shared"
        return InputError(cause, ("execution",))
    if run := order.finished_run():
        return run
    try:
        adapter = pickle.loads(order.pickled_adapter)
    except Exception as error:
        cause = f"the worker {worker.address} cannot load the model ({describe_error(error)})"
        return InputError(cause, ("models", order.job.model))
    # Dask's own supervisor sets the variable to 1, which is no choice of the user's.
    sets_threads = os.environ.get(THREADS_VARIABLE) in ((None, "1") if worker.nanny else (None,))
    cores = Cores(order.cores, sets_threads)
    try:
        with _slot(order) as slot, _while_wanted(worker) as cancellation:
            call = slot.caller(order.job.model, adapter, order.isolation, cores)
            run = make_run(order.job, adapter, call, order.folders)
            if run.outputs is None and order.may_be_in_queue:
                time.sleep(_SECONDS_TO_CONFIRM_FAILURE)
            if run.outputs is None and cancellation.is_requested:
                return None
    except Cancelled:
        return None
    except (OSError, ProdafError) as error:
        return error
    with suppress(OSError):
        order.receipt.write_bytes(pickle.dumps(run))
    return run


def close_slots(session_folder: Path) -> None:
    """End the model processes that this worker keeps for a study."""
    with _lock:
        slots = _idle.pop(session_folder, [])
        if timer := _timers.pop(session_folder, None):
            timer.cancel()
    for slot in slots:
        slot.close()


@contextmanager
def _slot(order: Order) -> Iterator[Slot]:
    folder = order.receipt.parent
    with _lock:
        slot = _idle[folder].pop() if _idle[folder] else Slot()
    try:
        yield slot
    finally:
        with _lock:
            _idle[folder].append(slot)
            if order.is_borrowed:  # a killed coordinator cannot ask for them to be closed
                if folder in _timers:
                    _timers[folder].cancel()
                timer = threading.Timer(_SECONDS_TO_KEEP_BORROWED, close_slots, [folder])
                _timers[folder], timer.daemon = timer, True
                timer.start()


@contextmanager
def _while_wanted(worker: Any) -> Iterator[Cancellation]:
    """Dask only marks a running task as cancelled, also when its client dies; this kills it."""
    key, cancellation, ended = worker.get_current_task(), Cancellation(), threading.Event()

    def watch() -> None:
        while not ended.wait(_SECONDS_BETWEEN_CHECKS):
            task = worker.state.tasks.get(key)
            if task is None or task.state == "cancelled" or worker.status.name == "closing":
                cancellation.request()

    threading.Thread(target=watch, daemon=True).start()
    try:
        with cancellation.applied():
            yield cancellation
    finally:
        ended.set()
