"""The place where one run at a time is made, in the isolation that its adapter asks for."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from prodaf.adapters.base import STDERR_FILE, STDOUT_FILE, Adapter, Isolation
from prodaf.adapters.invocation import RUN_CORES, THREADS_VARIABLE, Cores
from prodaf.errors import InputError
from prodaf.processes import IsolatedWorker, describe_error


class Slot:
    """Calls adapters' methods, keeping a worker process for each model that needs one."""

    def __init__(self) -> None:
        self._workers: dict[str, IsolatedWorker] = {}

    def caller(
        self, model: str, adapter: Adapter, isolation: Isolation, cores: Cores | None = None
    ) -> Callable[[Any, Path], Any]:
        """A function of the inputs and a folder that makes one attempt."""
        cores = cores or Cores(adapter.cores or 1)
        if isolation == "none":
            return _WithCores(adapter.run, cores)
        if model not in self._workers:
            self._workers[model] = _worker(model, adapter, isolation, cores)
        worker = self._workers[model]

        def call(inputs: Any, folder: Path) -> Any:
            return worker.call(
                *((inputs,) if adapter.is_vectorized else (inputs, folder)),
                folder=folder,
                stdout=folder / STDOUT_FILE,
                stderr=folder / STDERR_FILE,
                timeout=adapter.timeout,
            )

        return call

    def dismiss(self) -> None:
        for worker in self._workers.values():
            worker.dismiss()

    def close(self) -> None:
        while self._workers:
            self._workers.popitem()[1].close()


class _WithCores:
    """A model's method, called with its cores made known."""

    def __init__(self, method: Callable[..., Any], cores: Cores) -> None:
        self._method, self._cores = method, cores

    def __call__(self, *arguments: Any) -> Any:
        token = RUN_CORES.set(self._cores)
        try:
            return self._method(*arguments)
        finally:
            RUN_CORES.reset(token)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """It is unpickled only in a process that the model has to itself."""
        vars(self).update(state)
        if self._cores.sets_threads:
            from threadpoolctl import threadpool_limits

            os.environ[THREADS_VARIABLE] = str(self._cores.number)
            threadpool_limits(self._cores.number)  # for the libraries that are loaded already


def pickle_for_worker(model: str, part: Any) -> bytes:
    try:
        return cloudpickle.dumps(part)
    except Exception as error:
        cause = f"the model cannot be sent to a worker process ({describe_error(error)})"
        raise InputError(cause, ("models", model)) from error


def _worker(model: str, adapter: Adapter, isolation: Isolation, cores: Cores) -> IsolatedWorker:
    method = _WithCores(adapter.run_batch if adapter.is_vectorized else adapter.run, cores)
    fresh = isolation == "run" and not adapter.is_vectorized
    return IsolatedWorker(pickle_for_worker(model, method), fresh=fresh)
