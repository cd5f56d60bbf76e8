import math
from pathlib import Path

import cloudpickle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf import Normal, Problem
from prodaf.adapters import OdeModel, RunFailure
from prodaf.errors import InputError

SWING = {"states": {"x": 0, "v": 1}, "derivatives": {"x": "v", "v": "-x"}, "span": [0, 10]}


def solve(inputs=None, **table):
    return OdeModel(**table).run(inputs or {}, Path())


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.floats(0.5, 5), st.floats(0.01, 0.8))
def test_damped_oscillator_against_its_closed_form(w, z):
    wd = w * math.sqrt(1 - z**2)

    def x(t):
        return math.exp(-z * w * t) * math.sin(wd * t) / wd

    peak = math.acos(z) / wd
    found = solve(
        {"w": w, "z": z},
        states={"x": 0, "v": 1},
        derivatives={"v": "-2 * z * w * v - w**2 * x", "x": "v"},
        span=[0, "12 / w"],
        outputs={
            "end": {"final": "x"},
            "top": {"max": "x"},
            "bottom": {"min": "x"},
            "peak": {"max_abs": "-2 * x"},
            "early": {"value": "x", "at": "1 / w"},
            "travel": {"integral": "v"},
            "back": {"event": "x < 0"},
            "never": {"event": "x > 100"},
        },
    )
    expected = [x(12 / w), x(peak), x(peak + math.pi / wd), 2 * x(peak), x(1 / w), x(12 / w)]
    assert list(found.values()) == pytest.approx([*expected, math.pi / wd, math.inf], abs=1e-8)


@pytest.mark.parametrize("stop", [False, True])
@pytest.mark.parametrize(
    ("event", "time"),
    [("x >= 0.9999999", math.asin(0.9999999)), ("x < 0", math.pi), ("v > 0", 0), ("x >= 0", 0)],
)
def test_events_that_graze_or_hold_at_the_start(event, time, stop):
    outputs = {"when": {"event": event, "stop": stop}, "end": {"final": "t"}, "top": {"max": "t"}}
    end = time if stop else 10
    expected = {"when": time, "end": end, "top": end}
    assert solve(**SWING, outputs=outputs) == pytest.approx(expected, abs=1e-6)


def test_stopping_event_averts_a_blow_up():
    table = {"states": {"a": 1}, "derivatives": {"a": "a**2"}, "span": [0, 1e6]}
    life = solve(**table, outputs={"life": {"event": "a >= 10", "stop": True}})
    assert life == pytest.approx({"life": 0.9}, rel=1e-9)
    with pytest.raises(RunFailure, match="failed at time 1"):
        solve(**table, rtol=1e-7, outputs={"a": {"final": "a"}})


def test_function_from_a_file(tmp_path):
    def build(sign):
        (tmp_path / "rhs.py").write_text(f"def f(t, y, k, c=0):\n    return {sign}k * y + c\n")
        table = {"states": {"y": "y0"}, "span": [0, 1], "outputs": {"y1": {"final": "y"}}}
        return OdeModel(study_folder=tmp_path, function="rhs.py:f", **table)

    model = cloudpickle.loads(cloudpickle.dumps(build("-")))
    assert (model.input_names, model.optional_input_names) == (("k", "y0"), ("c",))
    assert model.run({"k": 2, "y0": 3}, tmp_path)["y1"] == pytest.approx(3 * math.exp(-2), rel=1e-9)
    assert model.fingerprint() == build("-").fingerprint() != build("+").fingerprint()
    assert model.process_isolation(1) == "worker"


def test_stiff_system():
    table = {"states": {"y": 0}, "derivatives": {"y": "1e7 * (1 - y)"}, "span": [0, 1]}
    table["outputs"] = {"y": {"final": "y"}}
    with pytest.raises(RunFailure, match="stiff"):
        solve(**table, max_evaluations=2000)
    assert solve(**table, method="LSODA") == pytest.approx({"y": 1})


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"derivatives": {"x": "log(-v)", "v": 0}}, "not finite"),
        ({"states": {"x": "sqrt(-k)", "v": 0}}, "cannot integrate"),
        ({"span": [0, "-k"]}, "cannot integrate"),
        ({"outputs": {"y": {"max": "sqrt(x)"}}}, "undefined"),
        ({"outputs": {"y": {"value": "x", "at": "11 * k"}}}, "outside"),
        ({"derivatives": None, "function": lambda t, y: [1]}, "1 derivatives for 2"),
    ],
)
def test_failed_runs(table, cause):
    with pytest.raises(RunFailure, match=cause):
        solve({"k": 1}, **SWING | {"outputs": {"y": {"final": "x"}}} | table)


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ({"derivatives": {"x": "v"}}, ("derivatives",)),
        ({"derivatives": {"x": "v", "w": 1}}, ("derivatives", "w")),
        ({"function": lambda t, y: y}, ("function",)),
        ({"derivatives": None, "function": lambda y: y}, ("function",)),
        ({"states": {"x": "t", "v": 0}}, ("states", "x")),
        ({"span": [1, 1]}, ("span",)),
        ({"outputs": {"y": {"event": "x - 1"}}}, ("outputs", "y", "event")),
        ({"outputs": {"y": {"value": "x"}}}, ("outputs", "y", "at")),
        ({"outputs": {"y": {"maxx": "x"}}}, ("outputs", "y", "maxx")),
    ],
)
def test_bad_table(table, key):
    with pytest.raises(InputError) as caught:
        OdeModel(**SWING | {"outputs": {"y": {"final": "x"}}} | table)
    assert caught.value.key == key


def problem_beside(name, force):
    model = OdeModel(
        **SWING | {"derivatives": {"x": "v", "v": force}}, outputs={"x": {"final": "x"}}
    )
    return Problem(
        variables={"k": Normal(mean=1, std=0.1), name: Normal(mean=5, std=0.1)},
        models={"swing": model},
        limit_states={"g": f"{name} - x"},
    )


@pytest.mark.parametrize(("name", "meaning"), [("t", "time"), ("v", "a state")])
def test_time_and_states_cannot_hide_a_variable(name, meaning):
    with pytest.raises(InputError, match=f"'{name}' is a variable, but .* means {meaning}"):
        problem_beside(name, "-k * x / t")


def test_a_variable_t_is_fine_where_no_formula_reads_time():
    assert problem_beside("t", "-k * x").model_inputs["swing"] == ("k",)
