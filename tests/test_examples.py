import math
import re
import runpy

import pytest

from tests.cli_support import ROOT

_R, _Q = math.log1p(0.1**2), math.log1p(0.2**2)  # variances of the logs
_LOGNORMAL = (math.log(200 / 120) - _R / 2 + _Q / 2) / math.sqrt(_R + _Q)

# Each script's betas, by closed form or from the recomputed published case, and their tolerances.
BETAS = {
    "resistance_and_load": [(_LOGNORMAL, 1e-3), (_LOGNORMAL, 1e-3), (_LOGNORMAL, 0.022)],
    "python_model": [(3.05669, 1e-3), (3.54888, 1e-3)],
    "vary_a_study": [(3, 1e-3), (3.0328, 1e-3)],
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_prints_the_right_answer(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    printed = [float(beta) for beta in re.findall(r"beta = ([\d.]+)", capsys.readouterr().out)]
    assert printed == [pytest.approx(beta, abs=tolerance) for beta, tolerance in BETAS[script.stem]]
