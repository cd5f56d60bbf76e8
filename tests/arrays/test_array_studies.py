"""Arrays through the command."""

import pytest
from scipy.stats import norm

from tests.cli_support import prodaf, run_json

pytestmark = pytest.mark.slow

STUDY = """
constants = {{ fy = 20, areas = [2.5, 2, "fy / 4"], R = "fy * areas" }}
variables.F = {{ distribution = "normal", mean = 25, std = 5 }}
models.fe = {{ adapter = "python", function = "fe.py:forces", outputs = ["N"] }}
limit_states.yield = "R - abs(N)"
analysis.method = "form"
{more}
"""


def study(folder, more=""):
    folder.mkdir(exist_ok=True)
    (folder / "fe.py").write_text("def forces(F):\n    return {'N': [0.2 * F, -F, 0.5 * F]}\n")
    (folder / "study.toml").write_text(STUDY.format(more=more))
    return folder


def test_check_run_list_export_and_import(tmp_path):
    first, second = study(tmp_path / "first"), study(tmp_path / "second")
    assert "[3 entries, -25 to 12.5]" in prodaf("check", first).stdout
    result = run_json(first)
    assert result["limit_states"]["yield"]["pf"] == pytest.approx(norm.cdf(-3), rel=1e-3)
    assert "F=25  ->  N=[3 entries, -25 to 12.5]" in prodaf("runs", "list", first).stdout
    prodaf("runs", "export", first, tmp_path / "runs.csv")
    prodaf("runs", "import", second, tmp_path / "runs.csv")
    assert "0 imported" in prodaf("runs", "import", first, tmp_path / "runs.csv").stdout
    again = run_json(second)
    assert again["solver_runs"]["new"] == 0
    assert again["limit_states"]["yield"]["pf"] == result["limit_states"]["yield"]["pf"]


def test_a_changed_solver_is_noticed_in_its_arrays(tmp_path):
    study(tmp_path)
    read = "float((Path(__file__).parent / 'share.txt').read_text())"
    source = f"from pathlib import Path\ndef forces(F):\n    return [{read} * F, -F, 0.5 * F]\n"
    (tmp_path / "fe.py").write_text(source)
    for share in ("0.2", "0.21"):
        (tmp_path / "share.txt").write_text(share)
        result = run_json(tmp_path)
    assert "solver_changed" in [finding["code"] for finding in result["findings"]]


def test_arrays_come_back_from_dask_workers(tmp_path):
    pytest.importorskip("distributed")
    result = run_json(study(tmp_path, 'execution = { backend = "dask", workers = 1 }'))
    assert result["limit_states"]["yield"]["pf"] == pytest.approx(norm.cdf(-3), rel=1e-3)
