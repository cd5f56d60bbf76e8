"""The place where one run at a time is made, in the isolation that its adapter asks for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from prodaf.adapters.base import STDERR_FILE, STDOUT_FILE, Adapter, Isolation
from prodaf.errors import InputError
from prodaf.processes import IsolatedWorker, describe_error


class Slot:
    """Calls adapters' methods, keeping a worker process for each model that needs one."""

    def __init__(self) -> None:
        self._workers: dict[str, IsolatedWorker] = {}

    def caller(
        self, model: str, adapter: Adapter, isolation: Isolation
    ) -> Callable[[Any, Path], Any]:
        """A function of the inputs and a folder that makes one attempt."""
        if isolation == "none":
            return adapter.run
        if model not in self._workers:
            self._workers[model] = _worker(model, adapter, isolation)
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


def _worker(model: str, adapter: Adapter, isolation: Isolation) -> IsolatedWorker:
    try:
        pickled = cloudpickle.dumps(adapter.run_batch if adapter.is_vectorized else adapter.run)
    except Exception as error:
        cause = f"the model cannot be sent to a worker process ({describe_error(error)})"
        raise InputError(cause, ("models", model)) from error
    return IsolatedWorker(pickled, fresh=isolation == "run" and not adapter.is_vectorized)
