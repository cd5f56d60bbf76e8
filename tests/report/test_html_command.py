import filelock
import lxml.html
import pytest

import prodaf as library
from prodaf.cli.report import report_of_run
from prodaf.report.html import page
from tests.cli_support import edit, prodaf
from tests.in_process import command  # noqa: F401
from tests.processes.waiting import wait_for_locks

STUDY = """
[variables]
X = { distribution = "normal", mean = 0, std = 1 }
[models.m]
adapter = "python"
function = "model.py:load"
outputs = ["y"]
[limit_states]
g = "1 - y"  # a remark
[analysis]
method = "monte_carlo"
samples = 40
"""
MODEL = """
def load(X):
    if X < -1.3:
        raise ValueError("<b>mesh</b> is inverted")
    return X
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "model.py").write_text(MODEL)
    return tmp_path


def words(path):
    return " ".join(lxml.html.parse(path).getroot().text_content().split())


def test_a_run_writes_the_report_and_the_command_redraws_it(study, command, monkeypatch):  # noqa: F811
    report = study / "study.out" / "report.html"
    shown = prodaf("run", study, "--seed", 3, report=True, status=4).stdout
    assert f"Report: {report}" in shown
    for expected in ("<b>mesh</b> is inverted", "X = -", "# a remark", "--seed 3", "Do not rely"):
        assert expected in words(report)

    report.unlink()
    edit(study / "model.py", "return X", "raise SystemExit")
    command("report", study)
    for expected in ("<b>mesh</b> is inverted", "--seed 3", "the study has changed"):
        assert expected in words(report)

    wait_for_locks(monkeypatch, 0)
    with filelock.FileLock(report.parent / "runs.lock"):
        assert "in use" in command("report", report.parent, status=2)

    edit(study / "study.toml", "monte_carlo", "monte")
    command("run", study, status=2)
    assert not report.exists()


def test_a_fault_in_drawing_is_only_a_warning(study, monkeypatch, capsys):
    loaded, out = library.load_study(study), study / "study.out"
    result = loaded.run()
    before = (out / "result.json").read_bytes()
    monkeypatch.setattr(page, "add_pictures", lambda result, parts: 1 / 0)
    assert report_of_run(result, loaded.problem, out) is None
    assert "has no report: division by zero" in capsys.readouterr().err
    assert not (out / "report.html").exists()
    assert (out / "result.json").read_bytes() == before


def test_curves_are_kept_for_redrawing_but_only_with_their_result(tmp_path, command):  # noqa: F811
    variables = STUDY[: STUDY.index("[models")]
    (tmp_path / "study.toml").write_text(
        f'{variables}[limit_states]\ng = "3 - X"\n[analysis]\nmethod = "form"'
    )
    report = tmp_path / "study.out" / "report.html"
    command("run", tmp_path)
    first = report.read_bytes()
    assert "CDF: margin of g" in words(report)
    command("report", report.parent, tmp_path / "copy.html")
    assert (tmp_path / "copy.html").read_bytes() == first
    command("run", tmp_path, "--no-report")
    assert not report.exists()
    assert not report.with_name("curves.json").exists()
