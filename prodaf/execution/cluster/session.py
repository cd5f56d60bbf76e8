"""The connection to a Dask scheduler, and all that was started for it."""

import importlib.util
import json
import logging
import shlex
import socket
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import psutil

from prodaf.errors import InputError, suggestion
from prodaf.execution.cluster import reaper, worker
from prodaf.execution.cluster.launchers import Jobs, Launcher, Processes
from prodaf.execution.cluster.pool import Pool
from prodaf.execution.cluster.scripts import describe_job
from prodaf.execution.cluster.task import close_slots
from prodaf.execution.folders import RunFolders
from prodaf.execution.settings import Execution
from prodaf.processes import describe_error

_SECONDS_TO_CONNECT = 10
_SECONDS_TO_STOP = 4.0


class Session:
    """`folder` is private to the user, and holds keys, logs and undelivered runs until `close`."""

    def __init__(
        self, execution: Execution, folders: RunFolders, cores: int, memory: int | None
    ) -> None:
        _require_packages(execution)
        self._execution = execution
        self.pool: Pool | None = None
        with ExitStack() as resources:
            _quieten_dask(resources)
            job = describe_job(execution, cores, memory) if execution.scheduler else None
            self.folder = folders.fresh("cluster", uuid.uuid4().hex[:12])
            self.folder.chmod(0o700)
            self._start_reaper(resources, shlex.split(job.cancel_command) if job else [])
            if execution.address:
                self.client = self._connect(resources, execution.address)
            else:
                self.client = self._start_scheduler(resources)
                launcher: Launcher = Processes(self.folder)
                if job:
                    launcher = Jobs(execution, job, self.folder, self._tell_reaper)
                resources.callback(launcher.close)
                self.pool = Pool(launcher, self.folder)
            self._resources = resources.pop_all()

    def workers(self, wanted: int) -> dict[str, dict[str, Any]]:
        """The usable workers by address, each with its `name` and `nthreads`."""
        workers = {}
        with suppress(OSError):
            workers = dict(self.client.scheduler_info(n_workers=-1).get("workers", {}))
        if self.client.status != "running":
            cause = "the connection to the Dask scheduler was lost; finished runs are kept"
            raise InputError(cause, ("execution",))
        if self.pool is None:
            return workers
        usable = self.pool.tend({about["name"] for about in workers.values()}, wanted)
        return {address: about for address, about in workers.items() if about["name"] in usable}

    def close(self, used_workers: list[str]) -> None:
        """Give models a moment for their exit handlers, which may return a licence; end all."""
        deadline = time.monotonic() + _SECONDS_TO_STOP
        with self._resources, suppress(Exception):
            closing = [
                self.client.submit(close_slots, self.folder, workers=[address], pure=False)
                for address in used_workers
            ]
            for future in closing:
                future.result(timeout=max(0.01, deadline - time.monotonic()))

    def _start_reaper(self, resources: ExitStack, cancel_command: list[str]) -> None:
        self._reaper = subprocess.Popen(
            [sys.executable, "-IS", reaper.__file__, str(self.folder), *cancel_command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        resources.enter_context(self._reaper)

    def _tell_reaper(self, line: str) -> None:
        assert self._reaper.stdin
        with suppress(OSError):
            self._reaper.stdin.write(f"{line}\n".encode())

    def _connect(self, resources: ExitStack, address: str) -> Any:
        from distributed import Client

        try:
            client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except Exception as error:
            cause = f"no Dask scheduler answers at {address} ({describe_error(error)})"
            raise InputError(cause, ("execution", "address")) from None
        resources.callback(_close, client)
        return client

    def _start_scheduler(self, resources: ExitStack) -> Any:
        import dask
        from distributed import Client, Scheduler, Security, SpecCluster

        keys = Security.temporary()
        (self.folder / worker.KEY_FILE).write_text(keys.tls_worker_key)
        (self.folder / worker.CERTIFICATE_FILE).write_text(keys.tls_worker_cert)
        security, network = worker.security(self.folder), self._network()
        options = {
            "protocol": "tls",
            "port": 0,
            "security": security,
            "dashboard": False,
            "dashboard_address": worker.WEB_ADDRESS,
            "local_directory": str(self.folder),
            **network,
        }
        with dask.config.set(worker.DASK_SETTINGS):
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": options}, security=security
            )
        resources.callback(_close, cluster)
        client = Client(cluster, security=security, set_as_default=False)
        resources.callback(_close, client)
        path = [str(Path(entry).absolute()) for entry in sys.path]
        settings = {"address": cluster.scheduler_address, "network": network, "path": path}
        (self.folder / worker.SETTINGS_FILE).write_text(json.dumps(settings), "utf-8")
        return client

    def _network(self) -> dict[str, str]:
        interface = self._execution.interface
        if not self._execution.scheduler:
            return {"host": "127.0.0.1"}
        known = [
            name
            for name, addresses in psutil.net_if_addrs().items()
            if any(address.family == socket.AF_INET for address in addresses)
        ]
        if interface and interface not in known:
            cause = f"this machine has no network {interface!r}; {suggestion(interface, known)}"
            raise InputError(cause, ("execution", "interface"))
        return {"interface": interface} if interface else {}


def _require_packages(execution: Execution) -> None:
    needed = ["distributed"] if execution.address else ["distributed", "cryptography"]
    for package in [*needed, "dask_jobqueue"] if execution.scheduler else needed:
        if importlib.util.find_spec(package) is None:
            cause = f'the package {package} is missing; pip install "prodaf[dask]"'
            raise InputError(cause, ("execution", "backend"))


def _quieten_dask(resources: ExitStack) -> None:
    """Dask logs a traceback for each lost worker, which here is an ordinary event."""
    importlib.import_module("distributed")  # the import sets the levels
    for logger in map(logging.getLogger, ("distributed", "distributed.client")):
        resources.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)


def _close(part: Any) -> None:
    with suppress(OSError):  # which includes a timeout
        part.close(timeout=_SECONDS_TO_STOP)
