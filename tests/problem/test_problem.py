import math

import numpy as np
import pytest

import prodaf
from prodaf.problem.resolution import resolution
from tests.reference_cases import normal

VARIABLES = {"R": normal(5, 1), "S": normal(1, 0.5)}


def formulas(**outputs):
    return prodaf.FormulaModel(outputs=outputs)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"limit_states": {"g": "R - s"}}, r"limit_states\.g: 's' is not .* did you mean 'S'"),
        ({"limit_states": {"g": lambda R, Q: R - Q}}, "'Q' is not a variable"),
        ({"limit_states": {"g": "R < S"}}, "not a comparison"),
        ({"limit_states": {"g": 3}}, "a limit state is a formula"),
        ({"limit_states": {}}, "at least one"),
        ({"constants": {"R": 1}}, r"variables\.R: .* already a constant"),
        ({"constants": {"c": math.nan}}, "finite number"),
        ({"constants": {"a b": 1}}, "cannot be used in formulas"),
        ({"models": {"m": formulas(S="R")}}, "already a variable"),
        ({"models": {"m": formulas(a="b"), "n": formulas(b="a")}}, "loop"),
        ({"models": {"m": formulas(a="T")}}, r"models\.m: 'T' is not"),
    ],
)
def test_faults_name_their_cause(settings, message):
    with pytest.raises(prodaf.InputError, match=message):
        prodaf.Problem(**{"variables": VARIABLES, "limit_states": {"g": "R - S"}, **settings})


def test_options_are_checked():
    with pytest.raises(prodaf.InputError, match="sample: unknown key; did you mean 'samples'"):
        prodaf.MonteCarlo(sample=10)
    with pytest.raises(prodaf.InputError, match="samples: should be greater"):
        prodaf.MonteCarlo(samples=0)


def test_one_run_serves_every_limit_state_and_a_bypassing_variable_costs_none():
    calls = []

    def solver(load):
        calls.append(load)
        return {"stress": load, "sag": 2 * load}

    problem = prodaf.Problem(
        variables=VARIABLES,
        constants={"factor": 2},
        models={
            "fe": prodaf.PythonModel(function=solver, outputs=["stress", "sag"]),
            "loads": formulas(load="factor * S"),
        },
        limit_states={"strength": lambda R, stress: R - stress, "sag": "10 - sag"},
    )
    result = prodaf.analyze(problem, prodaf.Form())
    assert result["strength"].beta == pytest.approx(3 / math.sqrt(2))
    assert result["sag"].beta == pytest.approx(3)
    # The origin and each design point with one difference (none for R), and five probes.
    assert len(calls) == len(set(calls)) == result.solver_runs == 11
    assert prodaf.analyze(problem, prodaf.MonteCarlo(samples=300)).solver_runs == 300


@pytest.mark.parametrize(
    "g",
    [
        lambda R, S: R - math.hypot(S, 3),  # refuses arrays
        lambda R, S: R - np.linalg.norm([S, 3 + 0 * S]),  # takes them, and mixes the rows
        lambda R, S: R - np.hypot(S, 3),
    ],
)
def test_a_function_need_not_be_written_for_arrays(g):
    problem = prodaf.Problem(variables=VARIABLES, limit_states={"f": g, "g": "R - sqrt(S**2 + 9)"})
    result = prodaf.analyze(problem, prodaf.MonteCarlo(samples=3000))
    assert result["f"].pf == result["g"].pf > 0


@pytest.mark.parametrize(
    ("printed", "step"),
    [(lambda y: float(f"{y:.3e}"), 0.1), (lambda y: round(y, 3), 1e-3), (float, 1e-10)],
)
def test_the_printed_resolution_is_recognised(printed, step):
    seen = np.array([printed(y) for y in np.random.default_rng(0).uniform(50, 300, 9).tolist()])
    assert resolution(seen, 200.0) == pytest.approx(step)
