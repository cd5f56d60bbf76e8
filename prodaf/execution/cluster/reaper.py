"""A script that cancels a study's jobs and removes its keys when the coordinator ends in any way.

It hears of each job through a pipe, which the system closes even after `kill -9`.
"""

import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

SECONDS_TO_CANCEL = 30


def _reap(folder: str, cancel_command: list[str]) -> None:
    # A coordinator that is itself a job is signalled together with this process.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    jobs = set()
    for line in sys.stdin:
        if line.startswith("+"):
            jobs.add(line[1:].strip())
        else:
            jobs.discard(line[1:].strip())
    if jobs:
        with suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run([*cancel_command, *sorted(jobs)], timeout=SECONDS_TO_CANCEL)
    # Renamed first, because jobs that are ending still add files to it.
    with suppress(OSError):
        folder = str(Path(folder).rename(f"{folder}-closed"))
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _reap(sys.argv[1], sys.argv[2:])
