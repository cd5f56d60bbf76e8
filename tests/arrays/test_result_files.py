"""Fields from files that real solvers wrote: scikit-fem for VTK and Exodus, MYSTRAN for OP2."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from prodaf.adapters.outputs import Output
from prodaf.errors import InputError, RunFailure

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # netCDF4's import
E, NU, PULL, SHEAR = 200.0, 0.25, 0.01, 0.02


def read(folder, file, **keys):
    return Output("s", {"file": file, **keys}, Path()).read(folder, {})


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    """A cube whose faces are moved by a uniform strain, so that all of it has one stress."""
    skfem = pytest.importorskip("skfem")
    pytest.importorskip("meshio")
    from skfem.helpers import sym_grad
    from skfem.models.elasticity import lame_parameters, linear_elasticity, linear_stress

    mesh = skfem.MeshTet().refined(2)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTetP1()))
    moved = basis.zeros()
    moved[basis.nodal_dofs[0]] = PULL * mesh.p[0] + SHEAR * mesh.p[2]
    stiffness = linear_elasticity(*lame_parameters(E, NU)).assemble(basis)
    u = skfem.solve(*skfem.condense(stiffness, x=moved, D=basis.get_dofs()))
    stress = linear_stress(*lame_parameters(E, NU))(sym_grad(basis.interpolate(u))).mean(axis=-1)
    folder, nodal = tmp_path_factory.mktemp("block"), u[basis.nodal_dofs]
    for file in ("r.vtu", "r.vtk"):
        mesh.save(folder / file, {"u": nodal.T}, {"stress": [stress.reshape(9, -1).T]})
    return folder, mesh, nodal


@pytest.mark.parametrize("file", ["r.vtu", "r.vtk"])
def test_vtk(block, file):
    folder, mesh, _ = block
    along = read(folder, file, field="u", component="x", reduce="none")
    x, _, z = along.entries.coordinates[along.entries.places].T
    assert along.values == pytest.approx(PULL * x + SHEAR * z)
    assert read(folder, file, field="u", component="magnitude", reduce="max") == pytest.approx(0.03)
    assert read(folder, file, field="u", component=1, at=7) == along.values[7]
    shear_modulus = E / 2 / (1 + NU)
    shear = read(folder, file, field="stress", component="xz", reduce="mean")
    assert shear == pytest.approx(shear_modulus * SHEAR)
    peak = read(folder, file, field="stress", component="mises", reduce="max")
    assert peak == pytest.approx(shear_modulus * np.sqrt(4 * PULL**2 + 3 * SHEAR**2))
    assert peak.reduction(peak.array.values[None]) == pytest.approx([peak])
    assert (peak.array.entries.cells["tetra"] == mesh.t.T).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"field": "stres"}, "did you mean 'stress'"),
        ({"field": "u"}, "add `component`"),
        ({"field": "u", "component": "mises"}, "'mises' is not one"),
        ({"field": "u", "component": "x", "at": 999}, "no value at node 999"),
    ],
)
def test_a_field_that_is_not_there(block, keys, cause):
    with pytest.raises(RunFailure, match=cause):
        read(block[0], "r.vtu", reduce="max", **keys)


@pytest.mark.parametrize("file", ["r.vtu", "r.vtk"])
def test_a_vtk_file_that_is_cut_short(block, file, tmp_path):
    (tmp_path / file).write_bytes((block[0] / file).read_bytes()[:-900])
    with pytest.raises(RunFailure):
        read(tmp_path, file, field="stress", component="xx", reduce="max")


@pytest.mark.parametrize(
    "keys",
    [
        {"file": "r.txt", "field": "u", "reduce": "max"},
        {"file": "r.vtu", "field": "u"},
        {"file": "r.vtu", "field": "u", "reduce": "max", "step": 2},
        {"file": "r.csv", "column": "s", "component": "x"},
        {"file": "r.csv", "column": "s", "nodes": "n"},
        {"pattern": "(.+)", "reduce": "max", "nodes": 1},
    ],
)
def test_keys_that_do_not_go_together(keys):
    with pytest.raises(InputError):
        Output("s", keys, Path())


def test_exodus_is_read_at_its_last_step_and_by_its_own_numbers(block, tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    _, mesh, nodal = block
    mesh.save(tmp_path / "r.e", dict(zip(("disp_x", "disp_y", "disp_z"), nodal, strict=True)))
    keys = {"field": "disp", "component": "x"}
    along = read(tmp_path, "r.e", **keys, reduce="none")
    x, _, z = along.entries.coordinates.T
    assert along.values == pytest.approx(PULL * x + SHEAR * z)
    assert (along.entries.cells["tetra"] == mesh.t.T).all()
    # scikit-fem writes one step, and nothing for elements.
    count = mesh.t.shape[1]
    with netcdf.Dataset(tmp_path / "r.e", "a") as file:
        for number in (1, 2, 3):
            file[f"vals_nod_var{number}"][1] = 2 * nodal[number - 1]
        file.createDimension("num_elem_var", 1)
        names = file.createVariable("name_elem_var", "S1", ("num_elem_var", "len_string"))
        names[0, :2] = [b"v", b"m"]
        energy = file.createVariable("vals_elem_var1eb1", "f8", ("time_step", "num_elem"))
        energy[1] = np.arange(count)
        file.createVariable("elem_num_map", "i4", ("num_elem",))[:] = 100 + np.arange(count)
    assert read(tmp_path, "r.e", **keys, reduce="max") == pytest.approx(0.06)
    assert read(tmp_path, "r.e", **keys, reduce="max", step=1) == pytest.approx(0.03)
    assert read(tmp_path, "r.e", field="vm", at=105) == 5
    with pytest.raises(RunFailure, match="missing"):
        read(tmp_path, "r.e", field="vm", step=1, reduce="max")


@pytest.fixture(scope="module")
def nastran(tmp_path_factory):
    with np.printoptions():
        pytest.importorskip("pyyeti")
    if not shutil.which("mystran"):
        pytest.skip("MYSTRAN is not installed")
    folder = tmp_path_factory.mktemp("nastran")
    shutil.copy(Path(__file__).with_name("mixed.bdf"), folder)
    subprocess.run(["mystran", "mixed.bdf"], cwd=folder, check=True, capture_output=True)
    return folder


def test_op2_agrees_with_statics_and_with_the_printout(nastran):
    def at(number, field, component, step=1, reduce="max"):
        keys = {"field": field, "component": component, "step": step, "reduce": reduce}
        return read(nastran, "mixed.OP2", at=number, **keys)

    assert at(14, "stress", "xx") == pytest.approx(100 / 2)
    assert at(14, "stress", "xx", step=2) == pytest.approx(-300 / 2)
    assert at(15, "stress", "xx") == pytest.approx(40 / 4 + 10 * 10 / 1.5)
    assert at(31, "displacement", "x") == pytest.approx(100 * 10 / (2 * 2.1e5))
    assert at(30, "reaction", "x") == pytest.approx(-100)
    assert at(12, "stress", "xx") == pytest.approx(100 / 10 + 6 * 10 * 15 / 10)
    printed = (nastran / "mixed.F06").read_text()
    triangle = re.search(r"13 +Anywhere(.*)", printed)[1].split()
    assert at(13, "stress", "mises") == pytest.approx(float(triangle[7]), rel=1e-5)
    corners = re.findall(r"GRD +\d(.*)", printed)[:8]
    highest = max(float(corner.split()[6]) for corner in corners)
    assert at(11, "stress", "mises") == pytest.approx(highest, rel=1e-5)
    peak = read(nastran, "mixed.OP2", field="stress", component="mises", step=1, reduce="max")
    assert set(peak.array.entries.numbers) == {11, 12, 13, 14, 15}


def test_op2_refuses_to_guess_a_subcase_or_to_read_part_of_a_file(nastran, tmp_path):
    keys = {"field": "stress", "component": "mises", "reduce": "max"}
    with pytest.raises(RunFailure, match=r"subcases \[1, 2\]"):
        read(nastran, "mixed.OP2", **keys)
    whole = (nastran / "mixed.OP2").read_bytes()
    for end in (0, 500, len(whole) // 4, len(whole) // 2, len(whole) - 40):
        (tmp_path / "cut.op2").write_bytes(whole[:end])
        with pytest.raises(RunFailure):
            read(tmp_path, "cut.op2", step=1, **keys)
