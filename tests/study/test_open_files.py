"""Windows refuses to replace a file that is open elsewhere. Here a kind of path does the same."""

import errno
import json
from pathlib import PosixPath

import pytest

import prodaf
from prodaf.study import output


def held_open(folder, name, times):
    refusals = iter(range(times))

    class HeldPath(PosixPath):
        def replace(self, target):
            if name in (self.name, target.name) and next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "in use", str(self), None, str(target))
            return super().replace(target)

    return HeldPath(folder)


@pytest.fixture
def result(monkeypatch):
    monkeypatch.setattr(output, "_SECONDS_BETWEEN_TRIES", (0, 0, 0))
    variables = {"x": prodaf.Normal(mean=0, std=1)}
    problem = prodaf.Problem(variables=variables, limit_states={"g": "3 - x"})
    return prodaf.analyze(problem, prodaf.Form())


def test_a_file_that_is_soon_let_go_is_replaced(tmp_path, result):
    output.write_result(result, held_open(tmp_path, "result.json", times=3))
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]


def test_the_answer_is_saved_beside_a_file_that_stays_open(tmp_path, result):
    with pytest.raises(prodaf.StoreError, match=r"close it there.*saved as result\.new-1\.json"):
        output.write_result(result, held_open(tmp_path, "result.json", times=99))
    saved = json.loads((tmp_path / "result.new-1.json").read_text())
    assert saved["limit_states"]["g"]["beta"] == pytest.approx(3)


@pytest.mark.usefixtures("result")
def test_an_open_result_is_named_before_any_run(tmp_path):
    (tmp_path / "result.json").write_text("{}")
    with (
        pytest.raises(prodaf.StoreError, match=r"result\.json.*close it there"),
        output.taking_over(held_open(tmp_path, "result.json", times=99)),
    ):
        pytest.fail("the study began")
