"""The job script of one worker, under directives that dask-jobqueue writes."""

import math
import re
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
        # Torque has no `select`, and PBS Pro refuses it beside the older forms.
        if _resource(execution, "select|nodes|procs|ncpus"):
            settings |= {"job_directives_skip": ["#PBS -l select="]}
            if memory and not _resource(execution, "select|mem|pmem"):
                directives.append(f"-l mem={math.ceil(memory / 2**20)}mb")
    elif execution.scheduler == "sge":
        kind = sge.SGEJob
        directives.append("-S /bin/bash")
        directives += _sge_resources(execution, cores, memory)
        settings |= {"project": execution.account}
    else:
        kind = lsf.LSFJob
        minutes += seconds > 0
        settings |= {"project": execution.account, "walltime": f"{minutes // 60}:{minutes % 60:02}"}
        settings |= {"job_directives_skip": ["#BSUB -M "]}
        directives += _lsf_memory(execution, memory) if memory else []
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


def _directive(execution: Execution, pattern: str) -> re.Match[str] | None:
    return re.search(pattern, "\n".join(execution.directives))


def _resource(execution: Execution, names: str) -> bool:
    """Whether the user's own `-l` lists ask for one of these."""
    return bool(_directive(execution, rf"(?<!\S)-l *(\S*[,:'\"])?({names})="))


def _sge_resources(execution: Execution, cores: int, memory: int | None) -> list[str]:
    """Grid Engine multiplies a consumable resource by the job's slots."""
    own = _directive(execution, r"(?<!\S)-pe +\S+ +(\d*)")
    slots = max(int(own[1] or 1), 1) if own else cores  # of a range, the least
    lines = [f"-pe smp {cores}"] if cores > 1 and not own else []
    if memory and not _resource(execution, "mem_free|mf"):
        lines.append(f"-l mem_free={math.ceil(memory / slots / 2**20)}M")
    return lines


def _lsf_memory(execution: Execution, memory: int) -> list[str]:
    """`-M` only limits the memory, and `rusage` reserves it.

    The unit is given, since each site sets its own for bare numbers.
    """
    amount, lines = f"{math.ceil(memory / 2**20)}MB", []
    if not _directive(execution, r"(?<!\S)-M"):
        lines.append(f"-M {amount}")
    if not _directive(execution, r"rusage\[[^]]*\bmem="):
        lines.append(f'-R "rusage[mem={amount}]"')
    return lines
