"""`[series]`, against Kjerengtroen's (1985) examples as recomputed, and exact integrals."""

import numpy as np
import pytest
from pytest import approx

import prodaf
from prodaf import Gumbel, Lognormal, Normal, Weibull, series
from prodaf.report.summary import summary
from tests.intervals import agrees

FATIGUE = """
[variables]
K = { distribution = "lognormal", median = 5.25e10, cov = 0.5 }
B = { distribution = "weibull", mean = 0.8, std = 0.32 }
D = { distribution = "normal", mean = 1, std = 0.2 }
[limit_states]
fatigue = "K * D - 5e6 * (9 * B) ** 3"
[analysis]
method = "form"
[series]
members = 50
shared = ["B", "D"]
target = { beta = 3 }
"""
R, S = Weibull(mean=60, std=10), Gumbel(mean=10, std=5)
LINK = prodaf.Problem(variables={"R": R, "S": S}, limit_states={"g": "R - S"})


def chain(problem, method=None, **settings):
    return prodaf.analyze(problem, method or prodaf.Form(), also=[prodaf.Series(**settings)])


def rough_chain(problem, **settings):
    """At a tolerance that still gives about 2%, in a fraction of the time."""
    return chain(problem, prodaf.Auto(tolerance=0.3), **settings)


@pytest.mark.parametrize(
    ("c", "rho", "approximate", "true"),
    [(0, 0.6636, 8.588e-3, 8.51e-3), (0.4, 0.7982, 5.282e-3, 5.20e-3)],
)
def test_fatigue_chain(tmp_path, c, rho, approximate, true):
    (path := tmp_path / "study.toml").write_text(FATIGUE + f"correlation = {{ K = {c} }}")
    result = prodaf.load_study(path).run()
    point, answer = result["fatigue"].design_points[0], result.series
    assert point.beta == approx(3.3626, abs=5e-4)
    assert point.u == approx({"K": -1.950, "B": 2.533, "D": -1.043}, abs=2e-3)
    assert (answer.rho, answer.gupta_stuart.pf) == approx((rho, approximate), rel=5e-3)
    assert answer.converged and answer.pf == approx(true, rel=0.01)
    assert answer.target.met is False
    assert series.gupta_stuart(answer.target.member.beta, rho, members=50).beta == approx(3, 1e-3)
    assert f"Pf = {answer.pf:.3e}" in summary(result, "result.json")
    system = result.to_dict()["system"]
    assert (system["pf"], system["beta"], system["converged"]) == (answer.pf, answer.beta, True)
    assert system["pf_interval"] == list(answer.pf_interval)


@pytest.mark.parametrize(("members", "true"), [(1, 2.27e-6), (100, 5.89e-5)])
def test_general_chain(members, true):
    variables = {
        "A": Normal(mean=1.5, std=0.2),
        "Y": Weibull(mean=4, std=0.3),
        "X": Weibull(mean=1, std=0.1),
        "Z": Gumbel(mean=1, std=0.2),
        "R": Gumbel(mean=2.5, std=0.4),
        "D": Normal(mean=1.5, std=0.3),
    }
    margin = "(A**2 + sqrt(Y)) / X - (Z**2 * R**(1/3) + D**2) / 4"
    problem = prodaf.Problem(variables=variables, limit_states={"g": margin})
    result = chain(problem, members=members, shared=["Z", "R", "D"])
    answer = result.series
    assert (result["g"].beta, answer.rho) == approx((4.6148, 0.8643), abs=5e-4)
    assert answer.converged and answer.pf == approx(true, rel=0.01)
    if members == 100:
        assert answer.gupta_stuart.pf == approx(4.705e-5, rel=5e-3)


@pytest.mark.parametrize("members", [10, 10**7])
def test_far_tail(members):
    variables = {"R": Normal(mean=11, std=1), "S": Normal(mean=0, std=1)}
    answer = rough_chain(LINK.replace(variables=variables), members=members, shared=["S"]).series
    exact = series.common_load(*variables.values(), members=members).pf
    assert answer.converged and agrees(answer, exact)
    assert answer.pf == approx(exact, rel=0.02, abs=0)


def test_nothing_shared_and_everything_shared():
    member = series.common_load(R, S).pf
    apart, together = (
        rough_chain(LINK, members=30, shared=names).series for names in ([], ["R", "S"])
    )
    assert (apart.pf, together.pf) == approx((1 - (1 - member) ** 30, member), rel=0.02)
    assert (apart.dependence_factor, together.dependence_factor) == approx((1, 1 / 30), rel=0.01)


def test_load_gradient():
    factors = np.repeat([0.7, 1.4, 1.0], [30, 2, 8]).tolist()
    answer = rough_chain(LINK, members=40, shared=["S"], factors={"S": factors}).series
    assert agrees(answer, series.common_load(R, S, factors=factors).pf)
    assert answer.member.pf == approx(series.common_load(R, S, factors=1.4).pf, rel=0.03)


def solved(function):
    variables = {"R": Lognormal(median=4, cov=0.2), "S": Lognormal(median=1, cov=0.3)}
    return prodaf.Problem(variables=variables, limit_states={"g": function})


def test_factors_on_a_solvers_output():
    strength, factors = Lognormal(median=4, cov=0.2), [1, 0.8, 0.8, 1.2] * 5
    problem = prodaf.Problem(
        variables={"R": strength, "S": Lognormal(median=1, cov=0.15)},
        models={"bar": prodaf.PythonModel(function=lambda S: S**2, outputs=["stress"])},
        limit_states={"g": "R - stress"},
    )
    result = rough_chain(problem, members=20, shared=["S"], factors={"stress": factors})
    stress = Lognormal(median=1, cov=((1 + 0.15**2) ** 4 - 1) ** 0.5)
    exact = series.common_load(strength, stress, factors=factors)
    assert result.series.converged and agrees(result.series, exact.pf)
    assert result.solver_runs < 30


def test_doubtful_answers_say_so():
    spent = chain(solved(lambda R, S: R - S), prodaf.Auto(max_runs=2), members=9, shared=["S"])
    assert "max_runs" in spent.unconverged["series"][0]
    assert spent.to_dict()["system"]["converged"] is False
    for margin, warning in (("R + S**2", "no failure"), ("sqrt(R - 25) + 50 - S", "undefined")):
        answer = rough_chain(
            LINK.replace(limit_states={"g": margin}), members=9, shared=["S"]
        ).series
        assert not answer.converged and warning in answer.warnings[0]


TIED = LINK.replace(correlations=[prodaf.Correlation(between=("R", "S"), value=0.3)])


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (LINK, {"shared": ["s"]}, "series.shared: .* did you mean 'S'"),
        (LINK, {"limit_state": "h"}, "not a limit state"),
        (LINK, {"correlation": {"S": 0.5}}, "same in every member"),
        (LINK, {"correlation": {"R": -0.5}}, "correlation.R"),
        (LINK, {"factors": {"S": [1, 2]}}, "has 2 entries"),
        (LINK, {"factors": {"T": [1, 2, 3]}}, "series.factors.T"),
        (LINK, {"target": {"pf": 2}}, "target.pf"),
        (TIED, {}, "share all or none"),
        (solved(lambda R, S: R - S), {"factors": {"S": [1, 2, 3]}}, "a solver reads 'S'"),
    ],
)
def test_bad_input(problem, settings, message):
    with pytest.raises(prodaf.InputError, match=message):
        chain(problem, **{"members": 3, "shared": ["S"], **settings})
