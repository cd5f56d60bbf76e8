import csv

import pytest

import prodaf
from prodaf.execution import Runner
from prodaf.execution.exporting import stored_runs
from tests.data.test_samples import workbook
from tests.execution.models import run
from tests.execution.test_exchange import take


@pytest.mark.parametrize(
    "text",
    [
        "case,X [mm],y (MPa)\na,1,1234.5\nMean,1,1234.5",
        "x;y\nmm;MPa\n1;1.234,5\n\nMade on the test rig",
    ],
)
def test_units_and_summaries_are_not_runs(tmp_path, text):
    take(tmp_path, text.replace("X", "x"))
    assert [(r.job.inputs, r.outputs) for r in stored_runs(tmp_path)] == [({"x": 1}, {"y": 1234.5})]


def test_a_manual_sheet_may_come_back_as_a_workbook(tmp_path):
    def attempt():
        with Runner({"m": prodaf.ManualModel(inputs=["x"], outputs=["y"])}, out=tmp_path) as runner:
            return list(run(runner, [1 / 3]))

    with pytest.raises(prodaf.RunsPending) as pending:
        attempt()
    (sheet,) = pending.value.files
    head, (label, x, _) = csv.reader(sheet.read_text().splitlines())
    workbook(sheet.with_suffix(".xlsx"), Runs=[head, [label, float(x), 1.125]])
    assert attempt() == [1.125]
    sheet.write_text(sheet.read_text().rstrip() + "7")
    with pytest.raises(prodaf.InputError, match="other outputs"):
        attempt()
