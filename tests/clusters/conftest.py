"""A real Slurm of one node, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.clusters.support import eventually, reserved_port, slurm_says

_CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def _reason_to_skip(host):
    programs = ("mungekey", "munged", "slurmctld", "slurmd", "sbatch")
    if not all(map(shutil.which, programs)):
        return "Slurm and MUNGE are not installed"
    if os.geteuid() != 0:
        return "only root can start Slurm"
    lines = [line.split() for line in Path("/etc/hosts").read_text().splitlines()]
    addresses = [words[0] for words in lines if host in words[1:]]
    if not addresses or not all(a.startswith("127.") or a == "::1" for a in addresses):
        return "Slurm listens at the host's name, which is not on loopback"
    return None


@pytest.fixture(scope="session")
def slurm_configuration():
    pytest.importorskip("dask_jobqueue")
    host = socket.gethostname().partition(".")[0]
    if reason := _reason_to_skip(host):
        pytest.skip(reason)
    with ExitStack() as stack:
        # MUNGE wants a short path that all may enter, which pytest's folders are not.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        (folder / "spool").mkdir()
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        path = folder / "slurm.conf"
        ports = [stack.enter_context(reserved_port()) for _ in range(2)]
        path.write_text(_CONFIGURATION.format(host=host, folder=folder, ports=ports))
        env = {**os.environ, "SLURM_CONF": str(path)}
        log = stack.enter_context((folder / "daemons.log").open("w"))

        def start(*command):
            daemon = subprocess.Popen(command, env=env, stdout=log, stderr=log)
            stack.enter_context(daemon)
            stack.callback(daemon.terminate)

        subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key"], check=True)
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        eventually((folder / "munge.socket").exists)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D")
        eventually(lambda: slurm_says("sinfo", "-h", "-o%T", env=env) == ["idle"])
        yield path


@pytest.fixture
def slurm(slurm_configuration, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", str(slurm_configuration))
    yield
    if left := slurm_says("squeue", "-h", "-o%i"):
        slurm_says("scancel", *left)
        eventually(lambda: not slurm_says("squeue", "-h"))
