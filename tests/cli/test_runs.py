import csv

import pytest

import prodaf as library
from tests.cli_support import prodaf

STUDY = """
variables.X = { distribution = "normal", mean = 2, std = 1 }
constants.k = 3
limit_states.g = "6 - y"
analysis = { method = "monte_carlo", samples = 3 }
models.rig = { adapter = "manual", inputs = ["X", "k"], outputs = ["y"] }
"""


@pytest.mark.slow
def test_a_manual_study_exits_5_and_goes_on_after_an_import(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    sheet = tmp_path / "study.out" / "manual" / "rig-001.csv"
    ended = prodaf("run", tmp_path, "--json", status=5)
    assert (ended.stdout, str(sheet) in ended.stderr) == ("", True)
    head, *rows = sheet.read_text().splitlines()
    filled = [head, rows[0] + "7", rows[1] + "failed", rows[2], ",9,3,27"]
    (tmp_path / "filled.csv").write_text("\n".join(filled))
    ended = prodaf("runs", "import", tmp_path, tmp_path / "filled.csv")
    assert ended.stdout == "runs: 3 imported, 0 already stored, 1 not filled in\n"
    with pytest.raises(library.RunsPending) as pending:
        library.load_study(tmp_path).run()
    assert (pending.value.files, pending.value.runs) == ((sheet,), 1)
    exported = csv.DictReader(prodaf("runs", "export", tmp_path).stdout.splitlines())
    assert [row["y"] for row in exported] == ["7.0", "", "27.0"]
