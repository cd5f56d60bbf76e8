import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from prodaf import load_study
from prodaf.study.overrides import parse_assignments
from tests.cli_support import edit
from tests.in_process import command  # noqa: F401

# ruff: noqa: F811

STUDY = """
constants.capacity = 5
variables.A = { distribution = "normal", mean = 1, std = 1 }
variables.B = { distribution = "normal", mean = 1, std = 1 }
correlations = [{ between = ["A", "B"], value = 0.1 }]
limit_states.g = "capacity - A - B"
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_overrides_change_the_answer_and_are_recorded(command, study):
    overrides = {"constants.capacity": 8, "correlations[0].value": -0.5, "analysis.method": "form"}
    settings = [f"--set={key}={value}" for key, value in overrides.items()]
    result = json.loads(command("run", "--no-report", study, "--json", *settings))
    assert result["limit_states"]["g"]["beta"] == pytest.approx(6, rel=1e-4)
    assert result["overrides"] == overrides
    assert result["study_hash"] == load_study(study, overrides=overrides).hash
    assert result["study_hash"] != load_study(study).hash
    assert "has changed" not in command("export", study)


def test_an_override_is_the_same_as_an_edit(study):
    overridden = load_study(study, overrides={"constants.capacity": 8}).hash
    edit(study, "capacity = 5", "capacity = 8")
    assert load_study(study).hash == overridden


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("seed", "expected KEY=VALUE"),
        ("seed=", "expected KEY=VALUE"),
        ("a..b=1", "expected KEY=VALUE"),
        ("analysis.max_run=5", "did you mean 'max_runs'"),
        ("analysys.max_runs=5", "did you mean 'analysis'"),
        ("constants.capacty=5", "did you mean 'capacity'"),
        ("variables.A.std=-1", "variables.A.std"),
        ("variables.A.cov=0.1", "variables.A"),
        ("constants.capacity.x=1", "not a table"),
        ("correlations[1].value=0", "a list of 1"),
        ("analysis.method=[form, sorm]", "needs quotes"),
    ],
)
def test_a_fault_names_the_option(command, study, setting, cause):
    message = command("run", "--no-report", study, "--set", setting, status=2)
    assert "--set" in message and setting.split("=")[0] in message and cause in message


@given(st.integers() | st.floats(allow_nan=False) | st.text("ab =#*-").map("R{}S".format))
def test_values_come_through_unchanged(value):
    assert parse_assignments([f'a."b=c"={value}']) == {'a."b=c"': value}
