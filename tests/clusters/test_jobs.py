import pickle
import subprocess
import sys

import pytest

from prodaf.errors import InputError
from prodaf.execution import Execution
from prodaf.execution.cluster.scripts import describe_job, job_script
from prodaf.execution.cluster.task import Order
from prodaf.execution.cluster.tickets import Ticket
from prodaf.execution.folders import RunFolders
from prodaf.execution.runs import Job, Run
from tests.clusters.support import AWKWARD_NAME

QUEUED = {"backend": "dask", "scheduler": "slurm", "walltime": "36:00:30"}


@pytest.mark.parametrize(
    ("scheduler", "prefix", "memory", "others"),
    [
        ("slurm", "#SBATCH", "--mem=2G", ["-p long", "-A a1", "--cpus-per-task=4", "-t 36:00:30"]),
        (
            "pbs",
            "#PBS",
            ":mem=2",
            ["-q long", "-A a1", "-l select=1:ncpus=4", "-l walltime=36:00:30"],
        ),
        ("sge", "#$", "mem_free=2048M", ["-q long", "-P a1", "-pe smp 4", "-l h_rt=36:00:30"]),
        ("lsf", "#BSUB", "-M ", ["-q long", '-P "a1"', "-n 4", "-W 36:01"]),
    ],
)
def test_job_scripts(tmp_path, scheduler, prefix, memory, others):
    pytest.importorskip("dask_jobqueue")
    keys = {"scheduler": scheduler, "queue": "long", "account": "a1", "directives": ["-x 5%"]}
    execution = Execution(**QUEUED | keys)
    header, without_memory = (describe_job(execution, 4, size).job_header for size in (2**31, None))
    for directive in [*others, "-x 5%"]:
        assert f"{prefix} {directive}" in header
        assert f"{prefix} {directive}" in without_memory
    assert memory in header
    assert memory not in without_memory

    folder = tmp_path / AWKWARD_NAME
    folder.mkdir()
    script = job_script(header, ["echo 5% {ready}", "exit"], folder, "w")
    subprocess.run(["bash"], input=script, text=True, check=True)
    assert (folder / "w.log").read_text() == "5% {ready}\n"
    assert (folder / "w.ended").exists()


def test_loading_dask_jobqueue_leaves_ctrl_c_alone():
    pytest.importorskip("dask_jobqueue")
    program = f"""
import signal
from prodaf.execution import Execution
from prodaf.execution.cluster.scripts import describe_job
before = signal.getsignal(signal.SIGINT)
describe_job(Execution(**{QUEUED}), 1, None)
print(signal.getsignal(signal.SIGINT) is before)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True\n"


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"scheduler": "slurm"}, "scheduler"),
        ({"backend": "dask", "queue": "long"}, "queue"),
        ({"backend": "dask", "address": "somewhere"}, "address"),
        ({"memory": "4"}, "memory"),
        (QUEUED | {"address": "127.0.0.1:1"}, "address"),
        (QUEUED | {"walltime": None}, "walltime"),
        (QUEUED | {"walltime": "1:30"}, "walltime"),
        (QUEUED | {"queue": "long\necho"}, "queue"),
        (QUEUED | {"account": "a --exclusive"}, "account"),
        (QUEUED | {"directives": ["--qos=a\necho"]}, "directives"),
    ],
)
def test_bad_settings_name_their_key(settings, key):
    with pytest.raises(InputError) as caught:
        Execution(**settings)
    assert caught.value.key[0] == key


@pytest.fixture
def ticket(tmp_path):
    order = Order(
        job=Job(key=b"key", model="m", fingerprint="f", inputs={}, origin={}),
        pickled_adapter=b"",
        isolation="none",
        cores=1,
        folders=RunFolders(tmp_path),
        receipt=tmp_path / "receipt",
        is_borrowed=False,
        may_be_in_queue=True,
    )
    return Ticket(order)


def test_the_wall_time_never_fails_a_run_but_may_stop_the_study(ticket):
    for _ in range(10):
        ticket.lose_worker(at_wall_time=True)
    ticket.is_workers_first = True
    ticket.lose_worker(at_wall_time=True)
    with pytest.raises(InputError, match="raise walltime"):
        ticket.lose_worker(at_wall_time=True)
    assert ticket.run is None


def test_a_finished_run_outlives_its_worker_unless_its_receipt_is_cut_short(ticket):
    finished = Run(job=ticket.order.job, outputs={"y": 1.0})
    ticket.order.receipt.write_bytes(pickle.dumps(finished)[:-9])
    ticket.lose_worker(at_wall_time=False)
    assert ticket.run is None
    ticket.order.receipt.write_bytes(pickle.dumps(finished))
    ticket.lose_worker(at_wall_time=False)
    assert ticket.run == finished
