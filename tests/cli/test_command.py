import json
import os
import re
import select
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from prodaf import __version__
from tests.cli_support import PATIENCE, LoggedStudy, edit, finish, prodaf, run_json, started

NOISY_MODEL = """
import atexit, ctypes, os

print("noise on import")
atexit.register(print, "noise at exit")

def load(X):
    print("noise from Python")
    os.write(1, b"noise from a descriptor")
    ctypes.CDLL(None).puts(b"noise from C")
    return 2 * X
"""
NOISY_STUDY = """
variables.X = { distribution = "normal", mean = 2, std = 1 }
limit_states.g = "10 - y"
analysis.method = "form"
models.m = { adapter = "python", function = "model.py:load", outputs = ["y"], isolation = "none" }
"""


@pytest.fixture
def study(tmp_path):
    study = LoggedStudy(tmp_path)
    study.result_file.parent.mkdir()
    study.result_file.write_text("an earlier answer")
    return study


def assert_earlier_answer_is_set_aside(study):
    assert not study.result_file.exists()
    assert study.result_file.with_name("result.previous.json").read_text() == "an earlier answer"


def test_the_installed_command_gives_its_version():
    command = Path(sys.executable).with_name("prodaf")
    assert subprocess.check_output([command, "--version"], text=True) == f"prodaf {__version__}\n"


def test_help_imports_nothing_heavy():
    ended = prodaf("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"\|\s+(\w+)", ended.stderr))
    assert "Carry out a study" in ended.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pydantic", "rich"}


@pytest.mark.parametrize("option", ["--workers=0", "--seed=-1", "--sead=1"])
def test_bad_usage_exits_2(study, option):
    assert option.split("=")[0] in prodaf("run", study.path, option, status=2).stderr


def test_a_bad_study_exits_2_before_any_solver_run(study):
    edit(study.path, "workers = 2", r'"worker\u001b" = 2')
    ended = prodaf("run", "study.toml", "--json", cwd=study.folder, status=2)
    assert ended.stderr == (
        "error: study.toml, line 19: execution.worker\\x1b: unknown key; did you mean 'workers'?\n"
    )
    assert ended.stdout == ""
    assert study.calls() == []
    assert_earlier_answer_is_set_aside(study)


def test_an_unusable_output_folder_exits_2_before_any_solver_run(study):
    ended = prodaf("run", study.path, "--out", study.solver, status=2)
    assert (
        ended.stderr == f"error: cannot write to the output folder {study.solver}: it is a file\n"
    )
    assert study.calls() == []


def test_a_broken_solver_exits_3_and_shows_its_own_output(study):
    study.solver.write_text("print('[/red] reading \\x1b[2J deck'); raise SystemExit('no licence')")
    ended = prodaf("run", study.path, status=3)
    assert "[/red] reading" in ended.stderr
    assert "no licence" in ended.stderr
    assert "\x1b" not in ended.stderr
    assert "Traceback" not in ended.stderr
    folder = Path(re.search(r"^Folder: (.*)$", ended.stderr, re.MULTILINE)[1])
    assert "no licence" in (folder / "prodaf-stderr.txt").read_text()
    assert_earlier_answer_is_set_aside(study)


def test_an_unconverged_answer_exits_4_and_is_written(study):
    edit(study.path, '"form"', '"form"\nmax_runs = 5')
    ended = prodaf("run", study.path, status=4)
    result = json.loads(study.result_file.read_text())
    assert result["limit_states"]["overload"]["converged"] is False
    assert "NOT CONVERGED" in ended.stdout
    assert "max_runs" in ended.stdout
    assert "max_runs" in ended.stderr
    assert len(study.calls()) <= 5


def test_failed_runs_are_made_again_on_request(study):
    edit(study.path, '"form"', '"monte_carlo"\nsamples = 8')
    outage = "if os.getenv('OUTAGE') and noted('started').index(call) == 3: sys.exit(1)\n"
    edit(study.solver, "x, y, z =", outage + "x, y, z =")
    first = run_json(study.path, "--seed", 7, env={"OUTAGE": "1"}, status=4)
    second = run_json(study.path, "--seed", 7, "--retry-failed", status=4)
    assert (first["seed"], first["solver_runs"]["failed"]) == (7, 1)
    assert second["solver_runs"] == {"total": 8, "new": 1, "reused": 7, "failed": 0}


def test_json_is_alone_on_standard_output_whatever_a_model_prints(tmp_path):
    (tmp_path / "model.py").write_text(NOISY_MODEL)
    (tmp_path / "noisy.toml").write_text(NOISY_STUDY)
    ended = prodaf("run", tmp_path / "noisy.toml", "--json")
    assert json.loads(ended.stdout)["limit_states"]["g"]["beta"] == pytest.approx(3)
    assert ended.stdout == (tmp_path / "noisy.out" / "result.json").read_text()
    for source in ("on import", "at exit", "from Python", "from a descriptor", "from C"):
        assert f"noise {source}" in ended.stderr


def test_a_terminal_gets_a_live_display_and_a_closed_pipe_is_no_fault(study):
    edit(study.path, "models.solver", 'models."[/b]"')
    screen, terminal = os.openpty()
    os.set_blocking(screen, False)
    reader, writer = os.pipe()
    os.close(reader)
    # The screen is redrawn only now and then, so the solver waits until its batch has been shown.
    gate = study.folder / "gate"
    env = {"TERM": "xterm", "COLUMNS": "120", "GATE": str(gate)}
    deadline = time.monotonic() + PATIENCE
    shown = b""
    with started("run", study.path, stdout=writer, stderr=terminal, env=env) as process:
        while select.select([screen], [], [], 0.05)[0] or process.poll() is None:
            with suppress(BlockingIOError):
                shown += os.read(screen, 2**16)
            if b"[/b]: batch" in shown:
                gate.touch()
            assert time.monotonic() < deadline, shown[-300:]
        finish(process)
    for descriptor in (screen, terminal, writer):
        os.close(descriptor)
    assert b"\x1b[?25l" in shown  # the cursor is hidden
    assert b"[/b]: batch" in shown
    assert json.loads(study.result_file.read_text())["converged"]
