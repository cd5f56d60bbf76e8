"""The Dask backend.

Each run is sent to one named, free worker, and never queued inside Dask. So no run waits behind a
long one while another worker is idle, and a worker's death is charged only to the run that it held.
"""

import logging
import math
import threading
import time
import uuid
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from prodaf.adapters.base import Adapter
from prodaf.errors import InputError, under_key
from prodaf.execution.cluster.session import Session
from prodaf.execution.cluster.task import Order, carry_out
from prodaf.execution.cluster.tickets import Ticket
from prodaf.execution.database import storage_error
from prodaf.execution.folders import RunFolders
from prodaf.execution.runs import Job, Run
from prodaf.execution.settings import Execution, memory_bytes, walltime_seconds
from prodaf.execution.slot import pickle_for_worker
from prodaf.processes import describe_error

_SECONDS_BETWEEN_ROLL_CALLS = 0.25
_SECONDS_TO_FIRST_NOTICE = 5.0
_SECONDS_BETWEEN_NOTICES = 300.0
_NEARLY_ALL = 0.9  # of the wall time; a job's start is seen a little late
_log = logging.getLogger("prodaf")


class ClusterBackend:
    """Starts or joins a cluster at the first run that is not in the store."""

    def __init__(
        self, models: Mapping[str, Adapter], execution: Execution, folders: RunFolders
    ) -> None:
        self.capacity = execution.workers
        self._models, self._execution, self._folders = models, execution, folders
        self._cores, self._memory = _largest_needs(models, execution)
        self._walltime = walltime_seconds(execution.walltime) if execution.scheduler else math.inf
        self._session: Session | None = None
        self._pickled: dict[str, bytes] = {}
        self._tickets: dict[bytes, Ticket] = {}
        self._workers: dict[str, dict[str, Any]] = {}
        self._used: set[str] = set()
        self._last_duration: dict[str, float] = {}
        self._news = threading.Event()
        self._roll_call_due = 0.0
        self._notice_due: float | None = None

    def submit(self, job: Job) -> None:
        adapter, execution = self._models[job.model], self._execution
        if job.model not in self._pickled:
            self._pickled[job.model] = pickle_for_worker(job.model, adapter)
        if self._session is None:
            try:
                self._session = Session(execution, self._folders, self._cores, self._memory)
            except OSError as error:
                raise storage_error(self._folders.root, error) from error
        order = Order(
            job=job,
            pickled_adapter=self._pickled[job.model],
            isolation=adapter.process_isolation(self.capacity),
            cores=execution.cores_for(adapter.cores),
            folders=self._folders,
            receipt=self._session.folder / f"{uuid.uuid4().hex}.run",
            is_borrowed=bool(execution.address),
            may_be_in_queue=bool(execution.address or execution.scheduler),
        )
        self._tickets[job.key] = Ticket(order)

    def wait(self) -> Run:
        """The next run to finish."""
        assert self._session
        try:
            while True:
                self._news.clear()
                if time.monotonic() >= self._roll_call_due:
                    self._call_roll(self._session)
                self._dispatch(self._session)
                for ticket in self._tickets.values():
                    if run := self._collect(self._session, ticket):
                        return run
                self._news.wait(_SECONDS_BETWEEN_ROLL_CALLS)
        except OSError as error:
            raise storage_error(self._folders.root, error) from error

    def release(self, run: Run) -> None:
        self._last_duration[run.job.model] = run.duration
        with suppress(OSError):
            self._tickets.pop(run.job.key).order.receipt.unlink()

    def cancel(self) -> list[Run]:
        """Kill the active runs, and return those that had finished but were not released."""
        tickets, self._tickets = self._tickets.values(), {}
        for ticket in tickets:
            if ticket.future is not None:
                ticket.future.release()
        return [run for ticket in tickets if (run := ticket.run or ticket.order.finished_run())]

    def close(self) -> None:
        self.cancel()
        session, self._session = self._session, None
        if session is not None:
            session.close([address for address in self._workers if address in self._used])

    def _call_roll(self, session: Session) -> None:
        self._workers = session.workers(wanted=len(self._tickets))
        now = time.monotonic()
        self._roll_call_due = now + _SECONDS_BETWEEN_ROLL_CALLS
        if self._workers:
            self._notice_due = None
        elif self._notice_due is None:
            self._notice_due = now + _SECONDS_TO_FIRST_NOTICE
        elif now >= self._notice_due:
            self._notice_due = now + _SECONDS_BETWEEN_NOTICES
            if self._execution.scheduler:
                _log.warning("waiting for jobs in the %s queue to start", self._execution.scheduler)
            elif self._execution.address:
                _log.warning("waiting for a worker to join %s", self._execution.address)

    def _dispatch(self, session: Session) -> None:
        open_tickets = [ticket for ticket in self._tickets.values() if ticket.run is None]
        busy = Counter(ticket.address for ticket in open_tickets if ticket.future is not None)
        for ticket in open_tickets:
            if ticket.future is None and (address := self._free_worker(session, ticket, busy)):
                ticket.address, ticket.worker_name = address, self._workers[address]["name"]
                ticket.is_workers_first = address not in self._used
                self._used.add(address)
                busy[address] += 1
                key = f"prodaf-{uuid.uuid4().hex}"
                ticket.future = session.client.submit(
                    carry_out, ticket.order, key=key, workers=[address]
                )
                ticket.future.add_done_callback(lambda _: self._news.set())

    def _free_worker(self, session: Session, ticket: Ticket, busy: Counter[str]) -> str | None:
        for address in sorted(self._workers, key=busy.__getitem__):
            name, threads = (self._workers[address][key] for key in ("name", "nthreads"))
            if busy[address] >= max(1, threads // ticket.order.cores):
                continue
            needed = self._last_duration.get(ticket.order.job.model, 0.0)
            pool = session.pool
            if not (pool and address in self._used and pool.age(name) + needed > self._walltime):
                return address
            pool.dismiss(name)  # it would be stopped in the middle of the run
            del self._workers[address]
        return None

    def _collect(self, session: Session, ticket: Ticket) -> Run | None:
        if ticket.run is not None or ticket.future is None:
            return ticket.run
        if ticket.address in self._workers and not ticket.future.done():
            return None
        outcome = _outcome(ticket.future)
        if isinstance(outcome, Exception):
            raise outcome
        ticket.future.release()
        if outcome is None:
            age = session.pool.age(ticket.worker_name) if session.pool else 0.0
            self._workers.pop(ticket.address, None)
            ticket.lose_worker(at_wall_time=age >= _NEARLY_ALL * self._walltime)
            outcome = ticket.run
        ticket.future = ticket.run = None
        if outcome is not None:
            model = ticket.order.job.model
            try:
                with under_key("models", model):
                    self._models[model].confirm_fingerprint()
            except Exception:
                ticket.order.receipt.unlink(missing_ok=True)  # or `cancel` would have it stored
                raise
        ticket.run = outcome
        return outcome


def _outcome(future: Any) -> Run | Exception | None:
    """What the task gave, or None if it was lost with its worker."""
    from distributed import KilledWorker

    if not future.done():
        return None
    try:
        # Without a limit, this would wait for ever for a worker that has just died.
        return future.result(timeout=10)
    except (KilledWorker, CancelledError, OSError):
        return None
    except Exception as error:
        cause = (
            f"the cluster could not take a run ({describe_error(error)}); its scheduler and "
            "workers need the same versions of Python, Dask and prodaf as this process"
        )
        raise InputError(cause, ("execution",)) from error


def _largest_needs(models: Mapping[str, Adapter], execution: Execution) -> tuple[int, int | None]:
    """The cores and bytes of a job that can run any of the models."""
    cores, memory = 1, 0
    for name, adapter in models.items():
        if not adapter.is_vectorized:
            cores = max(cores, execution.cores_for(adapter.cores))
            if amount := adapter.memory or execution.memory:
                with under_key("models", name, "memory"):
                    memory = max(memory, memory_bytes(amount))
    return cores, memory or None
