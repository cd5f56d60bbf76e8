from importlib.util import find_spec

import numpy as np
import pytest
from scipy import stats

from tests.cli_support import copy_workflow, run_json

POINTS = np.array([(6, 3), (6, 0), (3, 3), (3, 0), (0, 3), (0, 0)])
ENDS = (
    np.array([(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]) - 1
)
AREAS = np.array([24, 6, 24, 7, 6, 6, 16, 16, 8, 8]) * 1e-4


def stresses_for_unit_loads(standing):
    """By the stiffness method; None for a mechanism."""
    spans = POINTS[ENDS[:, 1]] - POINTS[ENDS[:, 0]]
    lengths = np.hypot(*spans.T)
    stretch = np.zeros((10, 6, 2))
    stretch[range(10), ENDS[:, 1]] = spans / lengths[:, None]
    stretch[range(10), ENDS[:, 0]] = -spans / lengths[:, None]
    stretch = stretch.reshape(10, 12)[:, :8] * standing[:, None]
    if np.linalg.matrix_rank(stretch) < 8:
        return None
    stiffness = stretch.T @ (stretch * (AREAS / lengths)[:, None])
    return stretch @ np.linalg.inv(stiffness) / lengths[:, None] / 1000


def simulate(count, rng):
    """The share of `count` trusses that collapse, by the order in which their bars break."""
    scale = 15 * np.sqrt(6) / np.pi
    P1, P2 = stats.gumbel_r(75 - np.euler_gamma * scale, scale).rvs((2, count), rng)
    W, none = rng.normal(15, 5, count), np.zeros(count)
    loads = np.array([W, none - 5, none, -P2 - 5, W, none - 5, none, -P1 - 5])
    variance = np.log(1 + 0.25**2)
    strengths = rng.lognormal(np.log(220) - variance / 2, np.sqrt(variance), (10, count))
    found, waiting = {}, [((), np.arange(count))]
    while waiting:
        order, rows = waiting.pop()
        unit = stresses_for_unit_loads(~np.isin(range(10), order))
        if unit is None:
            found[tuple(f"bar{bar + 1}" for bar in order)] = len(rows) / count
            continue
        usage = np.abs(unit @ loads[:, rows]) / strengths[:, rows]
        breaks = usage.max(axis=0) >= 1
        bars, rows = usage[:, breaks].argmax(axis=0), rows[breaks]
        waiting += [((*order, bar), rows[bars == bar]) for bar in np.unique(bars)]
    return found


@pytest.mark.skipif(not find_spec("openseespy"), reason="OpenSeesPy is not installed")
@pytest.mark.slow
def test_truss_collapse_agrees_with_direct_simulation(tmp_path):
    result = run_json(copy_workflow("truss-collapse", tmp_path))
    answer, truth = result["progressive"], simulate(10**6, np.random.default_rng(0))
    assert answer["pf"] == pytest.approx(sum(truth.values()), rel=0.05)
    assert result["solver_runs"]["total"] <= 1000
    for sequence in answer["sequences"][:3]:
        assert sequence["probability"] == pytest.approx(truth[tuple(sequence["order"])], rel=0.15)
    for state in answer["states"]:
        standing = np.array([f"bar{bar}" not in state["failed"] for bar in range(1, 11)])
        if state["runs"]:
            assert (state["surrogate"] is None) == (stresses_for_unit_loads(standing) is None)
