"""A new method is one class and one line in METHODS."""

from typing import ClassVar

import numpy as np
import pytest
from scipy.stats import norm, qmc

import prodaf
from prodaf.options import PositiveCount, options
from prodaf.reliability import METHODS
from prodaf.reliability.method import MarginMethod
from prodaf.results import Estimate, LimitStateResult
from tests.in_process import command  # noqa: F401


@options
class Halton(MarginMethod):
    name: ClassVar[str] = "halton"
    finds_true_pf: ClassVar[bool] = True
    samples_margins: ClassVar[bool] = True

    points: PositiveCount = 8000

    def likely_runs_for_one(self, inputs):
        return self.points, self.points

    def analyze_margin(self, margin, rng):
        u = norm.ppf(qmc.Halton(margin.space.dimension, seed=rng).random(self.points))
        pf = float(np.mean(margin(u) <= 0))
        error = 2 * np.sqrt(pf / self.points)
        estimate = Estimate.from_pf(pf, (max(pf - error, 0), pf + error))
        return LimitStateResult.of(self.name, estimate, converged=True)


STUDY = """
[constants]
c = 1.5
[variables]
X = { distribution = "normal", mean = 0, std = 1 }
Y = { distribution = "normal", mean = 0, std = 1 }
[analysis]
method = "halton"
points = 4321
"""
FORMULAS = '[limit_states]\na = "c - X"\nb = "c - Y"\n[system]\nfailure = "a | b"\n'


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "halton", f"{__name__}:Halton")

    def write(more):
        (path := tmp_path / "study.toml").write_text(STUDY + more)
        return path

    return write


def test_it_takes_a_system(study, tmp_path):
    result = prodaf.load_study(study(FORMULAS)).run(tmp_path / "out")
    assert result.system.method == "halton"
    assert result.system.pf == pytest.approx(1 - norm.cdf(1.5) ** 2, rel=0.02)


def test_it_takes_a_design(study, tmp_path):
    design = '[design]\nvariables = { c = [1, 3] }\nminimize = "c"\ntargets.system = { pf = 0.05 }'
    result = prodaf.load_study(study(FORMULAS + design)).run(tmp_path / "out")
    assert result.converged
    assert result.design.values["c"] == pytest.approx(norm.ppf(0.95**0.5), rel=0.02)


def test_check_gives_its_cost(study, tmp_path, command):  # noqa: F811
    (tmp_path / "halton_model.py").write_text("def f(X, Y):\n    return {'z': X + Y}\n")
    model = '[models.m]\nfunction = "halton_model.py:f"\noutputs = ["z"]\nadapter = "python"\n'
    assert "4,321" in command("check", study(model + '[limit_states]\ng = "c - z"'))
