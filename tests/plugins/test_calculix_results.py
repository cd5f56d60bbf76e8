"""Results of small decks whose answers are known by hand."""

import math
import re
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf.adapters import RunFailure
from prodaf_calculix import CalculixModel
from prodaf_calculix.reductions import magnitude

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")

CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
# A unit cube with E = 1000. A total load P along z gives a stress P, and a strain P / 1000.
CUBE = (
    "*NODE,NSET=ALL\n"
    + "".join(f"{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(CORNERS, 1))
    + "*ELEMENT,TYPE=C3D8,ELSET=CUBE\n1,1,2,3,4,5,6,7,8\n"
    "*NSET,NSET=FOOT,GENERATE\n1,4\n*NSET,NSET=LID\n5,6,7,8\n"
    "*MATERIAL,NAME=M\n*ELASTIC\n1000,0\n*DENSITY\n3\n"
    "*SOLID SECTION,ELSET=CUBE,MATERIAL=M\n*BOUNDARY\nFOOT,1,3\n"
)
GUIDED = CUBE + "LID,1,2\n"
PRINT = "*NODE PRINT,NSET=LID\nU\n*EL PRINT,ELSET=CUBE\nS,E\n"
FILE = "*NODE FILE\nU,RF\n*EL FILE\nS,E\n"
BINARY = "*NODE OUTPUT\nU,RF\n*ELEMENT OUTPUT\nS,E\n"
UZ, SZZ = {"displacement": "z", "node": 7}, {"stress": "zz", "reduce": "max"}
TURNED = CUBE.replace(
    "*SOLID SECTION,", "*ORIENTATION,NAME=R\n0,0,1,1,0,0\n*SOLID SECTION,ORIENTATION=R,"
).replace("*BOUNDARY", "*TRANSFORM,NSET=LID\n0,0,1,1,0,0\n*BOUNDARY")
# A stiff cube that stands apart gives the eigensolver the degrees of freedom that it needs.
OSCILLATOR = (
    GUIDED
    + "*NODE\n"
    + "".join(f"{n},{x + 2},{y},{z}\n" for n, (x, y, z) in enumerate(CORNERS, 11))
    + "*ELEMENT,TYPE=C3D8,ELSET=STIFF\n2,11,12,13,14,15,16,17,18\n"
    "*MATERIAL,NAME=S\n*ELASTIC\n1e6,0\n*DENSITY\n3\n*SOLID SECTION,ELSET=STIFF,MATERIAL=S\n"
    "*BOUNDARY\n11,1,3\n12,1,3\n13,1,3\n14,1,3\n"
)
MODES = "*STEP\n*FREQUENCY,STORAGE=YES\n1\n*END STEP\n"
SWEEP = "*STEADY STATE DYNAMICS\n1.,3.,2,1.\n*MODAL DAMPING\n1,1,0.3"
# A strip 2 wide and 0.1 thick, clamped at one end. An end moment of 0.01 stresses its faces to 3.
STRIP = (
    "*NODE,NSET=ALL\n1,0,0\n2,9,0\n3,9,2\n4,0,2\n5,4.5,0\n6,9,1\n7,4.5,2\n8,0,1\n"
    "*ELEMENT,TYPE=S8R,ELSET=CUBE\n1,1,2,3,4,5,6,7,8\n*NSET,NSET=LID\n2,3,6\n"
    "*MATERIAL,NAME=M\n*ELASTIC\n1e6,0\n*SHELL SECTION,ELSET=CUBE,MATERIAL=M\n0.1\n"
    "*BOUNDARY\n1,1,6\n4,1,6\n8,1,6\n*STEP\n*STATIC\n*CLOAD\n"
    f"2,5,{{{{ 0.01 / 6 }}}}\n3,5,{{{{ 0.01 / 6 }}}}\n6,5,{{{{ 0.04 / 6 }}}}\n{PRINT}*END STEP\n"
)


def step(load, requests=PRINT, procedure="*STATIC", direction=3, head="*STEP"):
    return f"{head}\n{procedure}\n*CLOAD\nLID,{direction},{load / 4}\n{requests}*END STEP\n"


@pytest.fixture
def model(tmp_path):
    def make(deck, *outputs, **keys):
        (tmp_path / "deck.txt").write_text(deck)
        named = {f"out{index}": output for index, output in enumerate(outputs)}
        return CalculixModel(deck="deck.txt", outputs=named, study_folder=tmp_path, **keys)

    return make


@pytest.fixture
def solve(model, tmp_path):
    def run(deck, *outputs, **keys):
        shutil.rmtree(tmp_path / "run", ignore_errors=True)
        (tmp_path / "run").mkdir()
        return list(model(deck, *outputs, **keys).run({}, tmp_path / "run").values())

    return run


def near(*values, rel=1e-3):
    return pytest.approx(list(values), rel=rel, abs=1e-9)


@pytest.mark.parametrize("requests", [PRINT, FILE, BINARY, PRINT + PRINT])
def test_a_harmonic_response_is_that_of_a_damped_oscillator(solve, requests):
    # The lid's four nodes move as one. Its consistent mass is a third of the cube's.
    ratios = np.array([1, 3]) * 2 * math.pi / math.sqrt(1000)
    response = 8 / 1000 / (1 - ratios**2 + 0.6j * ratios)
    deck = OSCILLATOR + MODES + step(8, requests, SWEEP)
    last, every = {"increments": "last"}, {"increments": "all", "reduce": "min"}
    mises = {"stress": "mises", "reduce": "max"}
    outputs = [UZ | last, UZ | last | {"part": "imaginary"}, UZ | every, mises | last]
    right = abs(response[1]), response[1].imag, abs(response[0]), 1000 * abs(response[1])
    assert solve(deck, *outputs) == near(*right)
    with pytest.raises(RunFailure, match="several frequencies"):
        solve(deck, UZ)


@settings(derandomize=True, max_examples=30)
@given(st.lists(st.complex_numbers(max_magnitude=1e3), min_size=3, max_size=3))
def test_the_magnitude_of_a_complex_vector_is_its_peak_over_a_cycle(vector):
    path = np.outer(np.exp(1j * np.linspace(0, math.pi, 2000)), vector).real
    assert list(magnitude(np.array([vector]))) == near(np.linalg.norm(path, axis=1).max(), rel=1e-5)


@pytest.mark.parametrize("requests", [PRINT, FILE])
@pytest.mark.parametrize(
    "procedures",
    [
        ["*STATIC\n1e9,1e9", "*STATIC", "*STATIC"],
        ["*STATIC", "*STATIC,TIME RESET", "*STATIC,TOTAL TIME AT START=0."],
    ],
)
def test_steps_whose_times_are_printed_alike(solve, procedures, requests):
    steps = [step(load, requests, name) for load, name in zip((5, 7, 2), procedures, strict=True)]
    outputs = [SZZ | {"step": n} for n in (1, 2, 3)] + [SZZ, SZZ | {"increments": "all"}]
    assert solve(GUIDED + "".join(steps), *outputs) == near(5, 7, 2, 2, 7)


def test_steps_that_cannot_be_told_apart_are_refused_unless_the_file_numbers_them(model, tmp_path):
    seldom = PRINT.replace("SET=LID", "SET=LID,FREQUENCY=9")
    deck = GUIDED + step(5, seldom, "*STATIC\n1e9,1e9")
    deck += step(7, seldom, "*STATIC,DIRECT\n0.5,1.", head="*STEP,NLGEOM")
    first, folder = model(deck, SZZ | {"step": 1}), tmp_path / "run"
    folder.mkdir()
    with pytest.raises(RunFailure, match="cannot be told apart"):
        first.run({}, folder)
    numbers = iter((1, 2))
    dat = (folder / "job.dat").read_text()
    dat = re.sub(" displacements", lambda m: f"   S T E P   {next(numbers)}\n\n{m[0]}", dat)
    (folder / "job.dat").write_text(dat)
    assert first.read_outputs(folder) == {"out0": pytest.approx(5)}


def test_modal_dynamic_steps_agree_with_the_numbers_in_the_frd_file(solve):
    moving = "*MODAL DYNAMIC\n0.01,0.03"
    deck = OSCILLATOR + MODES + step(5, PRINT + FILE, moving) + step(9, "", moving)
    dat = [UZ | {"step": n, "source": "dat"} for n in (2, 3)]
    found = solve(deck, *dat, *(output | {"source": "frd"} for output in dat))
    assert found[0] != pytest.approx(found[1], rel=0.1)
    assert found[:2] == near(*found[2:])


def test_buckling_modes_in_the_frd_file(solve):
    deck = CUBE + step(5, PRINT + FILE) + step(-2, "", "*BUCKLE\n1")
    shape = {"displacement": "magnitude", "set": "LID", "mode": 1, "reduce": "max"}
    outputs = [UZ, UZ | {"step": 2}, shape]
    found = solve(deck, *(output | {"source": "frd"} for output in outputs), shape)
    assert found[:3] == near(5e-3, -2e-3, found[3])


def test_local_axes(solve, model):
    deck = TURNED + step(5, direction=1)
    assert solve(deck, UZ, SZZ) == near(5e-3, 5)
    (warning,) = model(deck, UZ).warnings
    assert "axes" in warning
    assert warning.code == "axes_unstated"
    assert not model(deck, UZ | {"axes": "global"}).warnings
    local = {"axes": "local"}
    assert solve(deck, UZ | local | {"displacement": "x"}, SZZ | local) == near(5e-3, 0)
    both = TURNED + step(5, PRINT + PRINT.replace("PRINT,", "PRINT,GLOBAL=YES,"), direction=1)
    assert solve(both, UZ, UZ | local) == near(5e-3, 0)


@pytest.mark.parametrize("requests", [PRINT, FILE])
@pytest.mark.parametrize("output", [UZ, SZZ])
def test_local_components_are_not_passed_off_as_global(solve, requests, output):
    deck = TURNED + step(5, re.sub("(PRINT|FILE)", r"\1,GLOBAL=NO", requests), direction=1)
    with pytest.raises(RunFailure, match="local axes"):
        solve(deck, output)
    assert solve(deck, {"stress": "mises", "reduce": "max"}) == near(5)


@pytest.mark.parametrize("requests", [FILE, BINARY])
def test_results_of_the_frd_file(solve, requests):
    outputs = [
        UZ,
        SZZ | {"set": "cube"},
        {"strain": "zz", "node": 3},
        {"reaction": "z", "set": "FOOT", "reduce": "sum"},
    ]
    assert solve(GUIDED + step(5, requests), *outputs) == near(5e-3, 5, 5e-3, -5)
    with pytest.raises(RunFailure, match="mechanism"):
        solve(CUBE.replace("FOOT,1,3", "FOOT,1,2") + step(5, requests), SZZ)


@pytest.mark.parametrize("source", ["dat", "frd"])
def test_shear_components_keep_their_names(solve, source):
    deck = CUBE + "LID,3,3\n" + step(5, PRINT + FILE, direction=1)
    outputs = [{"stress": name, "source": source, "reduce": "mean"} for name in ("xz", "yz")]
    assert solve(deck, *outputs, {"strain": "xz", "source": source, "reduce": "mean"}) == near(
        5, 0, 5e-3
    )


def test_a_cut_frd_file_is_refused(model, tmp_path):
    job, folder = model(GUIDED + step(5, FILE), SZZ), tmp_path / "run"
    folder.mkdir()
    job.run({}, folder)
    data = (folder / "job.frd").read_bytes()
    (folder / "job.frd").write_bytes(data[: data.index(b"SZX") + 150])
    with pytest.raises(RunFailure, match="cut short"):
        job.read_outputs(folder)


@pytest.mark.parametrize("source", ["dat", "frd"])
def test_plastic_strain_temperature_and_contact_pressure(solve, source):
    peak = {"source": source, "reduce": "max"}
    soft = CUBE.replace("1000,0\n", "1e7,0\n*PLASTIC\n100,0\n100100,1\n")
    soft = soft.replace("FOOT,1,3", "FOOT,3,3\n1,1,2\n2,2,2")
    requests = PRINT.replace("S,E", "PEEQ") + "*NODE FILE\nU\n*EL FILE\nPEEQ\n"
    found = solve(soft + step(120, requests, "*STATIC\n0.5,1."), {"plastic_strain": True} | peak)
    assert found == near(20 / 1e5, rel=5e-3)

    warm = CUBE.replace("*DENSITY", "*CONDUCTIVITY\n4\n*DENSITY").replace(
        "FOOT,1,3", "FOOT,11,11,20"
    )
    warm += "*INITIAL CONDITIONS,TYPE=TEMPERATURE\nALL,20\n*STEP\n*HEAT TRANSFER,STEADY STATE\n"
    warm += "*DFLUX\n1,S2,40\n*NODE PRINT,NSET=ALL\nNT\n*NODE FILE\nNT\n*END STEP\n"
    assert solve(warm, {"temperature": True} | peak) == near(30)

    upper = "".join(f"{n},{x},{y},{z + 1}\n" for n, (x, y, z) in enumerate(CORNERS, 11))
    stack = GUIDED.replace("*ELEMENT", upper + "*ELEMENT")
    stack = stack.replace(
        "*NSET", "2,11,12,13,14,15,16,17,18\n*NSET,NSET=CAP\n15,16,17,18\n*NSET", 1
    )
    stack += "ALL,1,2\n*SURFACE,NAME=A\n1,S2\n*SURFACE,NAME=B\n2,S1\n*SURFACE INTERACTION,NAME=I\n"
    stack += "*SURFACE BEHAVIOR,PRESSURE-OVERCLOSURE=LINEAR\n1e7\n"
    stack += "*CONTACT PAIR,INTERACTION=I,TYPE=SURFACE TO SURFACE\nB,A\n"
    requests = PRINT + "*CONTACT PRINT\nCSTR\n*CONTACT FILE\nCSTR\n"
    for move in (-1e-3, 1e-2):
        stack += f"*STEP\n*STATIC\n*BOUNDARY\nCAP,3,3,{move}\n{requests}*END STEP\n"
    pressure = {"contact_pressure": True} | peak
    assert solve(stack, pressure | {"step": 1}, pressure) == near(0.5, 0, rel=5e-3)


def test_the_surface_of_a_shell(solve):
    peak = {"stress": "mises", "reduce": "max"}
    both = STRIP.replace("*END STEP", FILE + "*END STEP")
    outputs = peak | {"source": "frd", "element": 1}, peak | {"source": "dat"}
    assert solve(both, *outputs) == near(3, math.sqrt(3))
    assert solve(STRIP.replace(PRINT, FILE), peak) == near(3)
    local = STRIP.replace("*EL PRINT", "*EL PRINT,GLOBAL=NO")  # its axes are the global ones
    assert solve(local, peak | {"stress": "xx"}) == near(math.sqrt(3))
    with pytest.raises(RunFailure, match='source = "frd"'):
        solve(both, peak)
    with pytest.raises(RunFailure, match="OUTPUT=2D"):
        solve(both, {"displacement": "z", "set": "ALL", "reduce": "max"})


def test_only_warnings_that_change_the_model_fail(solve):
    noisy = step(5, PRINT.replace("U\n", "U,UR\n"), "*STATIC\n0.5,1.", head="*STEP,NLGEOM")
    assert solve(GUIDED + noisy, SZZ) == near(5)
    with pytest.raises(RunFailure, match="NLGOEM"):
        solve(GUIDED + noisy.replace("NLGEOM", "NLGOEM"), SZZ)


def test_a_mechanism_is_seen_in_a_deck_that_prints_no_displacements(solve, tmp_path):
    steps = step(5, "*EL PRINT,ELSET=CUBE\nS\n*NODE FILE\nRF\n") + step(7, "")
    support = {"reaction": "z", "set": "FOOT", "reduce": "sum"}
    assert solve(GUIDED + steps, SZZ, support) == near(7, -7)
    with pytest.raises(RunFailure, match="probably a mechanism"):
        solve(CUBE.replace("FOOT,1,3", "FOOT,1,2") + steps, SZZ)
    (tmp_path / "steps.inp").write_text(steps)
    with pytest.raises(RunFailure, match="mechanism would go unseen"):
        solve(GUIDED + "*INCLUDE,INPUT=steps.inp\n", SZZ, copy=["steps.inp"])


def test_a_model_of_one_node_is_no_mechanism(solve):
    deck = "*NODE,NSET=LID\n7,1,1,1\n*ELEMENT,TYPE=SPRING1,ELSET=S\n1,7\n*SPRING,ELSET=S\n3\n2.\n"
    deck += "*BOUNDARY\n7,1,2\n" + step(24, "*NODE PRINT,NSET=LID\nU\n")
    assert solve(deck, UZ) == near(3)


@pytest.mark.parametrize(
    "constant", ["NEWTON GRAVITY={{ 6.7e-11 }}", "STEFAN BOLTZMANN={{ 5.7e-8:.16e }}"]
)
def test_a_cut_parameter_is_refused(solve, constant):
    with pytest.raises(RunFailure, match=r"reads only [12]0 characters"):
        solve(f"{GUIDED}*PHYSICAL CONSTANTS,{constant}\n{step(5)}", UZ)


def test_files_included_by_absolute_paths_are_in_the_fingerprint(model, tmp_path_factory):
    library = tmp_path_factory.mktemp("library")
    (library / "outer file").write_text(f"*include, input = {library}/inner\n")
    (library / "inner").write_text(GUIDED)
    deck = f'*INCLUDE,INPUT="{library}/outer file"\n' + step(5)
    before = model(deck, UZ).fingerprint()
    assert model(deck, UZ).fingerprint() == before
    (library / "inner").write_text(GUIDED.replace("1000,0", "2000,0"))
    assert model(deck, UZ).fingerprint() != before


LONG = GUIDED + step(5, procedure="*STATIC\n1e9,1e9") + step(7)
HARMONIC = GUIDED + step(5) + MODES + step(5, procedure=SWEEP)
GLOBAL = PRINT.replace("PRINT,", "PRINT,GLOBAL=YES,")
# A deck, an output, whether 0.1.0 read it rightly, and the start of its fingerprint then.
RELEASED = [
    (GUIDED + step(5) + step(7, PRINT + FILE), SZZ | {"step": 1}, True, "0f3ee03f"),
    (LONG, SZZ, True, "5a08db20"),
    (LONG, SZZ | {"step": 1}, False, "ebc25be3"),
    (HARMONIC, {"frequency": 1}, True, "1af99276"),
    (HARMONIC, UZ | {"step": 1}, True, "e8aed5c6"),
    (HARMONIC, UZ, False, "ab81c1c2"),
    (TURNED + step(5), {"displacement": "magnitude", "node": 7}, True, "4311e735"),
    (TURNED + step(5, GLOBAL), SZZ, True, "462939c3"),
    (TURNED + step(5), SZZ, False, "b26fdb45"),
    (STRIP, SZZ | {"stress": "xx"}, True, "f1c1e6f7"),
    (STRIP.replace(PRINT, PRINT + FILE), SZZ | {"stress": "mises"}, False, "6aff313c"),
    (GUIDED + "*PHYSICAL CONSTANTS,NEWTON GRAVITY={{ G }}\n" + step(5), UZ, False, "067b1129"),
]


@pytest.mark.parametrize(("deck", "output", "is_right", "old"), RELEASED, ids=range(len(RELEASED)))
def test_stored_runs_are_reused_only_if_they_were_read_rightly(model, deck, output, is_right, old):
    assert model(deck, output).fingerprint().startswith(old) == is_right
