import json
import math
from collections import Counter

import pytest
from scipy.special import ndtr

import prodaf as library
from tests.cli_support import PATIENCE, LoggedStudy, edit, prodaf, run_json, started, wait_until
from tests.processes.waiting import wait_for_locks

LOG_STD = math.sqrt(2 * math.log1p(0.1**2) + math.log1p(0.2**2))


def answer(result):
    return {**result, "solver_runs": result["solver_runs"]["total"]}


def by_default(study):
    edit(study.path, 'method = "form"\n', "")
    return study


def run_here(study, **options):
    return library.load_study(study.path).run(**options).to_dict()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    study = by_default(LoggedStudy(tmp_path_factory.mktemp("unbroken")))
    study.result = run_json(study.path)
    return study


def test_a_study_is_answered_by_auto_and_its_surrogate_is_saved(unbroken):
    result = unbroken.result["limit_states"]["overload"]
    assert result["method"] == "auto"
    assert result["pf"] == pytest.approx(ndtr(-math.log(10 / 6) / LOG_STD), rel=0.1)
    assert result["diagnostics"]["history"][-1]["solver_runs"] == len(unbroken.calls())
    assert result["diagnostics"]["cross_validation"]["load"]["runs"] == len(unbroken.calls())
    surrogate = library.Surrogate.load(unbroken.result_file.with_name("surrogate.json"))
    assert surrogate(X=2.2, Y=4.2, Z=0.92)["load"] == pytest.approx(2.2 * 4.2 / 0.92, rel=0.01)


def kill_after(study, runs):
    with started("run", study.path, env={"HOLD_AFTER": str(runs)}) as process:
        wait_until(lambda: study.calls("held"), process)
        process.kill()


def assert_resumes(study, unbroken, result):
    assert answer(run_here(study)) == answer(result)
    counts = Counter(study.calls())
    assert set(counts) == set(unbroken.calls())
    assert counts.total() - len(counts) <= 2  # the number of workers


def test_after_kill_9_the_answer_is_the_same(unbroken, tmp_path, monkeypatch):
    wait_for_locks(monkeypatch, PATIENCE)
    study = by_default(LoggedStudy(tmp_path))
    kill_after(study, len(unbroken.calls()) - 2)
    assert_resumes(study, unbroken, unbroken.result)


@pytest.mark.slow
def test_after_kill_9_the_answer_is_the_same_from_a_seeded_store(tmp_path, monkeypatch):
    wait_for_locks(monkeypatch, PATIENCE)
    whole = LoggedStudy(tmp_path / "whole")
    seeds = run_here(whole)["solver_runs"]["total"]
    study = by_default(whole).copy_to(tmp_path / "killed")
    result = run_here(whole)
    assert result["solver_runs"]["reused"] == seeds
    kill_after(study, len(whole.calls()) - 1)
    assert_resumes(study, whole, result)


def test_a_repeat_costs_nothing_even_with_other_workers(unbroken, tmp_path):
    study = unbroken.copy_to(tmp_path)
    assert answer(run_here(study, workers=5)) == answer(unbroken.result)
    assert study.calls() == unbroken.calls()


def test_a_stale_surrogate_does_not_outlive_its_result(unbroken, tmp_path):
    study = unbroken.copy_to(tmp_path)
    edit(study.path, "[analysis]", '[analysis]\nmethod = "form"\nmax_runs = 1')
    run_here(study)
    assert not study.result_file.with_name("surrogate.json").exists()


def test_a_spent_budget_exits_4(tmp_path):
    study = LoggedStudy(tmp_path)
    edit(study.path, 'method = "form"', "max_runs = 6")
    ended = prodaf("run", study.path, status=4)
    assert "max_runs" in ended.stderr
    assert "leave-one-out Q2: load " in ended.stdout
    assert json.loads(study.result_file.read_text())["converged"] is False
    assert len(study.calls()) == 6
