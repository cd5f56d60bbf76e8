import pickle
import re
import subprocess
import sys

import pytest

from prodaf.errors import InputError
from prodaf.execution import Execution
from prodaf.execution.cluster.launchers import submitted_id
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
        ("sge", "#$", "mem_free=512M", ["-q long", "-P a1", "-pe smp 4", "-l h_rt=36:00:30"]),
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


@pytest.mark.parametrize(
    ("scheduler", "directives", "expected"),
    [
        ("sge", [], ["-pe smp 4", "-l mem_free=512M"]),
        ("sge", ["-pe openmp 8"], ["-l mem_free=256M"]),
        ("sge", ["-pe openmp 2-8"], ["-l mem_free=1024M"]),
        ("sge", ["-l arch=lx,mem_free=2G"], ["-pe smp 4"]),
        ("pbs", ["-l place=excl"], ["-l select=1:ncpus=4:mem=2048MB"]),
        ("pbs", ["-l nodes=1:ppn=4"], ["-l mem=2048mb"]),
        ("pbs", ["-lnodes=1:ppn=4,pmem=1gb"], []),
        ("pbs", ["-l select=1:ncpus=4:ngpus=1:mem=9gb"], []),
        ("lsf", [], ["-M 2048MB", '-R "rusage[mem=2048MB]"']),
        ("lsf", ['-R "rusage[tmp=9:mem=512]"'], ["-M 2048MB"]),
        ("lsf", ["-M 2048", '-R "rusage[mem=2048]"'], []),
    ],
)
def test_memory_is_asked_for_once_in_the_schedulers_terms(scheduler, directives, expected):
    pytest.importorskip("dask_jobqueue")
    execution = Execution(**QUEUED | {"scheduler": scheduler, "directives": directives})
    header = describe_job(execution, 4, 2**31).job_header
    lines = [line.partition(" ")[2] for line in header.splitlines()]
    sizes = [line for line in lines if re.search("mem|select|nodes|^-pe|^-M", line)]
    assert sizes == [*expected, *(line for line in directives if "place" not in line)]


@pytest.mark.parametrize("banner", ["", "2027-01-04: maintenance\n24 nodes are down\n2027\n"])
@pytest.mark.parametrize(
    ("scheduler", "reply", "job_id"),
    [
        ("slurm", "Submitted batch job 71\n", "71"),
        ("slurm", "Submitted batch job 71 on cluster east\n5\n", "71"),
        ("slurm", "71;east\n3 jobs are queued\n", "71"),
        ("pbs", "71.head-1.cluster\n4.1.2027\n", "71.head-1.cluster"),
        ("pbs", "71\r\n", "71"),
        ("sge", 'Your job 71 ("prodaf") has been submitted\n', "71"),
        ("sge", "71\n", "71"),
        ("lsf", "Job <70> is done\nJob <71> is submitted to default queue <normal>.\n", "71"),
    ],
)
def test_a_banner_is_not_taken_for_the_job_id(banner, scheduler, reply, job_id):
    assert submitted_id(scheduler, banner + reply) == job_id
    assert submitted_id(scheduler, "24 nodes are down\n") is None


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
