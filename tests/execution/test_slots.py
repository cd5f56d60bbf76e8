import threading

import numpy as np
import pytest

from prodaf.adapters import CommandModel, PythonModel
from prodaf.errors import InputError, SolverError
from prodaf.execution import Execution, Runner, local
from prodaf.execution.folders import remove_folder
from tests.cli_support import PATIENCE

X = {"x": np.arange(12.0)}


def test_threads_are_reused_and_end_with_the_runner(monkeypatch):
    monkeypatch.setattr(local, "_SECONDS_TO_STOP", PATIENCE)
    threads = set()

    def note_thread(x):
        threads.add(threading.current_thread())
        return x

    model = PythonModel(function=note_thread, outputs=["y"], isolation="none")
    with Runner({"m": model}, execution=Execution(workers=2)) as runner:
        assert runner.run("m", X, 12, origin=X)["y"].tolist() == X["x"].tolist()
    assert len(threads) == 2
    assert not any(thread.is_alive() for thread in threads)


@pytest.mark.parametrize(("own", "told"), [({}, 3), ({"cores": 1}, 1), ({"cores": 2}, 2)])
def test_a_models_cores_override_the_executions(tmp_path, own, told):
    model = CommandModel(command=["echo", "{cores}"], outputs={"y": {}}, **own)
    with Runner({"m": model}, execution=Execution(cores=3), out=tmp_path) as runner:
        assert runner.run("m", {}, 1, origin={})["y"].tolist() == [told]


@pytest.mark.parametrize("workers", [1, 2])
def test_no_folder_outlasts_its_batch(tmp_path, workers):
    command = ["sh", "-c", "touch a; mkdir -p b/c; echo {{ x }}"]
    model = CommandModel(command=command, outputs={"y": {}})
    with Runner({"m": model}, execution=Execution(workers=workers), out=tmp_path) as runner:
        runner.run("m", X, 12, origin=X)
        assert list((tmp_path / "runs").iterdir()) == []


def test_removing_a_folder_follows_no_link(tmp_path):
    mesh, folder, link = tmp_path / "mesh", tmp_path / "run", tmp_path / "link"
    mesh.mkdir()
    folder.mkdir()
    (mesh / "nodes").touch()
    (folder / "mesh").symlink_to(mesh)
    link.symlink_to(mesh)
    remove_folder(folder)
    remove_folder(link)
    assert not folder.exists()
    assert (mesh / "nodes").exists()


def test_a_vectorized_function_can_be_timed_out_unless_it_is_cheap(tmp_path):
    (tmp_path / "slow.py").write_text("import time\ndef f(x):\n    time.sleep(100)\n")
    keys = {"function": "slow.py:f", "outputs": ["y"], "study_folder": tmp_path}
    model = PythonModel(**keys, vectorized=True, timeout=0.05, isolation="worker")
    with Runner({"m": model}, out=tmp_path / "out") as runner, pytest.raises(SolverError) as caught:
        runner.run("m", X, 12, origin=X)
    assert "timed out" in str(caught.value)
    with pytest.raises(InputError, match="cannot be stopped"):
        PythonModel(**keys, cheap=True, timeout=1)
    with pytest.raises(InputError, match="own process"):
        PythonModel(**keys, cheap=True, isolation="run")
