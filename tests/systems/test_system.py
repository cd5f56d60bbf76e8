import json
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import binom, norm

import prodaf
from prodaf import Normal, System
from prodaf.report.summary import summary
from prodaf.systems import Gate, first_order_probability, parse_logic
from tests.intervals import nearly_covers

CANTILEVER_PF = 1.275e-3
ROUGH = prodaf.Auto(tolerance=0.3)
B, H = 2.6041, 3.6746
STRESS = f"600 * Y / ({B} * {H}**2) + 600 * X / ({B}**2 * {H})"
DEFLECTION = f"4e6 / (E * {B} * {H}) * ((Y / {H}**2) ** 2 + (X / {B}**2) ** 2) ** 0.5"
LAWS = {"X": (500, 100), "Y": (1000, 100), "R": (40000, 2000), "E": (29e6, 1.45e6)}
CANTILEVER = prodaf.Problem(
    variables={name: Normal(mean=mean, std=std) for name, (mean, std) in LAWS.items()},
    limit_states={"yield": f"R - ({STRESS})", "sag": f"2.25 - {DEFLECTION}"},
)


def standard(names, correlations=(), **limit_states):
    variables = {name: Normal(mean=0, std=1) for name in names}
    return prodaf.Problem(variables=variables, limit_states=limit_states, correlations=correlations)


def solve(problem, failure, method=None, surrogate=False, **settings):
    also = [System(failure=failure, **settings)]
    return prodaf.analyze(problem, method, also=also, surrogate=surrogate)


def three_under_one_load(beta):
    """Margins that correlate by a half, in units that differ by decades."""
    modes = {f"m{n}": f"1e{4 * i} * ({beta} - (s + {n}) / sqrt(2))" for i, n in enumerate("abc")}
    return standard("sabc", **modes)


def over_the_load(beta, given):
    def integrand(s):
        return norm.pdf(s) * given(ndtr(s - beta * math.sqrt(2)))

    return quad(integrand, -8, 12, epsabs=0, epsrel=1e-6)[0]


@pytest.mark.parametrize(
    ("method", "error"),
    [
        (prodaf.Form(), 0.015),
        (prodaf.Sorm(), 0.005),
        (prodaf.MonteCarlo(samples=1_000_000), 0.06),
        (prodaf.ImportanceSampling(), 0.1),
        (prodaf.LineSampling(), 0.1),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_the_cantilever(method, error):
    system = solve(CANTILEVER, "yield | sag", method).system
    assert system.converged
    assert system.pf == pytest.approx(CANTILEVER_PF, rel=error)
    assert system.events["yield"].share == pytest.approx(1.119e-3 / CANTILEVER_PF, abs=0.06)
    assert [cut.events for cut in system.cut_sets] == [("yield",), ("sag",)]
    # With two modes both of Ditlevsen's bounds are the union itself.
    ends = system.pf_interval or (system.pf, system.pf)
    assert system.ditlevsen_bounds == pytest.approx(ends, rel=5e-3)
    assert system.simple_bounds[0] < CANTILEVER_PF < system.simple_bounds[1]


@pytest.mark.slow
def test_the_cantilever_as_a_black_box_in_a_study_file(tmp_path):
    (tmp_path / "beam.py").write_text(
        f"def beam(X, Y, E):\n    return dict(stress={STRESS}, deflection={DEFLECTION})\n"
    )
    variables = "\n".join(
        f'{name} = {{ distribution = "normal", mean = {mean}, std = {std} }}'
        for name, (mean, std) in LAWS.items()
    )
    (tmp_path / "study.toml").write_text(
        f"[variables]\n{variables}\n"
        '[models.beam]\nadapter = "python"\nfunction = "beam.py:beam"\n'
        'outputs = ["stress", "deflection"]\nvectorized = true\n'
        '[limit_states]\nyield = "R - stress"\nsag = "2.25 - deflection"\n'
        "[analysis]\ntolerance = 0.2\n"
        '[system]\nfailure = "yield | sag"\n'
    )
    result = prodaf.load_study(tmp_path).run(out=tmp_path / "out")
    system = json.loads((tmp_path / "out/result.json").read_text())["system"]
    assert result.converged
    assert result.solver_runs < 45
    assert system["pf"] == pytest.approx(CANTILEVER_PF, rel=0.05)
    assert nearly_covers(system["pf_interval"], system["pf"], CANTILEVER_PF)
    assert system["events"]["sag"]["share"] == pytest.approx(2.096e-4 / CANTILEVER_PF, abs=0.03)
    assert "System: converged (auto)" in summary(result, tmp_path)


@pytest.mark.slow
def test_auto_spares_a_mode_that_does_not_matter():
    problem = standard("ab", main=lambda a: 1 - a, minor=lambda b: 4 - b + 0.5 * math.sin(6 * b))
    alone, result = prodaf.analyze(problem, ROUGH), solve(problem, "main | minor", ROUGH)
    assert result.solver_runs < 0.8 * alone.solver_runs
    assert result.system.pf == pytest.approx(ndtr(-1), rel=0.05)
    assert result.converged
    assert (result["minor"].negligible, result["minor"].converged) == (True, False)
    assert "not refined" in result["minor"].warnings[0]
    assert (result["main"].negligible, result["main"].converged) == (False, True)


def test_auto_on_two_solvers_in_parallel():
    problem = standard("ab", one=lambda a: 1e6 * (20 - math.exp(a)), two=lambda b: 27 - b**3 - b)
    system = solve(problem, "one & two", ROUGH).system
    assert system.converged
    assert system.pf == pytest.approx(ndtr(-math.log(20)) * ndtr(-2.888941), rel=0.07)


def test_a_spent_budget_leaves_the_system_unconverged():
    problem = standard("ab", one=lambda a, b: 3 - a - math.sin(b), two=lambda b: 3 - b)
    for method in (
        prodaf.Auto(max_runs=2),
        prodaf.Form(max_runs=2),
        prodaf.LineSampling(max_runs=2),
    ):
        result = solve(problem, "one | two", method)
        assert result.unconverged["system"]
        assert result.solver_runs <= 2


@pytest.mark.parametrize(
    ("failure", "beta", "given"),
    [
        ("ma & mb & mc", 5.5, lambda p: p**3),
        ("at_least(2, ma, mb, mc)", 6.0, lambda p: binom.sf(1, 3, p)),
        ("ma & (mb | mc)", 6.0, lambda p: p * p * (2 - p)),
    ],
)
def test_far_tails_to_first_order(failure, beta, given):
    problem = three_under_one_load(beta)
    result = solve(problem, failure, prodaf.Form())
    assert result.system.pf == pytest.approx(over_the_load(beta, given), rel=3e-3, abs=0)
    assert result.system.correlations["ma"]["mc"] == pytest.approx(0.5, abs=1e-4)
    assert result.system.independent_pf == pytest.approx(given(ndtr(-beta)), rel=3e-3, abs=0)
    plain = first_order_probability(parse_logic(failure), problem.space, result.limit_states)
    assert plain == result.system.pf


@pytest.mark.parametrize(
    "method", [ROUGH, prodaf.ImportanceSampling()], ids=lambda method: method.name
)
def test_a_far_tail_by_sampling(method):
    system = solve(three_under_one_load(6), "at_least(2, ma, mb, mc)", method).system
    assert system.converged
    assert system.pf == pytest.approx(over_the_load(6, lambda p: binom.sf(1, 3, p)), rel=0.1, abs=0)
    assert system.events["mb"].share == pytest.approx(2 / 3, abs=0.1)


def test_alphas_of_correlated_variables_meet_in_one_space():
    pairs = [prodaf.Correlation(between=("a", "b"), value=0.5)]
    system = solve(
        standard("ab", pairs, one="4 - a", two="4 - b"), "one & two", prodaf.Form()
    ).system
    assert system.pf == pytest.approx(over_the_load(4, lambda p: p * p), rel=3e-3)


def test_every_design_point_of_a_mode_counts():
    problem = standard("ab", band="9 - a**2", other="2 - b")
    system = solve(problem, "band & other", prodaf.Form(starts=3)).system
    assert system.pf == pytest.approx(2 * ndtr(-3) * ndtr(-2), rel=5e-3)


def test_monte_carlo_counts_the_system_on_the_same_runs():
    problem = standard("ab", one=lambda a, b: 1 - a, two="1 - b")
    result = solve(problem, "one | two", prodaf.MonteCarlo(samples=5000))
    assert result.solver_runs == 5000
    assert result.system.events["one"].share * result.system.pf == pytest.approx(result["one"].pf)


def test_sampling_on_the_surrogate_costs_no_more_runs():
    problem = standard("ab", one=lambda a: 2 - a, two="2 - b")
    result = solve(problem, "one | two", prodaf.MonteCarlo(), surrogate=ROUGH)
    assert result.solver_runs < 20
    assert result.system.pf == pytest.approx(1 - ndtr(2) ** 2, rel=0.05)


@pytest.mark.parametrize(
    "method",
    [prodaf.Form(), prodaf.MonteCarlo(), prodaf.SubsetSimulation(), ROUGH],
    ids=lambda method: method.name,
)
def test_fixed_events(method):
    events = {"pump": 1e-9, "valve": 0.2, "flood": 1e-11}
    problem = standard("ab", one="1 - a", two="2 - b")
    system = solve(problem, "flood | pump & (valve & one | two)", method, events=events).system
    one, two = ndtr(-1), ndtr(-2)
    exact = 1e-11 + 1e-9 * (1 - (1 - 0.2 * one) * (1 - two))
    assert system.converged
    assert system.pf == pytest.approx(exact, rel=0.1, abs=0)
    assert system.events["flood"].share == pytest.approx(1e-11 / exact, rel=0.1)
    assert system.events["pump"].share == pytest.approx(1 - 1e-11 / exact, rel=0.05)
    assert system.events["two"].share == pytest.approx(1.01e-9 * two / exact, rel=0.2)
    assert system.cut_sets[0].events == ("pump", "valve", "one")


def test_a_ready_made_tree_of_hundreds_of_events():
    supply = parse_logic("power | one")
    trains = [Gate(2, (supply, f"a{i}", f"b{i}")) for i in range(100)]
    events = {"power": 1e-3} | {f"{side}{i}": 1e-3 for side in "ab" for i in range(100)}
    problem = standard("a", one="3 - a")
    system = solve(problem, Gate(1, tuple(trains)), prodaf.Form(), events=events).system
    lost = 1 - 0.999 * ndtr(3)
    exact = lost * (1 - 0.999**200) + (1 - lost) * (1 - (1 - 1e-6) ** 100)
    assert system.pf == pytest.approx(exact, rel=1e-4)
    assert (system.cut_set_count, len(system.cut_sets)) == (500, 20)


def test_fixed_events_alone_are_exact():
    events = {"p": 0.1, "q": 0.5}
    system = solve(standard("a", one="3 - a"), "p & q", prodaf.Form(), events=events).system
    assert (system.method, system.pf, system.events["p"].share) == ("exact", 0.05, 1)


def test_a_method_without_design_points_says_so():
    system = solve(CANTILEVER, "yield | sag", prodaf.Rosenblueth()).system
    assert not system.converged
    assert "no design point" in system.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"failure": "yeild | b"}, "system.failure: .*did you mean 'yield'"),
        ({"failure": "yield |"}, "failure: expected the name"),
        ({"failure": "at_least(3, yield, yield)"}, "from 1 to 2"),
        ({"failure": 3}, "failure: expected logic"),
        ({"failure": "yield", "events": {"yield": 0.1}}, "events.yield: this is already"),
        ({"failure": "pump", "events": {"pump": np.float64(2)}}, "events.pump: should be less"),
    ],
)
def test_bad_input_is_refused_before_any_run(settings, message):
    calls = []
    problem = standard("a", **{"yield": lambda a: calls.append(a) or 3 - a})
    with pytest.raises(prodaf.InputError, match=message):
        solve(problem, **settings)
    assert not calls
