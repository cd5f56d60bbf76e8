"""The real MYSTRAN, driven through small-field cards."""

import math
import shutil

import pytest
from scipy.stats import norm

from tests.cli_support import copy_workflow, edit, prodaf, run_json

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("mystran"), reason="MYSTRAN is not installed"),
]


def below_one(factor, *terms):
    """The chance that `factor` times lognormals, each (power, mean, cov), is less than 1."""
    mean = sum(power * math.log(mean / math.hypot(1, cov)) for power, mean, cov in terms)
    variance = sum(power**2 * math.log1p(cov**2) for power, _, cov in terms)
    return norm.cdf(-(math.log(factor) + mean) / math.sqrt(variance))


def test_the_tie_rod_has_its_closed_form_pf(tmp_path):
    found = run_json(copy_workflow("nastran-tie-rod", tmp_path))["limit_states"]
    per_stress = (-1, 120e3, 0.15), (1, 4e-4, 0.04)
    exact = {
        "yield": below_one(1, *per_stress, (1, 500e6, 0.07)),
        "stretch": below_one(4.4e-3 / 2, *per_stress, (1, 2.1e11, 0.05)),
    }
    assert {name: found[name]["pf"] for name in exact} == pytest.approx(exact, rel=0.05)


def test_a_misspelt_card_is_no_safe_rod(tmp_path):
    folder = copy_workflow("nastran-tie-rod", tmp_path)
    edit(folder / "rod.template", "FORCE", "FROCE")
    assert "*ERROR" in prodaf("run", folder, status=3).stderr
