"""A run's way through the cluster, and what it means when its worker is lost."""

import time
from dataclasses import dataclass
from typing import Any

from prodaf.errors import InputError, RunFailure
from prodaf.execution.attempts import record_failure
from prodaf.execution.cluster.task import Order
from prodaf.execution.runs import Run

_MOST_DEATHS = 3
_MOST_OVERRUNS = 2


@dataclass
class Ticket:
    order: Order
    future: Any = None  # None while it waits for a worker
    address: str = ""
    worker_name: str = ""
    is_workers_first: bool = False
    run: Run | None = None
    deaths: int = 0
    overruns: int = 0

    def lose_worker(self, *, at_wall_time: bool) -> None:
        """Take the run if it had finished; else make it wait for another worker, or give up."""
        self.future, self.run = None, self.order.finished_run()
        if self.run is not None:
            return
        if at_wall_time:
            self.overruns += self.is_workers_first
        else:
            self.deaths += 1
        job = self.order.job
        if self.overruns >= _MOST_OVERRUNS:
            raise InputError(
                f"a run of model {job.model!r} had a whole job to itself {self.overruns} times, "
                "and did not finish; raise walltime, or give the model a shorter timeout",
                ("execution", "walltime"),
            )
        if self.deaths >= _MOST_DEATHS:
            folder = self.order.folders.fresh(job.model, job.key.hex()[:12])
            failure = RunFailure(f"its worker died {self.deaths} times; it may need more memory")
            self.run = Run(
                job=job,
                outputs=None,
                cause=record_failure(failure, folder),
                folder=folder,
                attempts=self.deaths,
                finished=time.time(),
            )
