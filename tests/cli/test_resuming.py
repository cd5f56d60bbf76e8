import json
import math
import signal
from collections import Counter

import pytest

import prodaf as library
from tests.cli_support import PATIENCE, LoggedStudy, edit, finish, run_json, started, wait_until
from tests.processes.waiting import signal_when_waiting, wait_for_locks

LOG_STD = math.sqrt(2 * math.log1p(0.1**2) + math.log1p(0.2**2))


def answer(result):
    return {**result, "solver_runs": result["solver_runs"]["total"]}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    study = LoggedStudy(tmp_path_factory.mktemp("unbroken"))
    study.result = run_json(study.path, "--workers", 1)
    return study


def test_the_answer_is_right_and_every_call_is_counted(unbroken):
    result, calls = unbroken.result, len(unbroken.calls())
    beta = result["limit_states"]["overload"]["beta"]
    assert beta == pytest.approx(math.log(10 / 6) / LOG_STD, abs=1e-3)
    assert result["solver_runs"] == {"total": calls, "new": calls, "reused": 0, "failed": 0}
    assert json.loads(unbroken.result_file.read_text()) == result


def test_after_kill_9_only_the_runs_in_flight_are_repeated(unbroken, tmp_path, monkeypatch):
    wait_for_locks(monkeypatch, PATIENCE)
    study = LoggedStudy(tmp_path)
    with started("run", study.path, env={"HOLD_AFTER": "6"}) as process:
        wait_until(lambda: study.calls("held"), process)
        process.kill()
    assert not study.result_file.exists()

    assert answer(library.load_study(study.path).run().to_dict()) == answer(unbroken.result)
    counts = Counter(study.calls())
    repeated = {call for call, count in counts.items() if count > 1}
    assert set(counts) == set(unbroken.calls())
    assert set(study.calls("held")) <= repeated
    assert 1 <= counts.total() - len(counts) <= 2  # the number of workers


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_study_exits_130_and_resumes(unbroken, tmp_path, monkeypatch, stop):
    wait_for_locks(monkeypatch, 0)
    study = LoggedStudy(tmp_path)
    with started("run", study.path, "--json", "--workers", 1, env={"HOLD_AFTER": "6"}) as process:
        wait_until(lambda: study.calls("held"), process)
        with pytest.raises(library.StoreError, match="in use"):
            library.load_study(study.path).run()
        signal_when_waiting(process, stop)
        ended = finish(process, status=130)
    assert "the same command resumes" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert ended.stdout == ""

    resumed = library.load_study(study.path).run()
    assert answer(resumed.to_dict()) == answer(unbroken.result)
    assert (resumed.solver_runs.reused, resumed.solver_runs.failed) == (6, 0)


def test_a_finished_study_makes_no_run_even_after_a_move(unbroken, tmp_path):
    study = unbroken.copy_to(tmp_path)
    again = run_json(study.folder)
    assert study.calls() == unbroken.calls()
    assert again["solver_runs"]["new"] == 0
    assert answer(again) == answer(unbroken.result)


def test_an_edited_solver_is_run_again(unbroken, tmp_path):
    study = unbroken.copy_to(tmp_path)
    edit(study.solver, "x * y / z", "1.1 * x * y / z")
    result = library.load_study(study.path).run().to_dict()
    assert result["solver_runs"]["reused"] == 0
    assert result["study_hash"] != unbroken.result["study_hash"]
    beta = result["limit_states"]["overload"]["beta"]
    assert beta == pytest.approx(math.log(10 / 6.6) / LOG_STD, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "limit"), [('"10 - load"', '"11 - load"', 11), ('"form"', '"sorm"', 10)]
)
def test_a_changed_limit_state_or_method_reuses_runs(unbroken, tmp_path, old, new, limit):
    study = unbroken.copy_to(tmp_path)
    edit(study.path, old, new)
    result = library.load_study(study.path).run().to_dict()
    assert result["solver_runs"]["reused"] >= 4  # the median point and its gradient, at least
    assert len(set(study.calls())) == len(study.calls())
    beta = result["limit_states"]["overload"]["beta"]
    assert beta == pytest.approx(math.log(limit / 6) / LOG_STD, abs=1e-2)


def test_the_answer_is_the_same_whatever_the_workers_and_the_order(unbroken, tmp_path):
    study = LoggedStudy(tmp_path)
    late, early = unbroken.calls()[1:3]
    result = run_json(study.path, "--workers", 3, env={"LATE_CALL": late, "EARLY_CALL": early})
    assert study.calls("ended").index(early) < study.calls("ended").index(late)
    assert result == unbroken.result
