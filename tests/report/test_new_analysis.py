"""A new analysis is one package and one registration: here, the expected cost of failure."""

import csv
import dataclasses
import json
import pickle
import sys

import lxml.html
import pytest
from scipy.special import ndtr

import prodaf
from prodaf.report.summary import summary
from prodaf.sections import SECTIONS, Registration
from prodaf.study.schema import study_schema

PACKAGE = """
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from prodaf.findings import Finding
from prodaf.options import Positive, options
from prodaf.presentation import drawing
from prodaf.presentation.cells import value
from prodaf.presentation.parts import Chart, Part, Presentation
from prodaf.reliability.further import Analysis
from prodaf.results import Section


@dataclass(frozen=True, kw_only=True)
class LossResult(Section):
    losses: dict[str, float]


@options
class Loss(Analysis):
    section: ClassVar[str] = "loss"
    cost: Positive
    limit: Positive = 1e9

    def run(self, context):
        losses = {name: self.cost * each.pf for name, each in context.limit_states.items()}
        high = [name for name in losses if losses[name] > self.limit]
        warnings = [Finding("high_loss", f"{name} costs too much", of=name) for name in high]
        return LossResult(converged=not high, warnings=tuple(warnings), losses=losses)


def parts(result):
    losses = result["loss"]["losses"]
    part = Part("Expected loss", ("loss",), result["loss"])
    part.line = f"loss: {sum(losses.values()):.0f}"
    part.fact("total", f"{sum(losses.values()):.0f}")
    part.table("By limit state", ("of", "loss"), ((n, value(x)) for n, x in losses.items()))
    yield part


def rows(result):
    return [{"of": name, "loss": loss} for name, loss in result["loss"]["losses"].items()]


def charts(result):
    draw = partial(drawing.bars, result["loss"]["losses"], "loss")
    yield Chart(("loss",), "losses", "Losses", "Each bar is a limit state's.", draw)


LOSS = Presentation(parts, {"losses": rows}, "expected_loss:charts")
"""
STUDY = """
[variables]
R = { distribution = "normal", mean = 20, std = 3 }
Q = { distribution = "normal", mean = 5, std = 4 }
[limit_states]
g = "R - Q"
[analysis]
method = "form"
[loss]
cost = 1e6
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    (tmp_path / "expected_loss.py").write_text(PACKAGE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(SECTIONS, "loss", Registration("expected_loss:LOSS", "expected_loss:Loss"))

    def result(more=""):
        (tmp_path / "study.toml").write_text(STUDY + more)
        return prodaf.load_study(tmp_path).run()

    yield result
    sys.modules.pop("expected_loss", None)


def test_it_is_read_from_the_study_and_shown_everywhere(run, tmp_path):
    result = run()
    assert result.loss.losses["g"] == pytest.approx(1e6 * ndtr(-3), rel=1e-4)
    assert pickle.loads(pickle.dumps(dataclasses.replace(result, seed=1))).loss == result.loss
    assert "Expected loss: converged\n  total: 1350\n" in summary(result, tmp_path)
    assert "  loss: 1350" in str(result).splitlines()
    assert "total: 1350" in result._repr_html_()

    stored = json.loads((tmp_path / "study.out" / "result.json").read_text())
    page = lxml.html.parse(prodaf.write_report(stored, tmp_path / "r.html"))
    (section,) = page.xpath("//section[starts-with(h2, 'Expected loss')]")
    assert section.xpath(".//dd/text() | .//img/@alt | .//td[1]/text()") == ["1350", "Losses", "g"]

    prodaf.export_table(result, tmp_path / "losses.csv", "losses")
    (row,) = csv.DictReader((tmp_path / "losses.csv").read_text().splitlines())
    assert (row["of"], float(row["loss"])) == ("g", result.loss.losses["g"])
    assert study_schema()["properties"]["loss"]["required"] == ["cost"]


def test_its_keys_are_checked(run):
    with pytest.raises(prodaf.InputError, match="limit"):
        run("limit = -1")


def test_its_warnings_count_and_are_shown_even_where_it_is_not_registered(run):
    result = run("limit = 1")
    assert result.unconverged == {"loss": ("g costs too much",)}
    assert result.to_dict()["loss"]["findings"] == [{"code": "high_loss", "data": {"of": "g"}}]
    del SECTIONS["loss"]
    assert "warning: loss: g costs too much" in str(result)
