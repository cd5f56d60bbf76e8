import json
import math
import os
import signal
import socket
import sqlite3
import sys
from contextlib import closing

import psutil
import pytest

from prodaf.adapters import PythonModel
from prodaf.errors import InputError
from prodaf.execution import Execution, Runner
from prodaf.execution.cluster import session, worker
from tests.cli_support import LoggedStudy, edit, finish, started, wait_until
from tests.clusters import support
from tests.clusters.support import (
    AWKWARD_NAME,
    calls,
    eventually,
    faulty_model,
    listening_addresses,
    listening_hosts,
    processes_in,
    run,
)
from tests.processes.waiting import signal_when_waiting

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


@pytest.mark.slow
def test_a_local_cluster_survives_killed_workers_and_faulty_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    folder = tmp_path / AWKWARD_NAME
    state = []

    def counting(x):
        state.append(x)
        return len(state), float(os.environ["OMP_NUM_THREADS"])

    models = {
        "m": faulty_model(folder, retries=1),
        "timed": faulty_model(folder, retries=1, timeout=0.2),
        "python": PythonModel(function=counting, outputs=["calls", "threads"], cores=2),
    }
    execution = Execution(backend="dask", workers=2, cores=3)
    earlier = listening_addresses([psutil.Process()])
    with Runner(models, execution=execution, out=folder / "out") as runner:
        assert run(runner, 10, 11) == {"y": [20, 22], "cores": [3, 3], "threads": [3, 3]}
        assert listening_hosts([psutil.Process(), *processes_in(folder)], earlier) == {"127.0.0.1"}
        assert run(runner, 1, 2, 3, model="python") == {"calls": [1] * 3, "threads": [2] * 3}
        # Only this run has a timeout, which a slow but sound run could outlast too.
        assert math.isnan(run(runner, support.HANGS, model="timed")["y"][0])
        faults = support.FAILS_ONCE, support.KILLS_ONCE, support.KILLS_ALWAYS
        found = run(runner, *faults, 10, 12)["y"]
        assert found == pytest.approx([6, 2, math.nan, 20, 24], nan_ok=True)
        # An attempt may time out before it has logged its call, so the store counts those.
        logged = [call for call in calls(folder) if call != support.HANGS]
        assert sorted(logged) == [1, 1, 2, 2, 2, 3, 3, 10, 11, 12]
        assert calls(folder).count(support.HANGS) <= 2
        with pytest.raises(InputError, match="changed while the study was running"):
            run(runner, support.EDITS_ITSELF)
    with closing(sqlite3.connect(folder / "out" / "runs.sqlite")) as store:
        causes = dict(store.execute("SELECT cause, attempts FROM runs WHERE cause > ''"))
        assert store.execute("SELECT count(*) FROM runs").fetchone() == (10,)
    assert causes == {
        "its worker died 3 times; it may need more memory": 3,
        "timed out after 0.2 s": 2,
    }
    eventually(lambda: not processes_in(folder))
    assert not list(folder.glob("out/runs/cluster-*"))


def test_a_stored_study_needs_no_cluster_and_a_new_run_names_the_extra(tmp_path, monkeypatch):
    models = {"m": faulty_model(tmp_path)}
    with Runner(models, out=tmp_path / "out") as runner:
        expected = run(runner, 10)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with Runner(models, execution=Execution(backend="dask"), out=tmp_path / "out") as runner:
        assert run(runner, 10) == expected
        with pytest.raises(InputError, match=r"prodaf\[dask\]"):
            run(runner, 11)


@pytest.fixture(scope="module")
def address():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(worker.DASK_SETTINGS),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            processes=False,
            memory_limit=0,  # it would be charged with all that earlier tests left in this process
            protocol="tcp",
            worker_dashboard_address="127.0.0.1:0",
            **loopback,
        ) as cluster,
    ):
        yield cluster.scheduler_address


def test_ctrl_c_frees_a_borrowed_cluster(tmp_path, monkeypatch, address):
    study = LoggedStudy(tmp_path / "étude 1")
    edit(study.path, "workers = 2", f'workers = 2\nbackend = "dask"\naddress = "{address}"')
    monkeypatch.setenv("HOLD_AFTER", "1")
    with started("run", study.path) as process:
        wait_until(lambda: len(study.calls("held")) == 2, process)
        signal_when_waiting(process, signal.SIGINT)
        assert "Traceback" not in finish(process, 130).stderr
    eventually(lambda: not processes_in(study.folder))
    with closing(sqlite3.connect(study.folder / "study.out" / "runs.sqlite")) as store:
        [(outputs,)] = store.execute("SELECT outputs FROM runs")
    assert json.loads(outputs) == {"load": pytest.approx(6)}


def test_an_unreachable_address_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        execution = Execution(backend="dask", address=f"127.0.0.1:{unanswered.getsockname()[1]}")
        with (
            Runner({"m": faulty_model(tmp_path)}, execution=execution) as runner,
            pytest.raises(InputError, match=r"execution\.address: no Dask scheduler answers"),
        ):
            run(runner, 10)


@pytest.mark.parametrize(
    ("ambient", "environment", "threads"),
    [(None, {}, 3), ("5", {}, 5), (None, {"OMP_NUM_THREADS": 7}, 7)],
)
def test_a_local_solver_is_told_its_cores(tmp_path, monkeypatch, ambient, environment, threads):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if ambient:
        monkeypatch.setenv("OMP_NUM_THREADS", ambient)
    with Runner({"m": faulty_model(tmp_path, cores=3, environment=environment)}) as runner:
        assert run(runner, 10) == {"y": [20], "cores": [3], "threads": [threads]}
