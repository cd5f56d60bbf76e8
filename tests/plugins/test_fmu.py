import math
import subprocess
import sys
from importlib.util import find_spec

import pytest

from prodaf import load_study
from prodaf.adapters import InputError, RunFailure
from prodaf_fmu import FmuModel

pytestmark = pytest.mark.skipif(
    not (find_spec("fmpy") and find_spec("pythonfmu")), reason="FMPy or pythonfmu is not installed"
)

SOURCE = """
from math import cos, sin
from pythonfmu import Fmi2Causality as C, Fmi2Slave, Fmi2Variability as V
from pythonfmu import Fmi2Initial, Integer, Real

class Oscillator(Fmi2Slave):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.w, self.x, self.v, self.offset, self.fault = 1.0, 0.0, 0.0, 0.0, 0
        for name in ("x", "v"):
            self.register_variable(Real(name, causality=C.output, initial=Fmi2Initial.exact))
        self.register_variable(Real("w", causality=C.parameter, variability=V.fixed))
        self.register_variable(Integer("fault", causality=C.parameter, variability=V.fixed))

    def do_step(self, time, step):
        c, s = cos(self.w * step), sin(self.w * step)
        self.x, self.v = c * self.x + s * self.v / self.w, c * self.v - s * self.x * self.w
        if self.fault == 1:
            self.x = float("nan")
        return not (self.fault == 2 and time > 0.5)
"""


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu é")
    (folder / "oscillator.py").write_text(SOURCE)
    build = [sys.executable, "-m", "pythonfmu", "build", "-f", "oscillator.py"]
    subprocess.run(build, cwd=folder, check=True)
    return folder / "Oscillator.fmu"


def model(fmu, **settings):
    defaults = {"outputs": {"y": {"final": "x"}}, "span": [0, 1], "output_interval": 0.005}
    return FmuModel(fmu=fmu, **defaults | settings)


def test_outputs_agree_with_the_closed_form(fmu, tmp_path):
    cases = {
        "final": ({"final": "x"}, -1.5 * math.sin(4)),
        "max": ({"max": "v"}, 3),
        "min": ({"min": "x"}, -1.5),
        "peak": ({"max_abs": "x"}, 1.5),
        "then": ({"value": "x", "at": "T / 7"}, -1.5 * math.sin(4 / 7)),
    }
    oscillator = model(
        fmu,
        parameters={"w": "sqrt(k)", "v": -3},
        span=[0, "T"],
        outputs={name: case[0] for name, case in cases.items()},
    )
    assert set(oscillator.input_names) == {"k", "T"}
    found = oscillator.run({"k": 4, "T": 2}, tmp_path)
    assert found == pytest.approx({name: case[1] for name, case in cases.items()}, rel=1e-4)


def test_a_history_and_the_one_behind_a_peak(fmu, tmp_path):
    outputs = {"x_t": {"history": "x"}, "top": {"max_abs": "x"}}
    found = model(fmu, parameters={"w": 2, "v": -3}, outputs=outputs).run({}, tmp_path)
    times = found["x_t"].entries.numbers.tolist()
    assert times == pytest.approx([0.005 * step for step in range(201)])
    assert found["x_t"].values == pytest.approx([-1.5 * math.sin(2 * t) for t in times], abs=1e-4)
    assert found["top"].array == found["x_t"]


def test_a_study(fmu, tmp_path):
    (tmp_path / "study.toml").write_text(f"""
variables.V = {{ distribution = "normal", mean = 3, std = 0.5 }}
limit_states.travel = "4 - x"
analysis.method = "form"
[models.mass]
adapter = "fmu"
fmu = '{fmu}'
parameters = {{ v = "V" }}
span = [0, 1]
outputs.x = {{ final = "x" }}
""")
    beta = load_study(tmp_path / "study.toml").run().beta
    assert beta == pytest.approx((4 / math.sin(1) - 3) / 0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"parameters": {"fault": 1}}, "x is NaN"),
        ({"parameters": {"fault": 2}}, "stopped at time 0.5"),
        ({"parameters": {"fault": 0.5}}, "of type Integer"),
        ({"parameters": {"w": "log(0)"}}, "no FMU is given"),
        ({"outputs": {"y": {"value": "x", "at": 2}}}, "outside the solution"),
    ],
)
def test_failed_runs(fmu, tmp_path, settings, cause):
    with pytest.raises(RunFailure, match=cause):
        model(fmu, **settings).run({}, tmp_path)


def test_a_co_simulation_alone_cannot_promise_rtol(fmu):
    assert model(fmu).warnings == ()
    (warning,) = model(fmu, rtol=1e-8).warnings
    assert "may ignore rtol" in warning
    assert warning.code == "rtol_may_be_ignored"
    with pytest.raises(InputError, match=r"^interface: the FMU offers only co-simulation"):
        model(fmu, interface="model-exchange")


def test_a_changed_file_is_noticed(fmu, tmp_path):
    copy = tmp_path / "copy.fmu"
    copy.write_bytes(fmu.read_bytes())
    before = model(copy)
    assert before.fingerprint() == model(fmu).fingerprint() != model(fmu, rtol=1e-3).fingerprint()
    copy.write_bytes(b"edited")
    with pytest.raises(InputError, match="changed during the study"):
        before.confirm_fingerprint()
    with pytest.raises(InputError, match="cannot be read as an FMU"):
        model(copy)


def test_bad_settings(fmu, monkeypatch):
    with pytest.raises(InputError, match=r"^parameters.W: .* did you mean 'w'"):
        model(fmu, parameters={"W": 1})
    with pytest.raises(InputError, match=r"^outputs.y.max: .* did you mean 'x'"):
        model(fmu, outputs={"y": {"max": "X"}})
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(InputError, match=r"prodaf\[fmu\]"):
        model(fmu)
