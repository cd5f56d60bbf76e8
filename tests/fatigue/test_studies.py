import json

import pytest

from tests.in_process import command  # noqa: F401

STUDY = """
[constants]
knock_down = 1
[variables]
F = { distribution = "lognormal", median = 100, cov = 0.1 }
Z = { distribution = "normal", mean = 0, std = 1 }
[models.fe]
adapter = "python"
function = "fe.py:stress"
outputs = ["stress"]
isolation = "none"
[models.weld]
adapter = "fatigue"
model = "sn"
tests = { file = "tests.csv", range_column = "S", cycles_column = "N" }
[models.weld.inputs]
stress_range = "stress"
scatter = "Z"
cutoff_range = "20 * knock_down"
[limit_states]
crack = "log10(life) - 5.5"
[analysis]
method = "form"
"""
SOLVER = """
from pathlib import Path
def stress(F):
    Path(__file__).with_name("called").touch()
    return F
"""
DOUBT = "model weld: the fitted S-N curve: only 6 failures: the scatter of K is itself uncertain"


@pytest.fixture
def study(tmp_path):
    rows = [f"{s},{1e12 / s**3 * 10**e}" for s in (50, 100, 200) for e in (-0.1, 0.1)]
    (tmp_path / "tests.csv").write_text("\n".join(["S,N", *rows]))
    (tmp_path / "fe.py").write_text(SOLVER)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


def test_doubts_about_a_fitted_curve_reach_every_output(study, command, monkeypatch):  # noqa: F811
    monkeypatch.setattr("prodaf.report.html.page.add_pictures", lambda result, parts: [])
    assert DOUBT in " ".join(command("check", study).split())
    assert DOUBT in " ".join(command("run", study).split())
    assert json.loads((study / "study.out" / "result.json").read_text())["warnings"] == [DOUBT]
    assert DOUBT in (study / "study.out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("verb", ["run", "check"])
def test_an_impossible_constant_is_refused_before_any_solver_run(study, command, verb):  # noqa: F811
    (study / "study.toml").write_text(STUDY.replace("knock_down = 1", "knock_down = -1"))
    message = " ".join(command(verb, study, status=2).split())
    assert "models.weld.inputs.cutoff_range: should be zero or more" in message
    assert not (study / "called").exists()
