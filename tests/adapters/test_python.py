import importlib
import math
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

from prodaf.adapters import PythonModel, RunFailure
from prodaf.errors import InputError

MODEL = """
import helper
def f(x):
    from lib import late
    return helper.K * x + late.C
"""


def write_study(folder, factor, model=MODEL):
    (folder / "lib").mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(model)
    (folder / "helper.py").write_text(f"K = {factor}\n")
    (folder / "lib" / "late.py").write_text(f"C = {factor}00\n")
    return folder


def named(folder, function="model.py:f", **table):
    return PythonModel(study_folder=folder, function=function, outputs=["y"], **table)


def run(model, **inputs):
    return model.run(inputs, Path())


@pytest.mark.parametrize("function", ["model.py:f", "model:f"])
def test_two_studies_and_an_edit_are_kept_apart(tmp_path, function):
    first = named(write_study(tmp_path / "a", 1), function)
    second = named(write_study(tmp_path / "b", 2), function)
    edited = named(write_study(tmp_path / "a", 3), function)
    models = (first, second, edited)
    assert [run(model, x=1)["y"] for model in models] == [101, 202, 303]
    assert len({model.fingerprint() for model in models}) == 3
    moved = shutil.copytree(tmp_path / "b", tmp_path / "c")
    assert named(moved, function, timeout=3).fingerprint() == second.fingerprint()
    assert "helper" not in sys.modules


def test_worker_imports_on_unpickling_the_code_that_was_fingerprinted(tmp_path):
    pickled = cloudpickle.dumps(named(write_study(tmp_path, 1, "print('banner')" + MODEL)))
    write_study(tmp_path, 2)
    script = (
        "import pickle, sys; model = pickle.load(sys.stdin.buffer); sys.stderr.write('loaded');"
        "print(model.run({'x': 1}, None)['y'], model.run({'x': 2}, None)['y'])"
    )
    done = subprocess.run([sys.executable, "-c", script], input=pickled, capture_output=True)
    assert (done.stdout, done.stderr) == (b"101.0 102.0\n", b"banner\nloaded")


def test_import_prints_nothing_to_standard_output(tmp_path, capfd):
    named(write_study(tmp_path, 1, "import os\nprint('a')\nos.system('echo b')" + MODEL))
    out, err = capfd.readouterr()
    assert (out, sorted(err.split())) == ("", ["a", "b"])


def test_data_folder_does_not_hide_an_installed_module(tmp_path):
    (tmp_path / "json").mkdir()
    source = "import json, dataclasses\n@dataclasses.dataclass\nclass A:\n  x: 'float'\n"
    source += "def f(x):\n  return json.loads('2') * A(x).x"
    assert run(named(write_study(tmp_path, 1, source)), x=3) == {"y": 6}


@pytest.mark.parametrize(
    ("source", "function", "cause"),
    [
        ("def f(x:\n", "model.py:f", "SyntaxError.*line 1"),
        ("\nimport absent_module\nf = 1", "model.py:f", "absent_module.*line 2"),
        ("import sys\nsys.exit(0)\nf = 1", "model.py:f", "exits when"),
        ("def life(x): pass", "model.py:lif", "did you mean 'life'"),
        ("f = 1", "model.py:f", "not a function"),
        ("def f(**x): pass", "model.py:f", "inputs"),
        ("", "absent.py:f", "no file"),
        ("", "absent_module:f", "cannot import"),
        ("", "model.py", "model.py:name"),
    ],
)
def test_bad_function(tmp_path, source, function, cause):
    with pytest.raises(InputError, match=cause) as caught:
        named(write_study(tmp_path, 1, source), function)
    assert caught.value.key == ("function",)


def test_stated_inputs_spare_the_import(tmp_path):
    model = named(write_study(tmp_path, 1, "1 / 0" + MODEL), inputs=["x"])
    assert (model.input_names, len(model.fingerprint())) == (("x",), 64)
    with pytest.raises(RunFailure, match="ZeroDivisionError"):
        run(model, x=1)


def test_kinds_of_parameter():
    model = PythonModel(function=lambda a, /, b, c=10, *, d=100: a - b + c + d, outputs=["y"])
    assert (model.input_names, model.optional_input_names) == (("a", "b"), ("c", "d"))
    assert run(model, a=3, b=1, d=0, unused=5) == {"y": 12}
    assert run(PythonModel(function="math:sqrt", outputs=["y"]), x=4) == {"y": 2}
    keywords = PythonModel(function=lambda **x: x["yield"], inputs=["yield"], outputs=["y"])
    assert run(keywords, **{"yield": 2}) == {"y": 2}


@pytest.mark.parametrize(
    "returned", [(1, math.inf), np.array([1, np.inf]), {"b": np.inf, "a": np.ones(1), "c": ""}]
)
def test_kinds_of_return(returned):
    model = PythonModel(function=lambda x: returned, outputs=["a", "b"])
    assert run(model, x=0) == {"a": 1, "b": math.inf}


@pytest.mark.parametrize(
    "returned",
    [None, 1, "12", (1, 2, 3), {"a": 1}, (1, None), (1, 2j), (1, math.nan), (1, [2, None])],
)
def test_wrong_return_is_a_failed_run(returned):
    with pytest.raises(RunFailure):
        run(PythonModel(function=lambda x: returned, outputs=["a", "b"]), x=0)


def test_vectorised():
    def double(x):
        x *= 2
        return x, 7

    model = PythonModel(function=double, outputs=["a", "b"], cheap=True)
    x = np.arange(3.0)
    outputs = model.run_batch({"x": x})
    assert (list(outputs["a"]), list(outputs["b"]), list(x)) == ([0, 2, 4], [7] * 3, [0, 1, 2])
    assert model.is_vectorized and run(model, x=2) == {"a": 4, "b": 7}
    with pytest.raises(RunFailure, match="shape"):
        PythonModel(function=lambda x: x[:1], outputs=["a"], vectorized=True).run_batch({"x": x})


def test_isolation(tmp_path):
    live = {"function": lambda x: x, "outputs": ["y"]}
    assert [PythonModel(**live).process_isolation(n) for n in (1, 2)] == ["none", "run"]
    assert PythonModel(**live, timeout=1).process_isolation(1) == "run"
    assert PythonModel(**live, isolation="worker").process_isolation(1) == "worker"
    assert named(write_study(tmp_path, 1)).process_isolation(1) == "run"
    with pytest.raises(InputError, match="cannot be stopped"):
        PythonModel(**live, isolation="none", timeout=1)


def fingerprint(function):
    return PythonModel(function=function, outputs=["y"]).fingerprint()


def test_live_fingerprint_follows_code_and_closure():
    def scaled(k):
        return lambda x: k * x

    assert fingerprint(scaled(1)) == fingerprint(scaled(1)) != fingerprint(scaled(2))
    assert fingerprint(lambda x: x + 1) != fingerprint(lambda x: x + 2)
    unpicklable = scaled(threading.Lock())
    assert fingerprint(unpicklable) != fingerprint(unpicklable)


def test_live_fingerprint_follows_what_is_pickled_by_reference(tmp_path, monkeypatch):
    (tmp_path / "live_model.py").write_text("K = 1\ndef f(x):\n    return K * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("live_model")
    seen = [fingerprint(module.f), fingerprint(module.f)]
    module.K = 2
    seen.append(fingerprint(module.f))
    (tmp_path / "live_model.py").write_text("# edited")
    seen.append(fingerprint(module.f))
    del sys.modules["live_model"]
    assert seen[0] == seen[1] and len(set(seen)) == 3
