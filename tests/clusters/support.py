"""A solver whose input chooses its fault, and ways to watch a cluster."""

import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil

from prodaf.adapters import CommandModel
from tests.cli_support import PATIENCE

GOOD, KILLS_ONCE, KILLS_ALWAYS, FAILS_ONCE, HANGS, CANCELS_ONCE, EDITS_ITSELF = range(7)
AWKWARD_NAME = "étude d'été $HOME 100%j; `x`"
# A queue may kill scancel or sleep before their shell, which must not then go on to answer.
_SOLVER = """
here=$(dirname "$0")
echo "$1" >> "$here/calls.log"
first() { mkdir "$here/seen-$1" 2> /dev/null; }
case $1 in
    1) first 1 && kill -9 $PPID && sleep 100 ;;
    2) kill -9 $PPID; sleep 100 ;;
    3) first 3 && exit 1 ;;
    4) sleep 100 ;;
    5) first 5 && { scancel "$SLURM_JOB_ID"; exec sleep 100; } ;;
    6) echo "# edited" >> "$0" ;;
esac
echo "y = $((2 * $1)) cores = $2 threads = ${OMP_NUM_THREADS:-0}"
"""


def faulty_model(folder, **options):
    folder.mkdir(exist_ok=True)
    (folder / "solver.sh").write_text(_SOLVER)
    return CommandModel(
        study_folder=folder,
        command=["sh", "{study}/solver.sh", "{{ x:d }}", "{cores}"],
        outputs={name: {"pattern": rf"{name} = (\d+)"} for name in ("y", "cores", "threads")},
        **options,
    )


def run(runner, *points, model="m"):
    inputs = {"x": np.array(points, dtype=float)}
    outputs = runner.run(model, inputs, len(points), origin=inputs)
    return {name: column.tolist() for name, column in outputs.items()}


def calls(folder):
    return [int(line) for line in (folder / "calls.log").read_text().split()]


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def processes_in(folder):
    """Those that work in `folder` or name it, as workers, solvers and the reaper all do."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if any(str(folder) in text for text in (*process.cmdline(), process.cwd())):
                found.append(process)
    return found


def listening_addresses(processes):
    sockets = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            sockets += process.net_connections()
    return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}


def listening_hosts(processes, apart_from=()):
    return {address.ip for address in listening_addresses(processes).difference(apart_from)}


@contextmanager
def reserved_port():
    """A server that names this port may listen on it, but the system gives it to no one else."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def slurm_says(*command, env=None):
    return subprocess.run(command, env=env, capture_output=True, text=True).stdout.split()
