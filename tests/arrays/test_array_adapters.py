"""Arrays, and the arrays behind peaks, from each adapter."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import prodaf
from prodaf.adapters.array_outputs import Peak
from prodaf.adapters.outputs import Output
from prodaf.errors import RunFailure

TEXTS = {
    "t.csv": "node,s\n4,1.5\n9,-7\n12,2\n",
    "t.txt": "STRESSES\n 4 1.5\n 9 -7\n 12 2\n\nEND\n",
    "t.json": '{"r": [{"n": 4, "s": 1.5}, {"n": 9, "s": -7}, {"n": 12, "s": 2}]}',
}


@pytest.mark.parametrize(
    "keys",
    [
        {"file": "t.csv", "column": "s", "nodes": "node"},
        {"file": "t.txt", "marker": "STRESSES", "rows": "all", "column": 2, "elements": 1},
        {"file": "t.json", "json": "r[*].s", "times": "r[*].n"},
    ],
)
def test_labelled_values_in_text(keys, tmp_path):
    (tmp_path / keys["file"]).write_text(TEXTS[keys["file"]])
    whole, peak = (
        Output("s", {**keys, "reduce": reduce}, Path()).read(tmp_path, {})
        for reduce in ("none", "max_abs")
    )
    assert peak == 7 and peak.array == whole and whole.values.tolist() == [1.5, -7, 2]
    assert whole.entries.kind + "s" in keys and whole.entries.numbers.tolist() == [4, 9, 12]


def test_labels_that_are_no_node_numbers(tmp_path):
    (tmp_path / "t.csv").write_text(TEXTS["t.csv"])
    keys = {"file": "t.csv", "column": "node", "nodes": "s", "reduce": "none"}
    with pytest.raises(RunFailure, match="node numbers"):
        Output("s", keys, Path()).read(tmp_path, {})


def oscillator(w, **outputs):
    model = prodaf.OdeModel(
        states={"x": 0, "v": "-w"},
        derivatives={"x": "v", "v": "-w**2 * x"},
        span=[0, 2],
        outputs=outputs,
    )
    return model.run({"w": w}, Path())


def test_an_ode_gives_histories_on_a_fixed_grid():
    found = oscillator(3.0, top={"max_abs": "x"}, x_t={"history": "x", "points": 5})
    assert found["x_t"].entries.numbers.tolist() == [0, 0.5, 1, 1.5, 2]
    for history in (found["x_t"], found["top"].array):
        assert history.values == pytest.approx(-np.sin(3 * history.entries.numbers), abs=1e-8)
    assert found["top"] == pytest.approx(1, abs=1e-9)
    assert found["top"].array.is_numbered_like(oscillator(4.0, top={"max": "x"})["top"].array)


def test_a_history_keeps_its_value_after_a_stop():
    outputs = {"hit": {"event": "x <= -0.5", "stop": True}, "x_t": {"history": "x", "points": 3}}
    assert oscillator(3.0, **outputs)["x_t"].values == pytest.approx([0, -0.5, -0.5])


def test_a_peak_that_the_grid_misses_has_no_array():
    found = oscillator(1.0, spike={"max": "1 / (1 + (1e4 * (t - 1.00025)) ** 2)"})
    assert not isinstance(found["spike"], Peak)


BRICKS = """*NODE, NSET=ALL
{nodes}
*ELEMENT, TYPE=C3D8, ELSET=BAR
5, 1, 2, 3, 4, 5, 6, 7, 8
7, 5, 6, 7, 8, 9, 10, 11, 12
*MATERIAL, NAME=STEEL
*ELASTIC
1000., 0.
*SOLID SECTION, ELSET=BAR, MATERIAL=STEEL
*NSET, NSET=BASE
1, 2, 3, 4
*NSET, NSET=TOP
9, 10, 11, 12
*BOUNDARY
BASE, 1, 3
*STEP
*STATIC
*CLOAD
TOP, 3, {{{{ -F / 4 }}}}
*NODE FILE
U
*EL PRINT, ELSET=BAR
S
*END STEP
"""


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_gives_fields_on_their_mesh(tmp_path):
    from prodaf_calculix import CalculixModel

    corners = [(x, y, z) for z in range(3) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    nodes = "\n".join(f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(corners, 1))
    (tmp_path / "bar.inp").write_text(BRICKS.format(nodes=nodes))
    outputs = {
        "w": {"displacement": "z", "reduce": "none"},
        "mises": {"stress": "mises", "reduce": "max"},
    }
    (run := tmp_path / "run").mkdir()
    model = CalculixModel(deck="bar.inp", outputs=outputs, study_folder=tmp_path)
    found = model.run({"F": 10.0}, run)
    nodal, peak = found["w"], found["mises"]
    assert nodal.values == pytest.approx(-nodal.entries.coordinates[:, 2] / 100, abs=1e-7)
    assert peak == pytest.approx(10)
    assert peak.array.values.reshape(16, 6) == pytest.approx(np.tile([0, 0, -10, 0, 0, 0], (16, 1)))
    points = peak.array.entries
    assert (points.kind, points.numbers.tolist()) == ("element", [5] * 8 + [7] * 8)
    assert points.places.tolist() == [0] * 8 + [1] * 8
    for entries in (nodal.entries, points):
        assert entries.cells["hexahedron"].tolist() == [[*range(8)], [*range(4, 12)]]
