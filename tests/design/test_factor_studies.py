import pytest
from pytest import approx
from typer.testing import CliRunner

import prodaf
from prodaf.cli import app

STUDY = """
constants = { z = 2, load = 1 }
variables.R = { distribution = "normal", nominal = "z", bias = 1.25, std = 0.3 }
variables.S = { distribution = "normal", mean = "load", std = 0.4 }
limit_states.g = "R - S"
analysis.method = "form"
"""
TARGET = 'parameter = "z"\nbounds = [1, 9]\nbeta = 4\n'


def run(folder, more):
    (folder / "study.toml").write_text(STUDY + more)
    return prodaf.load_study(folder).run()


def test_the_default_nominal_value_is_the_variables_own(tmp_path):
    factor = run(tmp_path, "[factors]").factors["g"].variables["R"]
    assert (factor.basis, factor.nominal) == ("nominal", 2)
    assert factor.multiplier == approx((2.5 - 3 * 0.6 * 0.3) / 2)


def test_the_variables_follow_the_constants(tmp_path):
    situations = "situations = [{ load = 1 }, { load = 2 }]\nfixed = { R = 1.1 }"
    result = run(
        tmp_path, f"[solve]\n{TARGET}sweep.load = [1, 3]\n[calibration]\n{TARGET}{situations}"
    )
    assert [each.value for each in result.solve.curve] == approx([2.4, 4], abs=1e-4)
    # Beta is 2 * load * excess, and (2e - 4)**2 + (4e - 4)**2 is least at an excess of 1.2.
    assert [each.beta for each in result.calibration.situations] == approx([2.4, 4.8], abs=2e-3)


def test_solving_does_not_go_with_optimising(tmp_path):
    design = '[design]\nvariables.z = [1, 9]\nminimize = "z"\ntargets.g.beta = 3\n'
    with pytest.raises(prodaf.InputError, match="keep one"):
        run(tmp_path, f"{design}[solve]\n{TARGET}")


def test_a_target_out_of_reach_gives_the_nearest_value(tmp_path):
    (tmp_path / "study.toml").write_text("""
        constants = { r = 1, twice = "2 * r" }
        variables.R = { distribution = "normal", mean = "twice", std = 1 }
        limit_states.g = "R"
        analysis.method = "form"
        solve = { parameter = "r", bounds = [-1, 1.25], beta = 3 }
    """)
    ended = CliRunner().invoke(app, ["run", str(tmp_path / "study.toml")])
    assert ended.exit_code == 4
    assert "not bracketed" in ended.output and "r = 1.25, beta = 2.5000" in ended.output
