"""Every analysis with every event, against quadrature; or refused, with its reason."""

import math
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import chi2, norm, qmc

import prodaf
from prodaf.errors import InputError
from tests.test_events import ALSO, two_bars

# By label: the event's name, and the analyses that define it.
EVENTS = {name: (name, also) for name, also in ALSO.items()} | {
    f"{name} in a system": (
        "system",
        [
            prodaf.System(failure=f"{name} & valve | pump", events={"valve": 0.5, "pump": 0.01}),
            *ALSO[name],
        ],
    )
    for name in ("series", "collapse")
}
SCORES = np.linspace(-7, 7, 281)
WEIGHTS = norm.pdf(SCORES) / norm.pdf(SCORES).sum()
TARGET = 0.015


def pf_given_load(label, s, k=1.0, mean=8.0, std=1.0):
    one, raised = ndtr((s / k - mean) / std), ndtr((1.2 * s / k - mean) / std)
    pfs = {
        "a": one,
        "system": 0.01 + 0.99 * 0.5 * one**2,
        "series": 1 - (1 - one) ** 3,
        "collapse": raised**2 - (raised - one) ** 2,
    }
    return pfs[label] if label in pfs else 0.01 + 0.99 * 0.5 * pfs[label.split()[0]]


def true_pf(label, k=1.0, load=6.0, **strength):
    return pf_given_load(label, load + SCORES, k, **strength) @ WEIGHTS


def true_bound(label, k=1.0):
    """The posterior of ten tests behind both strengths."""
    p, q = qmc.Sobol(2, seed=0).random(2048).T[:, :, None]
    std = np.sqrt(9 / chi2.ppf(p, 9))
    return np.quantile(true_pf(label, k, mean=8 + std * ndtri(q) / math.sqrt(10), std=std), 0.95)


def from_coupons(problem):
    strength = prodaf.Normal(mean=8, std=1, sample_size=10, sample="coupons")
    return problem.replace(variables=problem.variables | {"Ra": strength, "Rb": strength})


def answer(result, name):
    sections = {"system": result.system, "series": result.series, "collapse": result.progressive}
    return sections.get(name) or result[name]


def designed(problem, also, name, target, **more):
    design = prodaf.Design(variables={"k": (0.8, 2.5)}, minimize="k", targets={name: target})
    result = prodaf.optimize(problem, design, also=also, **more)
    assert result.converged, result.unconverged
    return result.design.values["k"]


def bound_and_export(label, name, problem, also):
    confidence = prodaf.Confidence(basis="posterior", samples=256, more_tests=0)
    result = prodaf.analyze(from_coupons(problem), also=[confidence, *also])
    found = answer(result, name)
    assert result.converged, result.unconverged
    assert found.pf == pytest.approx(true_pf(label), rel=0.1)
    assert found.confidence.pf_upper == pytest.approx(true_bound(label), rel=0.1)
    events = ET.fromstring(prodaf.export_risk(result).text).iter("define-basic-event")
    wanted = name if name in result.limit_states else f"{name}-as-one-event"
    event = next(each for each in events if each.get("name") == wanted)
    factor = float(event.find(".//lognormal-deviate")[1].get("value"))
    assert factor == pytest.approx(true_bound(label) / true_pf(label), rel=0.12)


def sensitivities(label, name, problem, also):
    found = answer(prodaf.analyze(problem, also=also), name).sensitivities
    slope = (true_pf(label, load=6.01) - true_pf(label, load=5.99)) / 0.02
    assert found["S"]["mean"].pf == pytest.approx(slope, rel=0.1)
    if label != "series in a system":  # which has only the shared variables'
        slope = (true_pf(label, std=1.01) - true_pf(label, std=0.99)) / 0.02
        total = sum(found[each]["std"].pf for each in ("Ra", "Rb") if each in found)
        assert total == pytest.approx(slope, rel=0.15, abs=0.003)


def logic(label, name, problem, also):
    problem = problem.replace(limit_states=problem.limit_states | {"storm": "7 - S"})
    also = [each for each in also if not isinstance(each, prodaf.System)]
    result = prodaf.analyze(problem, also=[prodaf.System(failure=f"{name} & storm"), *also])
    s = np.linspace(7.005, 13.995, 700)
    assert result.system.converged
    truth = 0.01 * pf_given_load(label, s) @ norm.pdf(s - 6)
    assert result.system.pf == pytest.approx(truth, rel=0.07)
    assert f'name="{name}"' in prodaf.export_risk(result).text


def design(label, name, problem, also):
    k = designed(problem, also, name, {"pf": TARGET})
    assert k == pytest.approx(brentq(lambda k: true_pf(label, k) - TARGET, 0.8, 2.5), rel=0.01)


def design_with_confidence(label, name, problem, also):
    also = [*also, prodaf.Confidence(basis="posterior", samples=512, more_tests=0)]
    k = designed(from_coupons(problem), also, name, {"pf": TARGET, "confidence": 0.95})
    assert k == pytest.approx(brentq(lambda k: true_bound(label, k) - TARGET, 0.8, 2.5), rel=0.02)


def life_cycle_cost(label, name, problem, also):
    design = prodaf.Design(variables={"k": (0.8, 2.5)}, minimize=f"k + 20 * pf({name})")
    result = prodaf.optimize(problem, design, also=also)
    best = min(k + 20 * true_pf(label, k) for k in np.linspace(0.8, 2.5, 341))
    k = result.design.values["k"]
    assert k + 20 * true_pf(label, k) == pytest.approx(best, rel=0.003)


def sufficiency(label, name, problem, also):
    k = designed(problem, also, name, {"sufficiency": 1.1, "pf": TARGET})
    assert k / 1.1 == pytest.approx(
        brentq(lambda k: true_pf(label, k) - TARGET, 0.8, 2.5), rel=0.01
    )


def solve(label, name, problem, also):
    asked = prodaf.Solve(parameter="k", bounds=[0.8, 2], pf=TARGET, limit_state=name)
    result = prodaf.analyze(problem, also=[*also, asked])
    assert result.solve.converged
    assert true_pf(label, result.solve.solution.value) == pytest.approx(TARGET, rel=0.1)


def partial_factors(label, name, problem, also):
    settings = {"parameter": "k", "bounds": [1, 3], "beta": 3, "situations": [{}]}
    result = prodaf.analyze(
        problem, prodaf.Form(), also=[*also, prodaf.Calibration(limit_state=name, **settings)]
    )
    assert result.calibration.converged


QUICK = (bound_and_export, logic)
USES = (
    *QUICK,
    sensitivities,
    design,
    design_with_confidence,
    life_cycle_cost,
    sufficiency,
    solve,
    partial_factors,
)


def refusal(use, label):
    if use is partial_factors and label != "a":
        return "design point of one limit state"
    if use is sufficiency and "collapse" in label:
        return "no one ratio of capacity to demand"
    if use is logic and "system" in label:
        return "'system' is not a limit state or an event"
    return None


def pairs():
    for use in USES:
        for label in EVENTS:
            for on_solver in (True,) if refusal(use, label) else (False, True):
                is_quick = use in QUICK and not on_solver and label in ALSO
                yield pytest.param(
                    *(use, label, on_solver),
                    id=f"{use.__name__}-{label}-{'solver' if on_solver else 'formulas'}",
                    marks=() if is_quick or refusal(use, label) else pytest.mark.slow,
                )


@pytest.mark.parametrize(("use", "label", "on_solver"), list(pairs()))
def test_every_analysis_takes_every_event_or_says_why_not(use, label, on_solver):
    (name, also), problem = EVENTS[label], two_bars(on_solver)
    if not (reason := refusal(use, label)):
        use(label, name, problem, also)
        return

    def never(S, k, a_failed, b_failed):
        pytest.fail("a run was made before the refusal")

    solver = prodaf.PythonModel(function=never, outputs=["F"], vectorized=True)
    with pytest.raises(InputError, match=reason):
        use(label, name, problem.replace(models={"fe": solver}), also)


def test_a_system_cannot_share_a_members_own_variable():
    also = [prodaf.System(failure="series | a"), *ALSO["series"]]
    with pytest.raises(InputError, match="each member of series has its own 'Ra'"):
        prodaf.analyze(two_bars(on_solver=False), also=also)


def test_a_system_of_members_warns_that_it_is_no_collapse():
    also = [prodaf.System(failure="a & b"), replace(ALSO["collapse"][0], samples=4096)]
    result = prodaf.analyze(two_bars(on_solver=False), prodaf.Form(), also=also)
    assert result.system.pf < result.progressive.pf / 2
    assert "intact_members" in [warning.code for warning in result.system.warnings]
    slope = (true_pf("system", load=6.01) - true_pf("system", load=5.99)) / 0.02 / (0.99 * 0.5)
    assert result.system.sensitivities["S"]["mean"].pf == pytest.approx(slope, rel=0.05)


def test_a_limit_state_keeps_the_name_of_an_event():
    problem = two_bars(on_solver=False)
    problem = problem.replace(limit_states=problem.limit_states | {"series": "9 - S"})
    also = [prodaf.System(failure="series"), *ALSO["series"]]
    assert prodaf.analyze(problem, prodaf.Form(), also=also).system.beta == pytest.approx(
        3, abs=1e-3
    )


@pytest.mark.slow
def test_a_sufficiency_factor_asked_of_all_events_is_not_skipped_in_silence():
    confidence = prodaf.Confidence(samples=256, more_tests=0, target={"pf": TARGET})
    also = [confidence, *ALSO["series"], *ALSO["collapse"]]
    result = prodaf.analyze(from_coupons(two_bars(on_solver=False)), also=also)
    assert result.converged
    assert [w.code for w in result.progressive.confidence.warnings] == ["no_sufficiency_factor"]
    factor = result.series.confidence.sufficiency.factor
    assert true_pf("series", 1 / factor) == pytest.approx(TARGET, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("on_solver", [False, True])
def test_a_long_series_of_unlike_correlated_members_that_fail_two_ways(on_solver):
    solver = prodaf.PythonModel(function=lambda S, k: {"F": S / k}, outputs=["F"], vectorized=True)
    strength = prodaf.Normal(mean=14, std=1, sample_size=10)
    problem = prodaf.Problem(
        variables={
            "S": prodaf.Normal(mean=6, std=1),
            "R": strength,
            "e": prodaf.Normal(mean=0, std=1),
        },
        constants={"k": 1.0},
        models={"fe": solver} if on_solver else {},
        limit_states={"g": "R - abs(e) - " + ("F" if on_solver else "S / k")},
    )
    factors = {"F" if on_solver else "S": [1.0] * 900 + [1.1] * 100}
    series = prodaf.Series(members=1000, shared=["S"], correlation={"R": 0.5}, factors=factors)
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    weights, e = weights / weights.sum(), np.linspace(0.05, 6.95, 70)

    def pf(k=1.0, mean=14.0, std=1.0):
        s, common = 6 + nodes[:, None, None], mean + std * 0.5**0.5 * nodes[:, None]
        p = [
            ndtr((f * s / k + e - common) / (std * 0.5**0.5)) @ (0.2 * norm.pdf(e))
            for f in (1, 1.1)
        ]
        return weights @ (1 - (1 - p[0]) ** 900 * (1 - p[1]) ** 100) @ weights

    p, q = qmc.Sobol(2, seed=0).random(1024).T
    stds = np.sqrt(9 / chi2.ppf(p, 9))
    pfs = [pf(1, 14 + std * z / 10**0.5, std) for std, z in zip(stds, ndtri(q), strict=True)]
    confidence = prodaf.Confidence(basis="posterior", samples=1024, more_tests=0)
    found = prodaf.analyze(problem, also=[series, confidence]).series.confidence
    assert found.converged
    assert found.beta_lower == pytest.approx(-ndtri(np.quantile(pfs, 0.95)), abs=0.05)
    k = designed(problem, [series], "series", {"pf": 1e-4})
    assert k == pytest.approx(brentq(lambda k: pf(k) - 1e-4, 0.8, 2.5), rel=0.01)


@pytest.mark.slow
def test_a_members_own_variable_may_be_conditional_on_an_uncertain_shared_one():
    variables = {
        "batch": prodaf.Normal(mean=10, std=1, sample_size=10),
        "R": prodaf.Conditional("normal", mean="batch", std=1),
    }
    problem = prodaf.Problem(variables=variables, limit_states={"g": "R - 4"})
    confidence = prodaf.Confidence(basis="posterior", samples=512, more_tests=0)
    also = [prodaf.Series(members=200, shared=["batch"]), confidence]
    p, q = qmc.Sobol(2, seed=0).random(2048).T[:, :, None]
    std = np.sqrt(9 / chi2.ppf(p, 9))
    pfs = (1 - ndtr(6 + std * (ndtri(q) / 10**0.5 + SCORES)) ** 200) @ WEIGHTS
    found = prodaf.analyze(problem, also=also).series.confidence
    assert found.pf_upper == pytest.approx(np.quantile(pfs, 0.95), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("runs", [2, 12])
def test_too_few_runs_leave_all_that_rests_on_a_collapse_unconverged(runs):
    also = [*EVENTS["collapse in a system"][1], prodaf.Confidence(samples=64, more_tests=0)]
    problem = from_coupons(two_bars(on_solver=True))
    result = prodaf.analyze(problem, prodaf.Auto(max_runs=runs), also=also)
    assert result.solver_runs <= runs
    assert {"progressive", "system", "progressive.confidence"} <= result.unconverged.keys()
