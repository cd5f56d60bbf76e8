import errno
from pathlib import Path

import pytest

from prodaf import load_study
from prodaf.adapters import InputError, PythonModel, RunFailure
from prodaf.adapters.staging import Staging

SOURCE = """
from pathlib import Path
import numpy as np

def scaled(x):
    factor = float(Path("factor.txt").read_text())
    Path("factor.txt").write_text("spoilt")
    return x * factor + np.loadtxt("data/offset.txt")
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "run").mkdir()
    (tmp_path / "data" / "offset.txt").write_text("1")
    (tmp_path / "factor.txt").write_text("2")
    (tmp_path / "model.py").write_text(SOURCE)
    return tmp_path


def model(study, **settings):
    return PythonModel(study_folder=study, function="model.py:scaled", outputs=["y"], **settings)


def test_a_python_model_opens_its_copies_and_links_by_name(study):
    (study / "study.toml").write_text("""
variables.x = { distribution = "normal", mean = 1, std = 0.5 }
limit_states.g = "6 - y"
analysis.method = "form"
[models.m]
adapter = "python"
function = "model.py:scaled"
outputs = ["y"]
copy = ["factor.txt"]
link = ["data"]
""")
    assert load_study(study / "study.toml").run().beta == pytest.approx(3, abs=1e-4)
    assert (study / "factor.txt").read_text() == "2"


def test_a_live_function_with_files_starts_in_its_folder(study):
    live = PythonModel(study_folder=study, function=lambda x: x, outputs=["y"], link=["data"])
    assert live.process_isolation(1) == "run"


def test_an_edited_file_is_noticed(study):
    linked = model(study, link=["data"])
    before = linked.fingerprint()
    linked.confirm_fingerprint()
    (study / "data" / "offset.txt").write_text("1.5")
    with pytest.raises(InputError, match="data changed while the study was running"):
        linked.confirm_fingerprint()
    assert model(study, link=["data"]).fingerprint() != before


@pytest.mark.parametrize(("copy", "name"), [([], "factor.txt"), (["factor.txt"], "data/offset")])
def test_a_file_left_beside_the_study_is_named(study, monkeypatch, copy, name):
    monkeypatch.chdir(study / "run")
    with pytest.raises(RunFailure, match=f"^{name}.* `copy` or `link`"):
        model(study, copy=copy).run({"x": 1}, study / "run")


@pytest.mark.parametrize("settings", [{"vectorized": True}, {"cheap": True}, {"isolation": "none"}])
def test_files_need_a_run_folder(study, settings):
    with pytest.raises(InputError, match=r"^link: .*depends_on"):
        model(study, link=["data"], **settings)


@pytest.mark.parametrize("lacking", [["symlink_to"], ["symlink_to", "hardlink_to"]])
def test_links_on_a_system_without_them(study, monkeypatch, lacking):
    def refuse(*arguments, **settings):
        raise OSError(errno.EPERM, "A required privilege is not held by the client")

    for method in lacking:
        monkeypatch.setattr(Path, method, refuse)
    Staging(study, {}, [], ["data", "factor.txt"]).write({}, study / "run")
    for name in ("data/offset.txt", "factor.txt"):
        assert (study / "run" / name).read_text() == (study / name).read_text()
        assert (study / "run" / name).samefile(study / name) == ("hardlink_to" not in lacking)
