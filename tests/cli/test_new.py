import csv
import json
import math
import re
import shutil
import tomllib
from importlib.util import find_spec

import jsonschema
import pytest
from scipy import integrate, stats

from tests.in_process import command  # noqa: F401

# ruff: noqa: F811


def needing(adapter, found):
    return pytest.param(adapter, marks=pytest.mark.skipif(not found, reason=f"needs {adapter}"))


def result_of(folder):
    return json.loads((folder / "study.out/result.json").read_text())


def rod_pf():
    """By quadrature over the diameter and the strength."""
    scale, spread = 12e3 * math.sqrt(6) / math.pi, math.sqrt(math.log(1 + 0.08**2))

    def failing(a, b):
        capacity = 310 * math.exp(spread * a - spread**2 / 2) * math.pi * (25 + 0.3 * b) ** 2 / 4
        reduced = (capacity - 80e3) / scale + 0.5772156649
        return -math.expm1(-math.exp(-reduced)) * math.exp(-(a * a + b * b) / 2) / (2 * math.pi)

    return integrate.dblquad(failing, -7, 7, -7, 7, epsabs=1e-7)[0]


@pytest.mark.parametrize(
    "adapter",
    [
        *("python", "formula", "dakota"),
        needing("calculix", shutil.which("ccx")),
        needing("opensees", find_spec("openseespy")),
    ],
)
def test_each_rod_reads_the_stress_of_statics(command, tmp_path, adapter):
    command("new", tmp_path, "--adapter", adapter)
    shown = command("check", tmp_path)
    load = 80e3 - 12e3 * math.sqrt(6) / math.pi * (0.5772156649 + math.log(math.log(2)))
    stress = float(re.search(r"stress +(\S+)", shown)[1])
    assert stress == pytest.approx(load / (math.pi * 25**2 / 4), rel=1e-5)
    assert "warning" not in shown


def test_the_default_starter_gives_the_right_answer_and_uses_the_checked_run(command, tmp_path):
    command("new", tmp_path)
    command("check", tmp_path)
    command("run", "--no-report", tmp_path)
    result = result_of(tmp_path)
    assert result["limit_states"]["yield"]["pf"] == pytest.approx(rod_pf(), rel=0.1)
    assert result["solver_runs"]["reused"] == 1


def test_the_fatigue_starter_gives_its_closed_form(command, tmp_path):
    command("new", tmp_path, "--adapter", "Fatigue")
    command("run", "--no-report", tmp_path, "--set", "analysis.method=form")
    spread = math.sqrt(math.log(1.25) + 9 * math.log(1.0225) + math.log(1.09))
    pf = stats.norm.sf(math.log(2e12 / 2e6 / 50**3) / spread)
    assert result_of(tmp_path)["limit_states"]["fatigue"]["pf"] == pytest.approx(pf, rel=0.01)


def test_the_ode_starter_reads_the_amplitude(command, tmp_path):
    command("new", tmp_path, "--adapter", "ode")
    shown = dict(re.findall(r"(\w+) +([\d.]+)\n", command("check", tmp_path)))
    speed, mass, stiffness = (float(shown[name]) for name in ("speed", "mass", "stiffness"))
    assert float(shown["swing"]) == pytest.approx(speed * math.sqrt(mass / stiffness), rel=1e-4)


def test_the_manual_starter_is_checked_once_its_run_is_filled_in(command, tmp_path):
    command("new", tmp_path, "--adapter", "manual")
    assert ".csv" in command("check", tmp_path, status=5)
    (sheet,) = tmp_path.rglob("*.csv")
    (row,) = csv.DictReader(sheet.read_text().splitlines())
    sheet.write_text(",".join(row) + "\n" + ",".join({**row, "stress": "159"}.values()) + "\n")
    assert re.search(r"stress +159\n", command("check", tmp_path))


def test_the_fmu_starter_says_what_to_add_and_fits_its_schema(command, tmp_path):
    assert "model.fmu" in command("new", tmp_path, "--adapter", "fmu")
    assert "model.fmu" in command("check", tmp_path, status=2)
    text = (tmp_path / "study.toml").read_text()
    schema = json.loads((tmp_path / text.split("\n")[0].removeprefix("#:schema ")).read_text())
    jsonschema.Draft202012Validator(schema).validate(tomllib.loads(text))


def test_nothing_is_overwritten(command, tmp_path):
    (mine := tmp_path / "solver.py").write_text("mine")
    assert "solver.py is already there" in command("new", tmp_path, status=2)
    assert "it is a file" in command("new", mine, status=2)
    assert "did you mean 'python'" in command("new", tmp_path, "--adapter", "pyton", status=2)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == {mine: "mine"}
