"""A table of earlier runs, and a solver that is slow to answer or is gone."""

import csv
import json

import numpy as np
import pytest
from scipy.special import ndtr

import prodaf
from prodaf.findings import code_of, has_code
from tests.cli_support import LoggedStudy, edit
from tests.in_process import command as command

STUDY = """
[variables]
M = { distribution = "lognormal", median = 40, cov = 0.2 }
W = { distribution = "lognormal", median = 2, cov = 0.1 }
[models.rig]
adapter = "manual"
inputs = ["M", "W"]
outputs = ["s"]
[limit_states]
g = "36 - s"
"""
SIGMAS = np.sqrt(np.log1p([0.2**2, 0.1**2]))
PF = ndtr(-np.log(36 / 20) / np.hypot(*SIGMAS))


@pytest.fixture
def with_table(tmp_path, command):
    def make(runs, solver=lambda m, w: m / w, more="", spread=1.0):
        (study := tmp_path / "study.toml").write_text(STUDY + more)
        x = [40, 2] * np.exp(spread * SIGMAS * np.random.default_rng(5).standard_normal((runs, 2)))
        rows = (f"{m},{w},{solver(m, w)}" for m, w in x.tolist())
        (tmp_path / "runs.csv").write_text("\n".join(["M,W,s", *rows]))
        command("runs", "import", study, tmp_path / "runs.csv")
        return study

    return make


def waiting(study):
    with pytest.raises(prodaf.RunsPending) as raised:
        prodaf.load_study(study).run()
    return raised.value


def fill(sheet, solver, rows=None):
    head, *lines = csv.reader(sheet.read_text().splitlines())
    for line in lines[:rows]:
        line[3] = str(solver(float(line[1]), float(line[2])))
    sheet.write_text("\n".join(map(",".join, [head, *lines])))


def test_a_waiting_study_gives_the_answer_of_its_table(with_table, tmp_path):
    study, out = with_table(25), tmp_path / "study.out"
    pending = waiting(study)
    result = pending.result
    assert result.pf == pytest.approx(PF, rel=0.03)
    assert (result.converged, result.solver_runs.reused, pending.runs) == (False, 25, 4)
    assert [*map(code_of, result["g"].warnings)] == ["stored_runs_suffice"]
    assert json.loads((out / "estimate.json").read_text()) == result.to_dict()
    assert not (out / "result.json").exists()


@pytest.mark.slow
def test_the_command_shows_the_estimate_and_can_finish_with_it(with_table, tmp_path, command):
    study, out = with_table(25), tmp_path / "study.out"
    message = command("run", study, status=5)
    pf = json.loads((out / "estimate.json").read_text())["limit_states"]["g"]["pf"]
    assert f"g: Pf {pf:.2e} (95%: " in message
    command("run", study, "--no-new-runs", status=4)
    assert json.loads((out / "result.json").read_text())["limit_states"]["g"]["pf"] == pf
    assert (out / "report.html").exists()
    assert not (out / "estimate.json").exists()


@pytest.mark.slow
def test_the_sheets_lead_to_a_mode_that_the_table_does_not_show(with_table):
    def solver(m, w):
        return max(m / w, 36 + 200 * (w - 2 * np.exp(2.6 * SIGMAS[1])))

    study = with_table(20, solver, "[analysis]\ntolerance = 0.25", spread=0.7)
    sheet = waiting(study).files[0]
    fill(sheet, solver, rows=1)
    assert waiting(study).result.solver_runs == 21
    for _ in range(20):
        fill(sheet, solver)
        try:
            result = prodaf.load_study(study).run()
            break
        except prodaf.RunsPending as pending:
            (sheet,) = pending.files
    assert result.converged
    assert result.pf == pytest.approx(PF + ndtr(-2.6), rel=0.25)
    finished = prodaf.load_study(study, overrides={"execution.new_runs": False}).run()
    assert (finished.converged, finished.pf) == (True, result.pf)


@pytest.mark.slow
@pytest.mark.parametrize(
    "more", ['[analysis]\nmethod = "form"', 'h = "s - 11"\n[system]\nfailure = "g | h"']
)
def test_other_methods_and_systems_have_an_estimate_too(with_table, more):
    result = waiting(with_table(25, more=more)).result
    assert result["g"].pf == pytest.approx(PF, rel=0.05)
    assert not result.converged
    if "system" in more:
        below = ndtr(np.log(11 / 20) / np.hypot(*SIGMAS))
        assert result.system.pf == pytest.approx(PF + below, rel=0.05)


@pytest.mark.slow
def test_failed_runs_that_mean_failure_count(with_table):
    def solver(m, w):
        return "failed" if w > 2 * np.exp(1.5 * SIGMAS[1]) else m / w

    study = with_table(80, solver, spread=2)
    edit(study, 'outputs = ["s"]', 'outputs = ["s"]\non_failure = "failure"')
    low, high = waiting(study).result.pf_interval
    assert 3 * PF < low < PF + ndtr(-1.5) < high


def never(a):
    raise SystemExit("the solver was started")


def test_without_new_runs_no_solver_starts_and_an_empty_store_has_no_answer(tmp_path):
    problem = prodaf.Problem(
        variables={"a": prodaf.Normal(mean=3, std=1)},
        models={"m": prodaf.PythonModel(function=never, outputs=["y"])},
        limit_states={"g": "y"},
    )
    with pytest.raises(prodaf.RunsPending, match="new_runs is false") as raised:
        prodaf.analyze(problem, execution=prodaf.Execution(new_runs=False), out=tmp_path)
    assert raised.value.result is None


@pytest.mark.slow
def test_a_few_scattered_runs_are_said_not_to_suffice(with_table):
    noise = np.random.default_rng(1)
    result = waiting(with_table(8, lambda m, w: m / w * noise.normal(1, 0.02))).result
    assert has_code(result["g"].warnings, "stored_runs_too_few")
    assert result.pf_interval[0] < PF < result.pf_interval[1]


@pytest.mark.slow
def test_a_scripted_solver_is_not_started_even_to_repeat_a_run(tmp_path, command):
    LoggedStudy(tmp_path)
    study = tmp_path / "study.toml"
    by_form = prodaf.load_study(study).run()
    started = (tmp_path / "started.log").read_text()
    command("run", study, "--no-new-runs", "--no-report")
    command("run", study, "--no-new-runs", "--no-report", "--set", "analysis.method=auto", status=4)
    result = json.loads((tmp_path / "study.out" / "result.json").read_text())
    assert result["limit_states"]["overload"]["pf"] == pytest.approx(by_form.pf, rel=0.1)
    edit(tmp_path / "solver.py", "x * y / z", "2 * x * y / z")
    assert "new_runs is false" in command("run", study, "--no-new-runs", status=5)
    assert (tmp_path / "started.log").read_text() == started
