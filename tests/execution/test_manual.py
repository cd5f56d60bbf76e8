import csv
import math

import pytest
from numpy.testing import assert_array_equal

import prodaf
from prodaf.execution import Runner
from tests.execution.models import counts, query, run

MODELS = {"m": prodaf.ManualModel(inputs=["x"], outputs=["y"])}
XS = [1 / 3, 2e11 / 3, -7.5]


def attempt(out, xs=XS, **settings):
    with Runner(MODELS, out=out, **settings) as runner:
        return run(runner, xs)


def ask(out, xs=XS, **settings):
    with pytest.raises(prodaf.RunsPending) as raised:
        attempt(out, xs, **settings)
    return raised.value


def fill(sheet, *values):
    head, *rows = sheet.read_text().splitlines()
    rows = [row.rpartition(",")[0] + f",{y}" for row, y in zip(rows, values, strict=True)]
    sheet.write_text("\n".join([head, *rows]))


@pytest.mark.parametrize(
    "method", [prodaf.Form(), prodaf.Auto(batch=4, tolerance=0.3), prodaf.MonteCarlo(samples=50)]
)
def test_a_study_by_hand_has_the_answer_of_a_scripted_one(tmp_path, method):
    def analyze(model, out):
        problem = prodaf.Problem(
            variables={"a": prodaf.Normal(mean=3, std=1), "b": prodaf.Normal(mean=1, std=1)},
            models={"m": model},
            limit_states={"g": "y"},
        )
        return prodaf.analyze(problem, method, out=out)

    manual, made = prodaf.ManualModel(inputs=["a", "b"], outputs=["y"]), 0
    for _ in range(30):
        try:
            result = analyze(manual, tmp_path)
            break
        except prodaf.RunsPending as pending:
            (sheet,) = pending.files
            rows = list(csv.DictReader(sheet.read_text().splitlines()))
            fill(sheet, *(float(row["a"]) - float(row["b"]) for row in rows))
            made += pending.runs
    scripted = analyze(prodaf.PythonModel(function=lambda a, b: a - b, outputs=["y"]), None)
    assert (result.pf, made) == (scripted.pf, scripted.solver_runs.total)


def test_a_sheet_survives_a_spreadsheet(tmp_path):
    (sheet,) = ask(tmp_path).files
    a, b, c = (line.split(",")[0] for line in sheet.read_text().splitlines()[1:])
    text = f"Träger;;;\r\nY;run.id;x;note\r\n;;;\r\n3;{c};-7,5;a, b\r\n1,125;{a};0,3333\r\n"
    sheet.write_text(f"{text}Failed;{b};6,67E+10;", encoding="utf-16", newline="")
    assert_array_equal(attempt(tmp_path), [1.125, math.nan, 3])


def test_a_sheet_is_never_rewritten_and_corrections_count(tmp_path):
    (sheet,) = ask(tmp_path).files
    fill(sheet, 1, "", "failed")
    typed = sheet.read_bytes()
    pending = ask(tmp_path, [*XS, 4])
    assert (pending.runs, pending.files) == (2, (sheet, sheet.with_name("m-002.csv")))
    assert sheet.read_bytes() == typed
    fill(sheet, 10, 2, "failed")
    with Runner(MODELS, out=tmp_path) as runner:
        assert_array_equal(run(runner, XS), [10, 2, math.nan])
        assert counts(runner) == (0, 3, 1)
    fill(*ask(tmp_path, retry_failed=True).files, 3)
    for _ in range(2):
        assert_array_equal(attempt(tmp_path), [10, 2, 3])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("-7.4,3", "x is -7.4, but run-"),
        ("-8,3", "x is -8, but run-"),
        ("-7.5,3,5", "more cells"),
        ("-7.5,3 MPa", "not a plain number"),
        ('-7.5,"1,500"', "thousands separator"),
    ],
)
def test_a_doubtful_row_is_named_and_nothing_is_stored(tmp_path, row, cause):
    (sheet,) = ask(tmp_path).files
    fill(sheet, 1, 2, 3)
    sheet.write_text(sheet.read_text().replace("-7.5,3", row))
    with pytest.raises(prodaf.InputError, match=f"m-001.csv, line 4: .*{cause}"):
        attempt(tmp_path)
    assert query(tmp_path, "SELECT * FROM runs") == []


def test_a_manual_model_needs_an_output_folder():
    with pytest.raises(prodaf.InputError, match="needs an output folder"):
        attempt(None)
