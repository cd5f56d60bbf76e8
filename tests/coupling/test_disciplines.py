"""A surrogate for each discipline, with the loop closed on those."""

import json
import math

import numpy as np
import pytest
from scipy import optimize
from scipy.special import ndtr

import prodaf
from benchmarks.coupled import CASES, SELLAR
from prodaf import Coupling, FormulaModel, InputError, PythonModel, SolverError
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.execution import Runner
from prodaf.problem import Evaluator
from prodaf.surrogates.fitted import Surrogate
from tests.coupling.test_loops import BETA, single, wing

STUDY = """
variables.A = { distribution = "lognormal", median = 40, cov = 0.2 }
variables.K = { distribution = "lognormal", median = 10, cov = 0.1 }
models.air = { adapter = "python", function = "wing.py:lift", outputs = ["lift"] }
models.structure = { adapter = "python", function = "wing.py:twist", outputs = ["twist"] }
limit_states.g = "LIMIT - twist"
coupling = { start = { twist = 0 }, fit_disciplines = FIT }
"""
WING = "def lift(A, twist): return A / (1 + twist)\ndef twist(lift, K): return lift / K\n"


def run_study(folder, limit=2, fit="true"):
    (folder / "wing.py").write_text(WING)
    (folder / "study.toml").write_text(STUDY.replace("LIMIT", str(limit)).replace("FIT", fit))
    return prodaf.load_study(folder).run()


def by_discipline(result):
    reports = next(iter(result.limit_states.values())).diagnostics["cross_validation"]
    return all("disciplines" in report for report in reports.values())


@pytest.fixture(scope="module")
def sellar():
    return prodaf.analyze(CASES["sellar"].problem())


@pytest.mark.slow
def test_sellars_problem_takes_a_third_of_the_114_runs_of_the_first_release(sellar):
    assert sellar.converged
    assert by_discipline(sellar)
    assert sellar.solver_runs.total <= 38
    assert sellar.pf == pytest.approx(CASES["sellar"].simulated(2**16)["g1"], rel=0.06)


def test_the_closed_loop_is_callable_and_can_be_saved(sellar, tmp_path):
    x = {"z1": 1.85, "z2": 0.35, "x": 0.4}
    y1 = optimize.brentq(lambda y: SELLAR["y1"](**x, y2=SELLAR["y2"](1.85, 0.35, y)) - y, 1, 9)
    sellar.surrogate.save(path := tmp_path / "s.json")
    loaded = Surrogate.load(path)
    assert loaded.input_names == ("z1", "z2", "x")
    assert loaded(**x)["y1"] == pytest.approx(sellar.surrogate(**x)["y1"], rel=1e-6)
    assert abs(loaded(**x)["y1"] - y1) <= 4 * loaded.std(**x)["y1"] < 0.01
    saved = json.loads(path.read_text())
    assert saved["format"] == 2
    saved["outputs"]["y1"]["loop"]["guessed"] = []
    path.write_text(json.dumps(saved))
    with pytest.raises(InputError, match="nothing in the loop gives 'y2'"):
        Surrogate.load(path)


def test_errors_pass_through_the_fixed_point_and_are_shared_by_the_outputs():
    """With p = f(a) + 0.8 q and q = p, an error in f comes back five times as large in both."""
    models = {
        "first": PythonModel(function=lambda a, q: math.sin(2 * a) + 0.8 * q, outputs=["p"]),
        "second": PythonModel(function=lambda p: p, outputs=["q"]),
    }
    problem = single(lambda a, x: a).replace(
        models=models, limit_states={"g": "p + q"}, coupling=Coupling(start={"q": 0})
    )
    rng = np.random.default_rng(0)
    with Runner(problem.models) as runner:
        margin, surrogates = Evaluator(problem, runner).margins["g"], SurrogateSet.of(runner)
        fit = surrogates.model(response := margin.responses[0], rng).fit
        for a in ([0, -2, 2, -1, 1, 3, -3], *rng.uniform(-3, 3, (3, 5))):
            fit.run(response, {"a": np.array(a, float)}, len(a))
            fit.update(dict.fromkeys("pq", (0, 0)))
        limit_state, u = SurrogateLimitState(margin, surrogates, rng), np.array([[0.4], [3.4]])
        loop = fit.outputs["p"].best.loop
        slopes = loop.sensitivities("p", loop.solve({"a": u[:, 0]}))
        assert (slopes["p"][0], slopes["q"][0]) == pytest.approx((5, 4), rel=0.05)
        p, q = (fit.outputs[name].paths({"a": u[:, 0]}, 400, rng) for name in "pq")
        assert np.corrcoef(p[1], q[1])[0, 1] > 0.9
        band = limit_state.band(u)
        assert np.all(np.diff([band.low, 10 * np.sin(2 * u[:, 0]), band.high], axis=0) > 0)


@pytest.mark.parametrize("function", [lambda a, x: x + 1.1, lambda a, x: x * x + 1 + a * a])
def test_a_loop_without_a_solution_is_still_an_error(function):
    with pytest.raises(SolverError, match="did not settle"):
        prodaf.analyze(single(function))


@pytest.mark.slow
def test_formulas_and_a_solver_upstream():
    models = {
        "gust": PythonModel(function=lambda A: A / 2, outputs=["half"]),
        "air": FormulaModel(outputs={"lift": "2 * half / (1 + twist)"}),
        "structure": wing().models["structure"],
    }
    result = prodaf.analyze(wing(models=models))
    assert (result.converged, by_discipline(result)) == (True, True)
    assert result.beta == pytest.approx(BETA, abs=0.03)


@pytest.mark.slow
def test_failed_runs_give_way_to_the_real_loop():
    def twist(lift, K):
        return lift / K if K > 8 else math.nan

    failing = PythonModel(function=twist, outputs=["twist"], on_failure="failure")
    problem = wing(models={**wing().models, "structure": failing}, limit_states={"g": "9 - twist"})
    result = prodaf.analyze(problem, prodaf.Auto(tolerance=0.3))
    assert not by_discipline(result)
    assert result.pf == pytest.approx(ndtr(math.log(0.8) / math.sqrt(math.log(1.01))), rel=0.3)


def test_a_real_loop_that_ends_at_another_solution_overrules_the_surrogates():
    def model(a, x):
        """Both a and a + 10 are solutions. From `start` it ends at the second if a is below 2."""
        if x == -50:
            return a + (9.0 if a < 2 else 1.0)
        return (x + a + (10 if x > a + 5 else 0)) / 2

    problem = single(model, start=-50)
    with Runner(problem.models) as runner:
        response = Evaluator(problem, runner).responses[0]
        fit = SurrogateSet.of(runner).model(response, np.random.default_rng(0)).fit
        fit.run(response, {"a": np.array([0, -1, 1.5, -3, 0.5, 1, -2.0])}, 7)
        fit.update({"x": (0, 0)})
        assert not any(fit.confirm(response, {"a": np.array([a])}) for a in (2.5, 3.0))
        assert not fit.by_discipline
        x, outputs = fit.runs()
    assert outputs["x"] == pytest.approx(x["a"] + 10 * (x["a"] < 2))


@pytest.mark.slow
def test_a_design_agrees_with_the_closed_form():
    structure = PythonModel(function=lambda lift, K, t: lift / (K * t), outputs=["twist"])
    problem = wing(models={**wing().models, "structure": structure}, constants={"t": 1})
    design = prodaf.Design(variables={"t": (0.8, 2)}, minimize="t", targets={"twist": {"beta": 3}})
    result = prodaf.optimize(problem, design)
    assert (result.converged, by_discipline(result)) == (True, True)
    exact = 4 / 6 * math.exp(3 * math.sqrt(math.log(1.04) + math.log(1.01)))
    assert result.design.values["t"] == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
def test_stored_sweeps_and_checkpoints_are_taken_up(tmp_path, caplog):
    caplog.set_level("DEBUG", "prodaf")
    first = run_study(tmp_path)
    assert first.beta == pytest.approx(BETA, abs=0.03)
    again = run_study(tmp_path)
    assert (again.pf, again.solver_runs.total, again.solver_runs.new) == (
        first.pf,
        first.solver_runs.total,
        0,
    )
    assert "checkpoint" not in caplog.text
    edited = run_study(tmp_path, limit=2.1)
    assert edited.converged
    assert edited.solver_runs.new < min(edited.solver_runs.reused, first.solver_runs.new)


@pytest.mark.slow
def test_stored_sweeps_give_an_answer_without_new_runs(tmp_path):
    prodaf.analyze(wing(), prodaf.Auto(max_runs=26), out=tmp_path)
    result = prodaf.analyze(wing(), out=tmp_path, execution=prodaf.Execution(new_runs=False))
    assert (result.solver_runs.new, by_discipline(result)) == (0, True)
    assert result.beta == pytest.approx(BETA, abs=0.03)


@pytest.mark.slow
def test_the_runs_of_settled_loops_are_taken_up(tmp_path):
    settled = run_study(tmp_path, fit="false")
    assert not by_discipline(settled)
    result = run_study(tmp_path, limit=2.1)
    assert (result.converged, by_discipline(result)) == (True, True)
    assert result.solver_runs.reused >= settled.solver_runs.total
    assert result.solver_runs.new < settled.solver_runs.total / 3
    exact = math.log(2.1 * 3.1 / 4) / math.sqrt(math.log(1.04) + math.log(1.01))
    assert result.beta == pytest.approx(exact, abs=0.03)
