"""workflows/whole-loop, from its coupons to SCRAM, against a simulation that shares no code."""

import json
import re
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import optimize, special, stats

from tests import cli_support
from tests.cli_support import copy_workflow, prodaf
from tests.risk.support import needs_scram, scram_probabilities

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("whole-loop"),  # or each worker would run the study
    needs_scram,
    pytest.mark.skipif(not find_spec("openseespy"), reason="OpenSeesPy is not installed"),
]

LOGS = np.log(
    np.loadtxt(cli_support.ROOT / "workflows/whole-loop/coupons.csv", delimiter=",", skiprows=1)[
        :, 1
    ]
)
# By the force method, for left, right, top, tie and strut: the forces without the strut, for
# unit H and V, and those that a unit tension in it leaves.
BY_H, BY_V = np.array([0, -0.75, -1, 1.25, 0]), np.array([-1, -1, 0, 0, 0])
SELF_STRESS, LENGTHS = np.array([-0.6, -0.6, -0.8, 1, 1]), np.array([3, 3, 4, 5, 5])


def collapse_pf(frame, brace, log_mean, log_std, points=2**14):
    """The loads and the first bar's strength are sampled; the rest is in closed form."""
    p = stats.qmc.Sobol(3, seed=0).random(points).T[:, :, None]
    u = special.ndtri(p[0]) + 2.5  # towards high winds
    weights = np.exp(2.5**2 / 2 - 2.5 * u[:, 0])
    scale = 12 * 6**0.5 / np.pi
    H, V = 80 - scale * (np.euler_gamma + np.log(-special.log_ndtr(u))), stats.norm.ppf(p[1], 60, 6)
    areas, released = np.array([frame] * 3 + [brace] * 2) / 10, H * BY_H + V * BY_V
    soft = SELF_STRESS * LENGTHS / areas
    intact = (
        np.abs(released - np.outer(released @ soft / (SELF_STRESS @ soft), SELF_STRESS)) / areas
    )

    def score(stress):
        return (np.log(stress + 1e-9) - log_mean) / log_std

    pf = 0.0
    for first in range(5):
        after = (
            np.abs(released - np.outer(released[:, first] / SELF_STRESS[first], SELF_STRESS))
            / areas
        )
        breaks = special.ndtr(score(intact[:, [first]]))
        strength = np.exp(log_mean + log_std * special.ndtri(p[2] * breaks))
        # The others were less overloaded than it, and not all of them bear what follows.
        needed = intact * strength / intact[:, [first]]
        wait, hold = (
            np.delete(special.ndtr(-score(s)), first, 1).prod(1)
            for s in (needed, np.maximum(needed, after))
        )
        pf += np.mean(weights * breaks[:, 0] * (wait - hold))
    return pf


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = copy_workflow("whole-loop", tmp_path_factory.mktemp("loop"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cli_support, "PATIENCE", 900)
        prodaf("run", folder / "study.toml")
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return json.loads((folder / "study.out" / "result.json").read_text())


def fitted(result):
    law = result["variables"]["R1"]["parameters"]
    assert law["log_mean"] == pytest.approx(LOGS.mean(), abs=1e-3)
    assert law["log_std"] == pytest.approx(LOGS.std(ddof=1), rel=0.04)
    return law["log_mean"], law["log_std"]


def test_the_design_is_the_lightest_that_meets_the_trees_requirement(result):
    law, design, allowed = fitted(result), result["design"], (1e-4 - 2e-5) / (0.1 * (1 - 2e-5))
    pf = collapse_pf(design["values"]["frame"], design["values"]["brace"], *law)
    assert result["progressive"]["pf"] == pytest.approx(pf, rel=0.05)
    assert result["system"]["pf"] == pytest.approx(2e-5 + 0.1 * pf, rel=0.05)
    assert pf < 1.1 * allowed
    safe = {"type": "ineq", "fun": lambda a: np.log(allowed / collapse_pf(*a, *law, 2**11))}
    best = optimize.minimize(np.sum, [5, 5], method="SLSQP", bounds=[(3, 7)] * 2, constraints=safe)
    assert design["objective"] == pytest.approx(7.85 * best.fun, rel=0.01)


def test_the_bound_on_collapse_is_a_quantile_of_the_coupons_posterior(result):
    (mean, std), bound, n = fitted(result), result["progressive"]["confidence"], len(LOGS)
    p, q = stats.qmc.Sobol(2, seed=0).random(512).T
    stds = std * np.sqrt((n - 1) / stats.chi2.ppf(p, n - 1))
    laws = zip(mean + stds * special.ndtri(q) / n**0.5, stds, strict=True)
    areas = result["design"]["values"]["frame"], result["design"]["values"]["brace"]
    pfs = [collapse_pf(*areas, *law, 2**9) for law in laws]
    assert 0.03 < bound["probability"] < 0.08  # one sample needs little calibration
    assert bound["pf_upper"] == pytest.approx(np.quantile(pfs, 1 - bound["probability"]), rel=0.1)


def test_scram_solves_the_exported_tree(folder, result):
    prodaf("export", folder / "study.toml", folder / "truss.xml")
    tops, collapse = scram_probabilities(folder / "truss.xml"), result["progressive"]
    # SCRAM takes the mean of the lognormal law with that median and that bound.
    sigma = np.log(collapse["confidence"]["pf_upper"] / collapse["pf"]) / special.ndtri(0.95)
    mean = collapse["pf"] * np.exp(sigma**2 / 2)
    assert sorted(tops.values()) == pytest.approx([2e-5 + 0.1 * mean, mean], rel=0.01)


def test_the_report_tells_it_in_order(folder):
    prodaf("report", folder / "study.toml")
    page = (folder / "study.out" / "report.html").read_text("utf-8")
    headings = "\n".join(re.findall(r"<h[23][^>]*>(.*?)</h[23]>", page, re.DOTALL))
    steps = ("R1", "Progressive collapse", "Confidence in the collapse", "System", "Design")
    places = [headings.index(step) for step in steps]
    assert places == sorted(places)
