"""Arrays on their way from a model, through the store, to a margin."""

import sqlite3
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

import prodaf
from prodaf.adapters import ArrayOutput, Entries, with_array
from prodaf.errors import InputError, RunFailure, SolverError, StoreError
from prodaf.execution import Execution, Runner
from prodaf.execution.exporting import runs_as_csv, stored_runs
from prodaf.problem import Evaluator

SHARES = np.array([1.0, -3.0, 2.0])
U = np.array([[0.0], [1.0], [-1.0]])
LOADS = 10 + U[:, 0]
NODES = Entries("node", np.array([7, 8, 11]), np.eye(3), {"triangle": np.array([[0, 1, 2]])})


def stresses(F):
    return SHARES * F


def python(function, output="s", **keys):
    return prodaf.PythonModel(function=function, outputs=[output], **keys)


@contextmanager
def evaluating(models, margin="40 - max(abs(s))", out=None, workers=1, **more):
    variables = {"F": prodaf.Normal(mean=10, std=1)}
    problem = prodaf.Problem(variables=variables, models=models, limit_states={"g": margin}, **more)
    with Runner(problem.models, out=out, execution=Execution(workers=workers)) as runner:
        yield Evaluator(problem, runner)


@pytest.mark.parametrize(
    "model",
    [
        python(stresses),
        python(lambda F: {"s": list(SHARES * F)}, isolation="worker"),
        python(lambda F: np.outer(F, SHARES), vectorized=True),
    ],
)
def test_runs_are_rows(model):
    with evaluating({"m": model}) as evaluator:
        assert evaluator.margins["g"](U) == pytest.approx(40 - 3 * LOADS)
        (response,) = evaluator.responses
        assert (response.runs()[1]["s"] == np.outer(LOADS, SHARES)).all()
        assert (response.entry_count("s"), response.array_behind("s")) == (3, None)


def test_an_array_on_the_wrong_axis_is_refused_also_where_it_is_square():
    model = python(lambda F: np.outer(SHARES, F), vectorized=True)
    with evaluating({"m": model}) as evaluator, pytest.raises(SolverError, match="points, entries"):
        evaluator.margins["g"](U)


def test_a_failed_run_is_a_row_of_nan_even_if_it_comes_first():
    model = python(lambda F: stresses(F) * [1, 1, np.nan if F == 10 else 1])
    with evaluating({"m": model}) as evaluator:
        margin, (response,) = evaluator.margins["g"], evaluator.responses
        assert np.isnan(margin(U[:1])).all()
        assert np.isnan(margin(U)).tolist() == response.failures().tolist() == [True, False, False]
        assert np.isnan(response.runs()[1]["s"]).tolist() == [[True] * 3, [False] * 3, [False] * 3]


def test_stored_arrays_come_back_exactly_with_their_labels(tmp_path):
    models = {"m": python(lambda F: ArrayOutput(stresses(F) / 7, NODES))}
    for new in (3, 0):
        with evaluating(models, out=tmp_path) as evaluator:
            (response,) = evaluator.responses
            assert (response(U)["s"] == np.outer(LOADS, SHARES) / 7).all()
            assert evaluator.runner.solver_runs.new == new
            assert response.labels("s").digest == NODES.digest
    heading, first, *_ = runs_as_csv(stored_runs(tmp_path)).splitlines()
    assert ",F,s[1],s[2],s[3]," in heading and f",10.0,{10 / 7},{-30 / 7},{20 / 7}," in first


def test_a_changed_byte_in_an_array_is_noticed(tmp_path):
    with evaluating({"m": python(stresses)}, out=tmp_path) as evaluator:
        evaluator.margins["g"](U)
    (file,) = tmp_path.glob("*.sqlite")
    with closing(sqlite3.connect(file)) as store, store:
        (packed,) = store.execute("SELECT arrays FROM runs WHERE id = 1").fetchone()
        store.execute("UPDATE runs SET arrays = ? WHERE id = 2", (packed,))
    with pytest.raises(StoreError, match="row 2"):
        stored_runs(tmp_path)


def test_an_array_that_changes_its_size_is_one_clear_error():
    model = python(lambda F: np.ones(int(F)))
    with evaluating({"m": model}) as evaluator, pytest.raises(SolverError, match=r"10 entries.*11"):
        evaluator.margins["g"](U)


def test_an_array_past_the_limit_is_refused():
    with pytest.raises(RunFailure, match="the most is 2,000,000"):
        python(lambda F: np.zeros(2_000_001)).run({"F": 1.0}, Path())


def peak(F, count=3, entries=None):
    values = np.resize(stresses(F), count)
    return with_array(np.abs(values).max(), "max_abs", values, entries)


def test_the_array_behind_a_peak_is_signed_and_nan_for_runs_without_one(tmp_path):
    model = python(lambda F: 3 * F if F == 11 else peak(F, entries=NODES))
    for _ in range(2):
        with evaluating({"m": model}, "40 - s", tmp_path) as evaluator:
            (response,) = evaluator.responses
            assert (response(U)["s"] == 3 * LOADS).all()
            reduction, table = response.array_behind("s")
            np.testing.assert_equal(table, np.outer([10, np.nan, 9], SHARES))
            np.testing.assert_equal(reduction(table), [30, np.nan, 27])
            assert response.labels("s").numbers.tolist() == [7, 8, 11]
            assert not evaluator.warnings


@pytest.mark.parametrize(
    "function",
    [lambda F: peak(F, int(F)), lambda F: peak(F, 3, Entries("node", np.arange(3) + int(F)))],
)
def test_remeshing_leaves_the_peak_and_says_so(function):
    with evaluating({"m": python(function)}, "40 - s") as evaluator:
        assert evaluator.margins["g"](U) == pytest.approx(40 - 3 * LOADS)
        assert evaluator.responses[0].array_behind("s") is None
        assert [warning.code for warning in evaluator.warnings] == ["array_changes"]


def test_a_command_gives_arrays_to_several_workers():
    script = "import sys; print('s'); [print(k * float(sys.argv[1])) for k in (1, -3, 2)]"
    model = prodaf.CommandModel(
        command=[sys.executable, "-S", "-c", script, "{{ F }}"],
        outputs={"s": {"column": "s", "reduce": "none"}, "p": {"column": "s", "reduce": "min"}},
    )
    with evaluating({"m": model}, "s - p", workers=2) as evaluator:
        (response,) = evaluator.responses
        assert (response(U)["s"] == np.outer(LOADS, SHARES)).all()
        assert (response.array_behind("p").table == np.outer(LOADS, SHARES)).all()


@pytest.mark.parametrize(
    ("margin", "expected"),
    [
        ("R - s", lambda s: [20, 30, 25] - s),
        ("min(R - s)", lambda s: [20, 30, 25] - s),
        ("1 - F * max(abs(s)) / 400", lambda s: 1 - s[:, :1] * abs(s) / 400),
        ("40 - top", lambda s: 40 - s),
        ("min(2 - s / max(s))", lambda s: 2 - s / s[:, 2:]),
        ("40 + max(s)", None),
        ("70 - (max(s) - min(s))", None),
        ("5 - sum(s)", None),
        ("15 - F", None),
    ],
)
def test_a_margin_entry_by_entry(margin, expected):
    models = {"m": python(stresses), "f": prodaf.FormulaModel(outputs={"top": "max(s)"})}
    with evaluating(models, margin, constants={"R": [20, 30, 25]}) as evaluator:
        g = evaluator.margins["g"]
        entries = g.entries(g.values(U), 3)
        if expected is None:
            assert entries is None
        else:
            assert entries == pytest.approx(expected(np.outer(LOADS, SHARES)))
            assert entries.min(axis=1) == pytest.approx(g(U))


@pytest.mark.parametrize(
    "margin",
    [lambda s, R, F: R - s - F, lambda s, R, F: 20 - F - np.max(s - R + 20), "R - s - F"],
)
def test_a_large_batch_of_a_function_of_arrays(margin):
    u = np.random.default_rng(0).normal(size=(300, 1))
    model = python(lambda F: np.outer(F, SHARES), cheap=True)
    with evaluating({"m": model}, margin, constants={"R": np.array([20, 30, 25])}) as evaluator:
        for _ in range(2):
            assert evaluator.margins["g"](u) == pytest.approx(25 - 3 * (10 + u[:, 0]))


def test_arrays_pass_between_solvers_and_are_part_of_a_runs_identity(tmp_path):
    models = {"a": python(stresses), "b": python(lambda s, w: float(s @ w), "work")}
    for weights, new in (([1, 1, 2], 6), ([1, 1, 2], 0), ([1, 1, 3], 3)):
        with evaluating(models, "50 - work", tmp_path, constants={"w": weights}) as evaluator:
            assert evaluator.margins["g"](U) == pytest.approx(50 - LOADS * (SHARES @ weights))
            assert evaluator.runner.solver_runs.new == new


def test_an_array_passes_within_a_loop():
    models = {"a": python(lambda F, d: stresses(F + d)), "b": python(lambda s: s[2] / 10, "d")}
    with evaluating(models, coupling=prodaf.Coupling(start={"d": 0})) as evaluator:
        assert evaluator.margins["g"](U) == pytest.approx(40 - 3 * LOADS / 0.8, abs=1e-3)


def test_a_model_that_takes_only_numbers_refuses_an_array():
    command = prodaf.CommandModel(command=[sys.executable, "{{ s }}"], outputs={"t": {}})
    with (
        evaluating({"a": python(stresses), "b": command}, "1 - t") as evaluator,
        pytest.raises(InputError, match="'s' is an array"),
    ):
        evaluator.margins["g"](U)


def test_a_fatigue_life_at_each_entry():
    from prodaf.fatigue import FatigueModel

    inputs = {"stress_range": "abs(s)", "range_constant": 1e9, "slope": 3}
    models = {"m": python(stresses), "sn": FatigueModel(model="sn", inputs=inputs)}
    with evaluating(models, "life - 1000") as evaluator:
        g = evaluator.margins["g"]
        life = 1e9 / abs(np.outer(LOADS, SHARES)) ** 3
        assert g.entries(g.values(U), 3) == pytest.approx(life - 1000)
