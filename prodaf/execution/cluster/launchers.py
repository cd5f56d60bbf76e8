"""Start and stop single workers: as processes here, or as jobs in a queue."""

import os
import re
import shlex
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from prodaf.errors import InputError
from prodaf.execution.cluster.scripts import job_script, worker_command
from prodaf.execution.failures import last_lines
from prodaf.execution.settings import Execution
from prodaf.processes import describe_error
from prodaf.processes.child import Child

_SECONDS_FOR_COMMAND = 120
_SECONDS_BETWEEN_QUERIES = 15.0
# For each scheduler, the command that asks after a job.
_QUERIES = {
    "slurm": "squeue --noheader --format=%T --jobs",
    "pbs": "qstat",
    "sge": "qstat -j",
    "lsf": "bjobs -noheader -o stat",
}
# Where its reply names the new job: in a sentence, or else on a line of its own, as after
# `sbatch --parsable` or `qsub -terse`.
_JOB_IDS = {
    "slurm": (r"Submitted batch job (\d+)", r"^(\d+)(?:;\S+)?\s*$"),
    "pbs": (r"^(\d+\.[A-Za-z][\w.@-]*)\s*$", r"^(\d+(?:\.[\w.@-]+)?)\s*$"),
    "sge": (r"Your job (\d+) \(", r"^(\d+)\s*$"),
    "lsf": (r"Job <(\d+)> is submitted",),
}
_GONE = re.compile(
    r"\A\s*\Z|Invalid job id|Unknown Job|has finished|do not exist|is not found"
    r"|^(DONE|EXIT|CANCELLED|COMPLETED|FAILED|NODE_FAIL|TIMEOUT)\b",
    re.MULTILINE,
)


class Launcher(Protocol):
    def start(self, name: str) -> None: ...

    def has_ended(self, name: str) -> bool: ...

    def stop(self, name: str) -> None: ...

    def close(self) -> None: ...


class Processes:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._children: dict[str, Child] = {}

    def start(self, name: str) -> None:
        with (self._folder / f"{name}.log").open("ab") as log:
            command = worker_command(self._folder, name)
            self._children[name] = Child(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def has_ended(self, name: str) -> bool:
        return self._children[name].process.poll() is not None

    def stop(self, name: str) -> None:
        self._children.pop(name).end()

    def close(self) -> None:
        for name in list(self._children):
            self.stop(name)


class Jobs:
    """`tell_reaper` is given "+ID" for each new job, and "-ID" once it is cancelled."""

    def __init__(
        self, execution: Execution, job: Any, folder: Path, tell_reaper: Callable[[str], None]
    ) -> None:
        self._prologue, self._job, self._folder = execution.prologue, job, folder
        self._scheduler = str(execution.scheduler)
        self._tell_reaper = tell_reaper
        self._ids: dict[str, str] = {}
        self._asked: dict[str, float] = {}

    def start(self, name: str) -> None:
        command, key = self._job.submit_command, ("execution", "scheduler")
        script = job_script(self._job.job_header, self._prologue, self._folder, name)
        try:
            reply = _call(command, script=script)
        except FileNotFoundError:
            cause = f"{command} is not on the PATH; run prodaf where jobs can be submitted"
            raise InputError(cause, key) from None
        except (OSError, subprocess.TimeoutExpired) as error:
            raise InputError(f"{command} failed: {describe_error(error)}", key) from None
        job_id = submitted_id(self._scheduler, reply.stdout)
        if reply.returncode or not job_id:
            lines = [f"{command} refused the job:", *last_lines(reply.stdout)]
            raise InputError("\n".join(lines), key)
        self._ids[name], self._asked[name] = job_id, time.monotonic()
        self._tell_reaper(f"+{job_id}")

    def has_ended(self, name: str) -> bool:
        if (self._folder / f"{name}.ended").exists():
            return True
        # The scheduler serves many users, so the more jobs there are, the less each is asked after.
        now = time.monotonic()
        if now < self._asked[name] + _SECONDS_BETWEEN_QUERIES * len(self._ids):
            return False
        self._asked[name] = now
        try:
            return bool(_GONE.search(_call(_QUERIES[self._scheduler], self._ids[name]).stdout))
        except (OSError, subprocess.TimeoutExpired):
            return False

    def stop(self, name: str) -> None:
        job_id = self._ids.pop(name)
        del self._asked[name]
        with suppress(OSError, subprocess.TimeoutExpired):
            reply = _call(self._job.cancel_command, job_id)
            if reply.returncode == 0 or _GONE.search(reply.stdout):
                self._tell_reaper(f"-{job_id}")

    def close(self) -> None:
        """The reaper cancels all that remain, with one command."""
        self._ids.clear()


def submitted_id(scheduler: str, reply: str) -> str | None:
    """The new job's id. A site's wrapper may print a banner too, as a rule before it."""
    for pattern in _JOB_IDS[scheduler]:
        if found := re.findall(pattern, reply, re.MULTILINE):
            return str(found[-1])
    return None


def _call(command: str, *arguments: str, script: str = "") -> subprocess.CompletedProcess[str]:
    # In a session of its own, so that Ctrl-C does not cut a submission short.
    reply = subprocess.run(
        [*shlex.split(command), *arguments],
        input=os.fsencode(script),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=_SECONDS_FOR_COMMAND,
        start_new_session=True,
    )
    text = reply.stdout.decode(errors="replace")
    return subprocess.CompletedProcess(reply.args, reply.returncode, text)
