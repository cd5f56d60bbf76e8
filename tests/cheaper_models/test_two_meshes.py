import shutil

import pytest

import prodaf
from tests.cli_support import copy_workflow


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_a_coarse_mesh_stands_in_for_a_fine_one(tmp_path):
    folder = copy_workflow("calculix-two-meshes", tmp_path)
    overrides = {"analysis.max_runs": 8, "models.coarse.cost": 0.03}
    result = prodaf.load_study(folder, overrides=overrides).run(tmp_path / "out")
    agreement = result.cheaper_models.models["coarse"].agreement["factor"]
    assert result.solver_runs == agreement.runs == 8
    assert agreement.is_used
    assert agreement.correlation > 0.999
    assert result.pf == pytest.approx(1.45e-3, rel=0.4)  # of the whole study
