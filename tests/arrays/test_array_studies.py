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


def test_collapse_with_an_array_for_each_member(tmp_path):
    (tmp_path / "bars.py").write_text("""
import numpy as np
def forces(F, a_failed, b_failed):
    each = F / max(2 - a_failed - b_failed, 1) * np.array([0.5, -1, 0.8])
    return each * (1 - a_failed), each * (1 - b_failed)
""")
    (tmp_path / "study.toml").write_text("""
variables.F = { distribution = "normal", mean = 25, std = 5 }
models.fe = { adapter = "python", function = "bars.py:forces", outputs = ["Na", "Nb"] }
limit_states = { a = "15 - abs(Na)", b = "40 - max(abs(Nb))" }
analysis.method = "form"
progressive = { members = ["a", "b"], collapse = "a_failed + b_failed >= 2" }
""")
    assert run_json(tmp_path)["progressive"]["pf"] == pytest.approx(norm.cdf(-3), rel=0.1)


def test_an_array_that_moves_with_the_design_needs_another_strategy(tmp_path):
    (tmp_path / "bars.py").write_text("def peak(F, areas):\n    return max(F / areas)\n")
    text = """
constants = { A = 2, areas = [5, "A"], weight = "sum(areas)" }
variables.F = { distribution = "normal", mean = 25, std = 5 }
models.fe = { adapter = "python", function = "bars.py:peak", outputs = ["s"], isolation = "none" }
limit_states.yield = "20 - s"
analysis.method = "form"
[design]
minimize = "weight"
variables.A = [1, 4]
targets.yield = { beta = 4 }
"""
    (tmp_path / "study.toml").write_text(text)
    assert "moves with the design" in prodaf("run", tmp_path, status=2).stderr
    (tmp_path / "study.toml").write_text(text + 'strategy = "nested"')
    assert run_json(tmp_path)["design"]["values"]["A"] == pytest.approx(45 / 20, rel=1e-2)
