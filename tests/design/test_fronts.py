"""Fronts among failure probabilities, on two modes whose indices are the design variables."""

import pytest
from scipy.special import ndtr

import prodaf
from prodaf.errors import InputError

PROBLEM = prodaf.Problem(
    variables=dict.fromkeys("AB", prodaf.Normal(mean=0, std=1)),
    constants={"r": 1, "s": 1},
    limit_states={"a": "r - A", "b": "s - B"},
)
BOUNDS = {"r": (1, 6), "s": (1, 6)}


def test_one_pf_against_another_at_a_given_cost():
    design = prodaf.Design(
        variables=BOUNDS,
        minimize="pf(a)",
        constraints=["r**2 + s**2 <= 25"],
        pareto={"against": "pf", "of": "b", "down_to": ndtr(-4.5), "points": 4},
    )
    found = prodaf.optimize(PROBLEM, design, prodaf.Form()).design
    assert found.converged, found.warnings
    for point, s in zip(found.pareto.points, (1, 13 / 6, 10 / 3, 4.5), strict=True):
        assert point.against == pytest.approx(ndtr(-s), rel=0.01)
        assert point.objective == pytest.approx(ndtr(-((25 - s**2) ** 0.5)), rel=0.01)
    assert found.pareto.chosen == 2


@pytest.mark.parametrize("strategy", ["surrogate", "sora"])
def test_the_cost_against_two_modes(strategy, tmp_path):
    design = prodaf.Design(
        variables=BOUNDS,
        minimize="r + 2 * s",
        constraints=["r + s <= 7.5"],
        targets={"a": {"beta": 2}, "b": {"beta": 2}},
        pareto={"against": "pf", "of": ["a", "b"], "points": 3},
        strategy=strategy,
    )
    result = prodaf.optimize(PROBLEM, design, prodaf.Form())
    points = result.design.pareto.points
    assert result.converged, result.design.warnings
    reached = {tuple(round(beta, 2) for beta in point.details.values()) for point in points}
    assert reached == {(r, s) for r in (2, 3, 4) for s in (2, 3, 4) if r + s <= 7.5}
    assert all(p.objective == pytest.approx(p.values["r"] + 2 * p.values["s"]) for p in points)
    assert points[result.design.pareto.chosen].values == pytest.approx(result.design.values)
    if strategy == "sora":
        prodaf.write_report(result, tmp_path / "report.html")
        assert "beta of b" in (tmp_path / "report.html").read_text()


def test_a_front_over_several_modes_is_not_by_weighted_sums():
    pareto = {"against": "pf", "of": ["a", "b"], "method": "weighted_sum"}
    with pytest.raises(InputError, match="epsilon_constraint"):
        prodaf.Design(variables=BOUNDS, minimize="r", targets={"a": {"beta": 2}}, pareto=pareto)
