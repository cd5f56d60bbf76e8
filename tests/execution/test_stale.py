"""Solvers that change behind their fingerprints. In each, y = K x and g = 160 - y."""

import json
import os
import shutil
import time

import numpy as np
import pytest

import prodaf
from prodaf.adapters import Sources
from prodaf.adapters.references import referenced_files
from prodaf.execution.agreement import compare, tolerances
from prodaf.execution.exporting import stored_runs
from tests.cli_support import edit
from tests.execution.models import query
from tests.in_process import command  # noqa: F401

# ruff: noqa: F811

STUDY = """
[variables]
x = { distribution = "normal", mean = 100, std = 10 }
[limit_states]
g = "160 - y"
[analysis]
method = "form"
[models.m]
"""
WRAPPED = 'adapter = "command"\ncommand = ["sh", "{study}/run.sh", "{{ x }}"]\noutputs.y = {}\n'
PRINT = """awk -v x="$1" -v k="${SCALE:-$K}" 'BEGIN { printf "%.12e", k * x }'\n"""
SOLVER = f"#!/bin/sh\nK=1.0\n{PRINT}"
WRAPPER = 'echo $1 >> "$(dirname "$0")/calls.txt"\nsh "$(dirname "$0")/lib/solve.sh" $1\n'
NEW_BETA = (160 / 1.2 - 100) / 10


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        (folder / name).chmod(0o755 if text.startswith("#!") else 0o644)
    return folder


@pytest.fixture
def study(tmp_path):
    files = {"study.toml": STUDY + WRAPPED, "run.sh": WRAPPER, "lib/solve.sh": SOLVER}
    return write(tmp_path / "study", files)


def run(folder, **settings):
    return prodaf.load_study(folder).run(**settings)


def calls_of_a_run(folder):
    before = len((folder / "calls.txt").read_text().split())
    result = run(folder)
    return list(map(float, (folder / "calls.txt").read_text().split()[before:])), result


def remarks(result):
    return " ".join(text for text in result.warnings if text.startswith("model m"))


ON_PATH = WRAPPED.replace('"sh", "{study}/run.sh"', '"mysolver"')
DECK = """adapter = "command"\ncommand = ["sh", "job"]\ntemplates.job = "deck"\noutputs.y = {}\n"""
PYTHON = 'adapter = "python"\nfunction = "model.py:f"\noutputs = ["y"]\n'
READS = "import pathlib\ndef f(x): return x * float({}.read_text()[2:])\n"
CASES = {
    "wrapper": (WRAPPED, {"run.sh": WRAPPER}, "study/lib/solve.sh", SOLVER),
    "path": (ON_PATH, {}, "bin/mysolver", SOLVER),
    "path from a wrapper": (WRAPPED, {"run.sh": "mysolver $1"}, "bin/mysolver", SOLVER),
    "beside the study": (WRAPPED, {"run.sh": "H=$(dirname $0); $H/../a/s $1"}, "a/s", SOLVER),
    "folder in a variable": (WRAPPED, {"run.sh": "L=TOP/a\n$L/s $1"}, "a/s", SOLVER),
    "after cd": (WRAPPED, {"run.sh": "cd TOP/a && sh solve.sh $1"}, "a/solve.sh", SOLVER),
    "named backup": (WRAPPED, {"run.sh": "sh TOP/study/s.bak $1"}, "study/s.bak", SOLVER),
    "include": (DECK, {"deck": 'set {{ x }}\n. "TOP/a b/k.inp"\n' + PRINT}, "a b/k.inp", "K=1.0"),
    "python data": (
        PYTHON,
        {"model.py": READS.format("pathlib.Path(__file__).with_name('k' + str(1))")},
        "study/k1",
        "K=1.0",
    ),
    "python data elsewhere": (
        PYTHON,
        {"model.py": READS.format("pathlib.Path('TOP/a/k')")},
        "a/k",
        "K=1.0",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_an_edit_that_the_fingerprint_misses_is_found(tmp_path, monkeypatch, case):
    model, files, name, text = CASES[case]
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    files = {f"study/{n}": t.replace("TOP", str(tmp_path)) for n, t in files.items()}
    study = write(tmp_path, {"study/study.toml": STUDY + model, name: text, **files}) / "study"
    assert run(study).beta == pytest.approx(6)
    old = stored_runs(study / "study.out")
    edit(tmp_path / name, "K=1.0", "K=1.2")
    result = run(study)
    assert result.beta == pytest.approx(NEW_BETA) and result.solver_runs.reused == 0
    assert "y was 160, and is now 192" in remarks(result)
    assert stored_runs(study / "study.out", superseded=True)[: len(old)] == old
    again = run(study)
    assert again.solver_runs.new == 0 and not remarks(again)


def test_an_edit_of_settings_that_the_solver_first_wrote_is_found(study):
    settings = 'F="$(dirname "$0")/k.ini"; [ -f "$F" ] || echo K=1.0 > "$F"; . "$F"'
    edit(study / "lib/solve.sh", "K=1.0", settings)
    assert run(study).beta == pytest.approx(6)
    assert calls_of_a_run(study)[0] == []
    edit(study / "lib/k.ini", "K=1.0", "K=1.2")
    assert run(study).beta == pytest.approx(NEW_BETA)
    assert calls_of_a_run(study)[0] == []


def test_includes_are_followed_through_a_large_mesh(tmp_path):
    nodes = "1, 0.0, 0.0, 0.0\n" * 10_000
    files = {
        "study/deck.inp": f"{nodes}*INCLUDE, INPUT={tmp_path}/a b/mesh.inp\n{nodes}",
        "a b/mesh.inp": f"{nodes}include 'steel.dat'",
        "a b/steel.dat": "210000",
        "a b/unused.dat": "70000",
    }
    write(tmp_path, files)
    sources = Sources(folder=tmp_path / "study", fingerprinted=[tmp_path / "study/deck.inp"])
    assert {path.name for path in referenced_files(sources)} == {
        "deck.inp",
        "mesh.inp",
        "steel.dat",
    }


def test_a_harmless_edit_costs_one_run_at_the_limit_state(study):
    first = run(study)
    edit(study / "lib/solve.sh", "K=1.0", "K=1.0 # checked")
    calls, result = calls_of_a_run(study)
    assert calls == [pytest.approx(160)] and "lib/solve.sh changed" in remarks(result)
    assert (result.solver_runs.new, result.solver_runs.total) == (1, first.solver_runs.total)
    assert calls_of_a_run(study)[0] == []


def test_what_cannot_change_the_solver_costs_no_run(command, study, tmp_path):
    (study / "calls.txt").write_text("0\n")  # so only its changes show it to be the solver's
    run(study)
    run(study, out=study / "elsewhere")
    command("runs", "export", study, study / "runs.csv")
    shutil.copy(study / "study.out/result.json", study / "answer.json")
    shutil.copy(study / "study.toml", study / "variant.toml")
    edit(study / "study.toml", "160 - y", "2 * (160 - y)")
    (study / "notes.md").write_text("to do")
    moved = shutil.copytree(study, tmp_path / "moved", copy_function=shutil.copy)
    for folder in (study, moved):
        calls, result = calls_of_a_run(folder)
        assert calls == [] and not remarks(result)


def test_an_edit_during_the_study_is_named_and_tested_next_time(study):
    def edit_once(progress):
        if progress.solver_runs.new == 2 and "K=1.0" in (study / "lib/solve.sh").read_text():
            time.sleep(0.02)  # past the tick of file times
            edit(study / "lib/solve.sh", "K=1.0", "K=1.2")

    assert "lib/solve.sh changed while" in remarks(run(study, on_progress=edit_once))
    assert run(study).beta == pytest.approx(NEW_BETA)


def test_check_finds_a_changed_environment_for_the_next_run(command, study, monkeypatch):
    run(study)
    monkeypatch.setenv("SCALE", "1.2")
    assert "differs from the stored run: y was 100, and is now 120" in command("check", study)
    answer = json.loads(command("run", "--no-report", "--json", study))
    assert answer["limit_states"]["g"]["beta"] == pytest.approx(NEW_BETA)
    assert "y=160" in command("runs", "list", "--superseded", study)


def test_check_tests_the_store_even_if_it_lacks_the_medians(command, study, monkeypatch):
    edit(study / "study.toml", "mean = 100", "mean = 101")
    run(study)
    monkeypatch.setenv("SCALE", "1.2")
    assert "y was 160, and is now 192" in command("check", study, "--set", "variables.x.mean=90")


def test_a_broken_solver_stops_the_study_and_loses_no_run(study):
    run(study)
    edit(study / "lib/solve.sh", "K=1.0", "exit 1")
    with pytest.raises(prodaf.SolverError, match=r"solve\.sh changed.*runs are kept"):
        run(study)
    edit(study / "lib/solve.sh", "exit 1", "K=1.0")
    assert run(study).solver_runs.new == 0


def test_a_solver_that_now_fails_near_the_limit_has_changed(command, study):
    run(study)
    edit(study / "lib/solve.sh", "K=1.0", "K=1.0; case $1 in 1.0*) ;; *) exit 1;; esac")
    assert "it succeeded, and now fails" in command("check", study)


def test_a_solver_with_scatter_keeps_its_runs(study):
    # Successive calls are off by +1%, -1%, +1%, and so on.
    noise = "K=1.01; [ $(($(wc -l < $(dirname $0)/../calls.txt) % 2)) = 0 ] && K=0.99"
    edit(study / "lib/solve.sh", "K=1.0", noise)
    edit(study / "study.toml", 'method = "form"', 'method = "monte_carlo"\nmax_runs = 10')
    run(study)
    (study / "new.dat").write_text("1")
    calls, result = calls_of_a_run(study)
    assert len(calls) <= 2 and result.solver_runs.reused == 9


@pytest.mark.parametrize(("shift", "least", "most"), [(0, 0, 0.02), (15, 0.97, 1)])
def test_scatter_is_told_from_a_change(shift, least, most):
    rng, changed = np.random.default_rng(0), []
    for _ in range(1000):
        old, fresh, verdict = {"y": rng.normal(100)}, [], "undecided"
        while verdict == "undecided":
            fresh.append({"y": rng.normal(100 + shift)})
            verdict = compare(old, fresh, tolerances([old], ["y"]), []).verdict
        changed.append(verdict == "changed")
    assert least <= np.mean(changed) <= most


@pytest.mark.parametrize("is_edited", [False, True])
def test_runs_without_a_record_go_by_the_times_of_files(study, is_edited):
    run(study)
    with prodaf.execution.database.connect(study / "study.out/runs.sqlite") as connection:
        connection.execute("DELETE FROM notes WHERE key GLOB 'files *'")
    connection.close()
    assert not query(study / "study.out", "SELECT * FROM notes WHERE key GLOB 'files *'")
    if is_edited:
        edit(study / "lib/solve.sh", "K=1.0", "K=1.2")
    calls, result = calls_of_a_run(study)
    assert result.beta == pytest.approx(NEW_BETA if is_edited else 6)
    assert bool(calls) == is_edited
