"""The program of a worker that prodaf starts. It ends when its scheduler is gone."""

import asyncio
import json
import os
import sys
from pathlib import Path
from typing import Any

SETTINGS_FILE = "workers.json"
KEY_FILE = "key.pem"
CERTIFICATE_FILE = "certificate.pem"
# Dask opens a web port even with no dashboard; this keeps it on loopback, with nothing to serve.
WEB_ADDRESS = "127.0.0.1:0"
DASK_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}
_SECONDS_TO_CONNECT = 60


def security(folder: Path) -> Any:
    """Only those who can read the key in `folder` may connect."""
    from distributed import Security

    key, certificate = str(folder / KEY_FILE), str(folder / CERTIFICATE_FILE)
    files: dict[str, Any] = {"tls_ca_file": certificate}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_key": key, f"tls_{role}_cert": certificate}
    return Security(require_encryption=True, **files)


async def _serve(folder: Path, name: str) -> None:
    import dask
    from distributed import Worker

    settings = json.loads((folder / SETTINGS_FILE).read_text("utf-8"))
    sys.path += [entry for entry in settings["path"] if entry not in sys.path]
    dask.config.set(DASK_SETTINGS)
    worker = await Worker(
        settings["address"],
        name=name,
        nthreads=1,
        memory_limit=0,
        security=security(folder),
        protocol="tls",
        dashboard=False,
        dashboard_address=WEB_ADDRESS,
        death_timeout=_SECONDS_TO_CONNECT,
        local_directory=str(folder / name),
        **settings["network"],
    )
    while worker.status.name not in ("closing", "closed", "failed"):
        await asyncio.sleep(0.2)
    # Dask would wait for the active run. The watchdog kills it once this process is gone.
    os._exit(0)


if __name__ == "__main__":
    asyncio.run(_serve(Path(sys.argv[1]), sys.argv[2]))
