"""The strap with three holes, against superposition of CalculiX's own three unit load cases."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

from tests.cli_support import copy_workflow, prodaf

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed"),
]
LOADS = ("pull", "shear", "lift")


def unit_stresses(folder, load):
    """Rows of element, integration point and six components."""
    deck = (folder / "strap.template").read_text()
    deck = re.sub(r"{{ (\w+) / 27 }}", lambda m: f"{(m[1] == load) / 27:.10f}", deck)
    (folder / "unit.inp").write_text(deck)
    subprocess.run(["ccx", "-i", "unit"], cwd=folder, check=True, capture_output=True)
    return np.loadtxt(folder / "unit.dat", skiprows=3)


def by_superposition(folder):
    """Pf, and each element's share of it. The strength is integrated out."""
    tables = np.array([unit_stresses(folder, load) for load in LOADS])
    xx, yy, zz, *shears = np.moveaxis(tables[..., 2:], -1, 0)
    parts = np.array([xx - yy, yy - zz, zz - xx, *(6**0.5 * each for each in shears)])
    forms = np.einsum("cip,cjp->ijp", parts, parts).reshape(9, -1) / 2
    u = 2 * stats.norm.ppf(stats.qmc.Sobol(3, seed=0).random(2**15)).clip(-4, 4)
    weights = 8 * np.exp(-3 / 8 * np.sum(u**2, axis=1)) / len(u)
    scale = 0.12 * 23000 * 6**0.5 / np.pi
    pull = stats.gumbel_r(23000 - np.euler_gamma * scale, scale).isf(stats.norm.sf(u[:, 0]))
    loads = np.column_stack([pull, 750 * u[:, 1], 110 * u[:, 2]])
    products = (loads[:, :, None] * loads[:, None]).reshape(-1, 9)
    worst = np.concatenate([(p @ forms).argmax(axis=1) for p in np.split(products, 128)])
    mises = np.sqrt(np.sum(products * forms.T[worst], axis=1))
    spread = np.log1p(0.06**2) ** 0.5
    weights *= stats.lognorm(spread, scale=355 * np.exp(-(spread**2) / 2)).cdf(mises)
    return weights.sum(), np.bincount(tables[0, worst, 0].astype(int), weights) / weights.sum()


def test_the_strap_agrees_with_superposition(tmp_path):
    folder, out = copy_workflow("calculix-hot-spots", tmp_path), tmp_path / "out"
    shown = prodaf("run", folder, "--out", out, report=True).stdout
    result = json.loads((out / "result.json").read_text())
    answer, (pf, shares) = result["limit_states"]["yield"], by_superposition(folder)
    assert "own beta" in shown
    assert answer["converged"]
    assert answer["pf"] == pytest.approx(pf, rel=0.05)
    assert result["solver_runs"]["total"] <= 1.5 * len(LOADS) + 20
    spots = answer["hot_spots"]["spots"]
    assert answer["hot_spots"]["entries"] == 10_368
    for spot in spots[:10]:
        assert spot["share"] == pytest.approx(shares[spot["label"]], abs=0.02)
    assert len({spot["coordinates"][0] // 60 for spot in spots if spot["share"] > 0.01}) > 1
    assert "Where it fails" in (out / "report.html").read_text("utf-8")
    written = pytest.importorskip("meshio").read(out / "beta.vtu").cell_data
    assert written["share"][0][: len(shares) - 1] == pytest.approx(shares[1:], abs=0.02)
