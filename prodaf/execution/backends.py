"""What makes runs: the interface of a backend, and the choice of one."""

from collections.abc import Mapping
from typing import Protocol

from prodaf.adapters.base import Adapter
from prodaf.execution.folders import RunFolders
from prodaf.execution.local import LocalBackend
from prodaf.execution.runs import Job, Run
from prodaf.execution.settings import Execution


class Backend(Protocol):
    """Makes up to `capacity` runs at a time. It never touches the store."""

    capacity: int

    def submit(self, job: Job) -> None: ...

    def wait(self) -> Run:
        """The next run to finish."""

    def release(self, run: Run) -> None:
        """Free the slot of a run that has been committed."""

    def cancel(self) -> list[Run]:
        """Kill the active runs, and return those that had finished but were not released."""

    def close(self) -> None: ...


def make_backend(
    models: Mapping[str, Adapter], execution: Execution, folders: RunFolders
) -> Backend:
    if execution.backend == "dask":
        from prodaf.execution.cluster.backend import ClusterBackend

        return ClusterBackend(models, execution, folders)
    return LocalBackend(models, execution, folders)
