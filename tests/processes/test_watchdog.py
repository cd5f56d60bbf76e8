"""What the watchdog must find although it was never told of it, and what it must leave."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from prodaf.processes.child import Child
from tests.processes.waiting import assert_all_die

PRELUDE = """
import os, signal, subprocess
from prodaf.processes.child import WATCHDOG, Child

def die_after(pid):
    print(pid, flush=True)
    os.kill(os.getpid(), signal.SIGKILL)

quiet = {"stdout": subprocess.DEVNULL}
"""
UNTOLD = """
WATCHDOG.watch = die_after
Child(["sleep", "600"], **quiet)
"""
SLOW_TO_START = """
with WATCHDOG.expecting_child() as mark:
    script = f"sleep 1; exec env {mark}=1 sleep 600"
    die_after(subprocess.Popen(["sh", "-c", script], **quiet).pid)
"""
DAEMON = """
script = "setsid sh -c 'echo $$; exec sleep 600' &"
child = Child(["sh", "-c", script], stdout=subprocess.PIPE)
daemon = int(child.process.stdout.readline())
child.process.wait()
child.end()
die_after(daemon)
"""


@pytest.mark.parametrize(
    "script", [UNTOLD, SLOW_TO_START, DAEMON], ids=["untold", "slow", "daemon"]
)
def test_a_killed_coordinator_takes_its_own_descendants_and_no_others(script):
    bystander = Child(["sleep", "600"])
    try:
        ended = subprocess.run(
            [sys.executable, "-c", PRELUDE + script],
            cwd=Path(__file__).parents[2],
            stdout=subprocess.PIPE,
        )
        assert ended.returncode == -signal.SIGKILL
        assert_all_die([int(ended.stdout)])
        assert bystander.process.poll() is None
    finally:
        bystander.end()
