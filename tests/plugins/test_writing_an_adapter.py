import math
import re
import tomllib

import pytest

from tests.cli_support import ROOT, run_json


def test_the_documented_example(tmp_path):
    page = (ROOT / "docs" / "writing-an-adapter.md").read_text("utf-8")
    module, project, study = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    (tmp_path / "prodaf_column.py").write_text(module)
    (tmp_path / "study.toml").write_text(study)
    # What pip would record of the project.
    [(group, entries)] = tomllib.loads(project)["project"]["entry-points"].items()
    info = tmp_path / "prodaf_column-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: prodaf-column\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}]\ncolumn = {entries['column']}\n")

    result = run_json(tmp_path, env={"PYTHONPATH": str(tmp_path)})
    euler = math.pi**2 * 200e3 / 4**2
    beta = (euler - 80e3) / math.hypot(0.05 * euler, 10e3)
    assert result["limit_states"]["buckling"]["beta"] == pytest.approx(beta, abs=1e-4)
