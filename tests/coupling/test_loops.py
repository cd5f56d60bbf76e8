import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import prodaf
from prodaf import Coupling, FormulaModel, InputError, Lognormal, Normal, PythonModel, SolverError
from prodaf.execution import Runner
from prodaf.problem import Evaluator
from prodaf.problem.fixed_point import iterate
from tests.cli_support import prodaf as command

# lift = A / (1 + twist) and twist = lift / K give twist * (1 + twist) = A / K, which fails above 6.
BETA = math.log(6 / 4) / math.sqrt(math.log(1.04) + math.log(1.01))


def wing(digits=17, vectorized=False, **changes):
    def printed(value):
        return value if vectorized else float(f"{value:.{digits}g}")

    air = {"function": lambda A, twist: printed(A / (1 + twist)), "outputs": ["lift"]}
    structure = {"function": lambda lift, K: printed(lift / K), "outputs": ["twist"]}
    arguments = {
        "variables": {"A": Lognormal(median=40, cov=0.2), "K": Lognormal(median=10, cov=0.1)},
        "models": {
            "air": PythonModel(**air, vectorized=vectorized),
            "structure": PythonModel(**structure, vectorized=vectorized),
        },
        "limit_states": {"twist": "2 - twist"},
        "coupling": Coupling(start={"twist": 0}),
    }
    return prodaf.Problem(**arguments | changes)


def single(function, start=0.0, **settings):
    return prodaf.Problem(
        variables={"a": Normal(mean=0, std=1)},
        models={"m": PythonModel(function=function, outputs=["x"], **settings)},
        limit_states={"g": "x"},
        coupling=Coupling(start={"x": start}),
    )


def margins(problem, *a):
    with Runner(problem.models) as runner:
        evaluator = Evaluator(problem, runner)
        return evaluator.margins["g"](np.array(a, float)[:, None]), evaluator.warnings


@pytest.mark.parametrize(
    ("method", "digits"), [(prodaf.Form, 17), (prodaf.Form, 4), (prodaf.Arsm, 4), (prodaf.Auto, 4)]
)
def test_methods_agree_with_the_closed_form(method, digits):
    result = prodaf.analyze(wing(digits), method(max_runs=900))
    assert result.converged
    assert result.beta == pytest.approx(BETA, abs=0.03)


def test_monte_carlo_agrees_with_the_closed_form():
    result = prodaf.analyze(wing(vectorized=True), prodaf.MonteCarlo(samples=40_000))
    assert result.pf == pytest.approx(ndtr(-BETA), rel=0.08)


@pytest.mark.parametrize("method", [prodaf.Form, prodaf.Arsm, prodaf.Auto, prodaf.MonteCarlo])
def test_the_budget_holds(method):
    most = 22 if method is prodaf.Auto else 70
    result = prodaf.analyze(wing(), method(max_runs=most))
    assert 0 < result.solver_runs.total <= most
    assert not result.converged


def test_a_limit_state_may_read_a_formula_inside_the_loop():
    models = {"air": wing().models["air"], "s": FormulaModel(outputs={"twist": "lift / K"})}
    result = prodaf.analyze(wing(models=models), prodaf.Arsm())
    assert result.beta == pytest.approx(BETA, abs=0.02)


def test_a_loop_of_formulas_is_free():
    formulas = {"lift": "A / (1 + twist)", "twist": "lift / K"}
    models = {name: FormulaModel(outputs={name: text}) for name, text in formulas.items()}
    result = prodaf.analyze(wing(models=models), prodaf.Form())
    assert (result.beta, result.solver_runs.total) == (pytest.approx(BETA, abs=1e-3), 0)


def test_points_are_reused_in_any_batch_and_found_in_the_store(tmp_path):
    problem, u = wing(), np.random.default_rng(0).normal(size=(12, 2))
    with Runner(problem.models, out=tmp_path) as runner:
        together = Evaluator(problem, runner).margins["twist"](u)
    with Runner(problem.models, out=tmp_path) as runner:
        evaluator = Evaluator(problem, runner)
        assert [evaluator.margins["twist"].at(point) for point in u] == together.tolist()
        assert runner.solver_runs.new == 0
        stored = evaluator.stored_points(evaluator.responses[0], runner.last_stored_run)
    assert len(stored["A"]) == 12


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(0, 10**6))
def test_linear_loops_of_any_gain_and_scale_are_solved(unknowns, seed):
    rng = np.random.default_rng(seed)
    gain = rng.normal(size=(unknowns, unknowns))
    solution = rng.uniform(1, 2, (unknowns, 1))
    units = 10.0 ** rng.integers(-8, 9, (unknowns, 1))
    seen = []

    def sweep(x, points):
        seen.append(x / units)
        return units * (solution + gain @ (x / units - solution)), np.zeros(1)

    assert iterate(sweep, np.zeros((unknowns, 1)), 1e-8, 30).settled.all()
    assert seen[-1] == pytest.approx(solution, rel=1e-6)


@pytest.mark.parametrize("gain", [-3, -0.9, 0.5, 0.9])
@pytest.mark.parametrize("form", [".4g", ".2f", ".7g"])
def test_rounded_outputs_settle(gain, form):
    a = np.linspace(-3, 3, 15)
    found, _ = margins(single(lambda a, x: float(format(37.1 + a + gain * x, form))), *a)
    exact = (37.1 + a) / (1 - gain)
    assert found == pytest.approx(exact, rel=1e-5 if form == ".7g" else 5e-3)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, x: x + 1.1,
        lambda a, x: x * x + 1,
        lambda a, x: x + 1 + 1 / (1 + abs(x)),
        lambda a, x: 1.0 if x < 0.5 else 0.0,
    ],
)
def test_a_loop_without_a_solution_is_an_error(function):
    with pytest.raises(SolverError, match=r"(?s)m -> m did not settle in 30.*x = \S+ -> "):
        margins(single(function), *range(50))


def test_an_isolated_unsettled_point_is_a_failed_run():
    def function(a, x):
        return x + 1 if a > 2 else 1 + x / 2

    found, warnings = margins(single(function), 0, 3)
    assert found == pytest.approx([2, math.nan], nan_ok=True)
    assert "did not settle at 1 of" in warnings[0]
    assert margins(single(function, on_failure="failure"), 0, 3)[0] == pytest.approx([2, -math.inf])
    with pytest.raises(SolverError, match="did not settle"):
        margins(single(function, on_failure="stop"), 0, 3)


def test_collapse_in_a_loop_reaches_a_model_downstream():
    loop = single(lambda a, x: math.nan if a > 2 else 1 + x / 2, on_failure="failure")
    problem = prodaf.Problem(
        variables=loop.variables,
        models={**loop.models, "post": PythonModel(function=lambda x: 3 * x, outputs=["y"])},
        limit_states={"g": "y"},
        coupling=loop.coupling,
    )
    assert margins(problem, 0, 3)[0] == pytest.approx([6, -math.inf])


def test_a_guess_outside_the_solvers_range_is_no_collapse():
    found, _ = margins(single(lambda a, x: math.sqrt(x), start=0.01, on_failure="failure"), 0)
    assert found == pytest.approx([1])


@pytest.mark.parametrize(
    ("coupling", "message"),
    [
        (None, r"air -> structure -> air .* start = \{ twist = \.\.\. \}"),
        (Coupling(start={"twsit": 0}), "did you mean 'twist'"),
        ({"start": {}}, "give a Coupling"),
    ],
)
def test_bad_couplings(coupling, message):
    with pytest.raises(InputError, match=message):
        wing(coupling=coupling)


def test_the_command_exits_with_3(tmp_path):
    (tmp_path / "study.toml").write_text("""
        constants = { first = 1 }
        variables.a = { distribution = "normal", mean = 1, std = 0.1 }
        models.up = { adapter = "formula", outputs = { x = "y + a" } }
        models.down = { adapter = "formula", outputs = { y = "x" } }
        limit_states.g = "3 - x"
        coupling = { start = { y = "2 * first" }, max_iterations = 5 }
        analysis.method = "form"
    """)
    assert "y = 6 -> 7" in command("run", tmp_path, status=3).stderr
