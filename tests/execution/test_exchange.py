import csv
import math
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prodaf
from prodaf.execution import Runner
from prodaf.execution.exporting import as_text, runs_as_csv, stored_runs
from prodaf.execution.importing import Layout, import_runs, noted_layouts
from prodaf.execution.store import RunStore
from tests.execution.models import Function, run

LAYOUT = Layout(model="m", fingerprint="1", inputs=["x"], outputs=["y"], variables=["X"])


def take(out, text, layout=LAYOUT, **options):
    out.mkdir(exist_ok=True)
    (out / "in.csv").write_text(text)
    with closing(RunStore(out)) as store:
        return import_runs(out / "in.csv", [layout or noted_layouts(store)[0]], store, **options)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.dictionaries(st.floats(-1e300, 1e300), st.floats(), max_size=4))
def test_an_export_round_trips_exactly(ys):
    ys = {1.0: 1.0} | {x: y for x, y in ys.items() if x != 1}
    with tempfile.TemporaryDirectory() as scratch:
        first, second = Path(scratch, "a"), Path(scratch, "b")
        with Runner({"=m;": Function(function=lambda x: ys[x])}, out=first) as runner:
            run(runner, list(ys), "=m;")
        text = runs_as_csv(stored_runs(first))
        assert take(first, text, replace(LAYOUT, model="=m;"))["known"] == len(ys)
        take(second, text, replace(LAYOUT, model="=m;"))
        made, copied = ([(r.job, r.outputs) for r in stored_runs(out)] for out in (first, second))
    assert made == copied


@settings(derandomize=True)
@given(st.text(' =+-@;,"\t\r\na'))
def test_text_starts_no_formula_whatever_the_separator(text):
    for cell in as_text(text).split(";"):
        assert not cell.lstrip(' "').startswith(tuple("=+-@\t\r\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n5,6\n\n7,\n", "line 4: y is empty"),
        ("x,y\n5,6\ninf,1\n", "line 3: x is infinite"),
        ("x,y\n5,6\n5,7\n", "line 3: line 2 has the same inputs"),
        ("x,y\n5,6\n1,3\n", "line 3: a stored run .* --replace"),
        ("x,y,z\n5,6,0\n7,8\n", "line 3: it has fewer cells"),
        ("x,yy\n5,6\n", "no column 'y'; did you mean 'yy'"),
        ("x,y,y\n5,6,7\n", "2 columns are called 'y'"),
        ("x;y\n5,5;1.250\n", "line 2: .* thousands"),
        ("x,y,run.version\n5,6,v-0\n", "another version"),
        ("x,y,run.status\n5,6,failed\n", "it has outputs"),
        ("", "no line of headings"),
    ],
)
def test_an_import_is_all_or_nothing(tmp_path, text, cause):
    take(tmp_path, "x,y\n1,2\n")
    with pytest.raises(prodaf.InputError, match=cause):
        take(tmp_path, text)
    assert [made.outputs for made in stored_runs(tmp_path)] == [{"y": 2}]


def test_a_stored_run_is_replaced_on_request(tmp_path):
    take(tmp_path, "x,y\n1,2\n")
    take(tmp_path, "x,y\n1,3\n", overwrite=True)
    assert [made.outputs for made in stored_runs(tmp_path)] == [{"y": 3}]


def test_auto_starts_from_imported_runs_even_after_it_has_begun(tmp_path):
    problem = prodaf.Problem(
        variables={"x": prodaf.Normal(mean=0, std=1)},
        models={"m": prodaf.ManualModel(inputs=["x"], outputs=["y"])},
        limit_states={"g": "y"},
    )
    with pytest.raises(prodaf.RunsPending) as first:
        prodaf.analyze(problem, out=tmp_path)
    take(tmp_path, "x y\n" + "".join(f"{x} {2 - x}\n" for x in np.linspace(-6, 6, 24)), None)
    for _ in range(10):
        try:
            result = prodaf.analyze(problem, out=tmp_path)
            break
        except prodaf.RunsPending as pending:
            for sheet in pending.files:
                head, *rows = csv.reader(sheet.read_text().splitlines())
                lines = (f"{label},{x},{2 - float(x)}" for label, x, _ in rows)
                sheet.write_text("\n".join([",".join(head), *lines]))
    assert result.solver_runs.total >= 24 > first.value.runs
    assert result.pf == pytest.approx(math.erfc(math.sqrt(2)) / 2, rel=0.1)
