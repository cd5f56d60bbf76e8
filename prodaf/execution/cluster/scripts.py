"""The job script of one worker, under directives that dask-jobqueue writes."""

import math
import shlex
import signal
import sys
import threading
from pathlib import Path
from typing import Any

from prodaf.errors import InputError
from prodaf.execution.cluster import worker
from prodaf.execution.settings import Execution, walltime_seconds


def worker_command(folder: Path, name: str) -> list[str]:
    return [sys.executable, "-P", "-m", worker.__name__, str(folder), name]


def job_script(header: str, prologue: list[str], folder: Path, name: str) -> str:
    """Paths stay out of the directives, where each scheduler has its own rules for quoting."""
    note_end = f": > {shlex.quote(str(folder / f'{name}.ended'))}"
    lines = [
        "#!/bin/bash",
        header,
        f"exec >> {shlex.quote(str(folder / f'{name}.log'))} 2>&1 || exit",
        f"trap {shlex.quote(note_end)} EXIT",
        f"cd {shlex.quote(str(Path.cwd()))}",
        *prologue,
        shlex.join(worker_command(folder, name)),
    ]
    return "\n".join(lines) + "\n"


def describe_job(execution: Execution, cores: int, memory: int | None) -> Any:
    """dask-jobqueue's job, with its `job_header`, `submit_command` and `cancel_command`."""
    if threading.current_thread() is not threading.main_thread() and (
        "dask_jobqueue" not in sys.modules
    ):
        cause = "dask_jobqueue can be imported only by the main thread; import it there first"
        raise InputError(cause, ("execution", "scheduler"))
    interrupt = signal.getsignal(signal.SIGINT)
    from dask_jobqueue import lsf, pbs, sge, slurm

    # That import makes Ctrl-C exit with status 0, as if the study had been answered.
    if signal.getsignal(signal.SIGINT) is not interrupt:
        signal.signal(signal.SIGINT, interrupt)

    minutes, seconds = divmod(walltime_seconds(execution.walltime), 60)
    directives = ["-o /dev/null"]
    settings: dict[str, Any] = {"walltime": f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"}
    kind: Any
    # dask-jobqueue insists on an amount of memory, so without one its directive is left out.
    if execution.scheduler == "slurm":
        kind = slurm.SLURMJob
        # A job that Slurm started again would come back under a name that has been given up.
        directives.append("--no-requeue")
        settings |= {"account": execution.account}
        settings |= {"job_directives_skip": [] if memory else ["--mem="]}
    elif execution.scheduler == "pbs":
        kind = pbs.PBSJob
        directives.append("-j oe")
        settings |= {"account": execution.account}
        settings |= {"resource_spec": None if memory else f"select=1:ncpus={cores}"}
    elif execution.scheduler == "sge":
        kind = sge.SGEJob
        directives.append("-S /bin/bash")
        if cores > 1 and not any(line.startswith("-pe ") for line in execution.directives):
            directives.append(f"-pe smp {cores}")
        settings |= {"project": execution.account}
        settings |= {"resource_spec": f"mem_free={math.ceil(memory / 2**20)}M" if memory else None}
    else:
        kind = lsf.LSFJob
        minutes += seconds > 0
        settings |= {"project": execution.account, "walltime": f"{minutes // 60}:{minutes % 60:02}"}
        settings |= {"job_directives_skip": [] if memory else ["#BSUB -M "]}
    return kind(
        name="prodaf",
        job_name="prodaf",
        queue=execution.queue,
        cores=cores,
        memory=memory or 2**30,
        processes=1,
        job_extra_directives=[*directives, *execution.directives],
        **settings,
    )
