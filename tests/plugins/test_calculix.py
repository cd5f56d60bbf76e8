import math
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import eigvalsh

from prodaf.adapters import InputError, RunFailure, find_adapter
from prodaf_calculix import CalculixModel
from prodaf_calculix.dat import read_dat
from prodaf_calculix.reductions import von_mises

needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")

E, L, B, H, DENSITY = 2.1e11, 4.0, 0.02, 0.03, 7800
MASS = DENSITY * B * H * L
EI = E * H * B**3 / 12  # about the weak axis
BEAM = "\n".join(
    [
        "*NODE, NSET=ALL",
        *(f"{n + 1}, {L * n / 40}, 0, 0" for n in range(41)),
        "*ELEMENT, TYPE=B32R, ELSET=BEAM",
        *(f"{e + 1}, {2 * e + 1}, {2 * e + 2}, {2 * e + 3}" for e in range(20)),
        "*NSET, NSET=TIP\n41\n*NSET, NSET=ROOT\n1\n*ELSET, ELSET=MIDDLE\n10",
        f"*MATERIAL, NAME=STEEL\n*ELASTIC\n{{{{ E }}}}, 0\n*DENSITY\n{DENSITY}",
        f"*BEAM SECTION, ELSET=BEAM, MATERIAL=STEEL, SECTION=RECT\n{B}, {H}\n0, 1, 0",
        "*BOUNDARY\n1, 1, 6\n",
    ]
)
PRINT = "*NODE PRINT, NSET=TIP\nU\n*NODE PRINT, NSET=ROOT, TOTALS=ONLY\nRF\n"
PRINT += "*EL PRINT, ELSET=MIDDLE\nS\n"
BEND = f"*STEP\n*STATIC\n*CLOAD, OP=NEW\nTIP, 2, 10.\n{PRINT}*END STEP\n"
PULL = BEND.replace("TIP, 2, 10.", "TIP, 1, 600.")
VIBRATE = "*STEP\n*FREQUENCY\n2\n*END STEP\n"
BUCKLE = "*STEP\n*BUCKLE\n2\n*CLOAD, OP=NEW\nTIP, 1, -100.\n*END STEP\n"
TIP = {"tip": {"displacement": "y", "node": 41}}
SAG = 10 * L**3 / (3 * EI)


def solve(folder, deck, outputs=TIP, **settings):
    (folder / "deck.txt").write_text(deck)
    model = CalculixModel(deck="deck.txt", outputs=outputs, study_folder=folder, **settings)
    (folder / "run").mkdir()
    return model.run({"E": E}, folder / "run")


@needs_ccx
def test_each_step_agrees_with_beam_theory(tmp_path):
    stretch, omega = 600 * L / (E * B * H), 1.875104**2 * math.sqrt(EI / (DENSITY * B * H * L**4))
    cases = {
        "sag": ({"displacement": "y", "set": "tip", "step": 1}, SAG),
        "twice": ({"displacement": "magnitude", "step": 2}, 2 * SAG),
        "most": ({"displacement": "y", "increments": "all", "reduce": "max"}, 2 * SAG),
        "f1": ({"frequency": 1}, omega / (2 * math.pi)),
        "f2": ({"frequency": 2, "step": 3}, omega / (2 * math.pi) * H / B),
        "shape": (
            {"displacement": "magnitude", "step": 3, "mode": 1},
            2 / math.sqrt(MASS),
        ),
        "euler": ({"buckling": 1}, math.pi**2 * EI / (2 * L) ** 2 / 100),
        "base": ({"displacement": "x", "step": 4}, -stretch / 6),
        "stretch": ({"displacement": "x"}, stretch),
        "half": ({"displacement": "x", "step": 5}, stretch / 2),
        "support": ({"reaction": "x", "set": "ROOT", "reduce": "sum"}, -600),
        "axial": ({"stress": "xx", "element": 10, "reduce": "mean"}, 600 / (B * H)),
        "mises": ({"stress": "mises", "step": 6, "reduce": "max"}, 600 / (B * H)),
        "general": ({"pattern": r"^ STEP +(\d+)"}, 6),
    }
    steps = [BEND, BEND.replace("10.", "20."), VIBRATE, BUCKLE, PULL.replace("600", "300"), PULL]
    found = solve(tmp_path, BEAM + "".join(steps), {name: c[0] for name, c in cases.items()})
    assert found == pytest.approx({name: c[1] for name, c in cases.items()}, rel=3e-3)


@needs_ccx
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("*CLOAD", "*CLAOD", r"\*WARNING.*CLAOD"),
        ("MATERIAL=STEEL", "MATERIAL=STEAL", r"\*ERROR"),
        ("2, 10.", "2, NaN", "NaN"),
        ("1, 1, 6", "1, 1, 3", "mechanism"),
        ("{{ E }}", "{{ E:.15e }}", r"line 72: .* 2.100000000000000E\+1;"),
        ("*BOUNDARY", "*INCLUDE, INPUT=mesh.inp\n*BOUNDARY", "mesh.inp is not in the run's"),
    ],
)
def test_faulty_decks_fail(tmp_path, old, new, cause):
    with pytest.raises(RunFailure, match=cause):
        solve(tmp_path, (BEAM + BEND).replace(old, new))


@needs_ccx
def test_an_error_with_exit_status_0(tmp_path):
    with pytest.raises(RunFailure, match=r"\*ERROR"):
        solve(tmp_path, BEAM + BEND, command="ccx -i other")


@needs_ccx
def test_only_the_allowed_warning_passes(tmp_path_factory):
    deck, allowed = BEAM + "*COLOUR\n" + BEND, {"allow_warnings": ["*colour"]}
    found = solve(tmp_path_factory.mktemp("ccx"), deck, **allowed)
    assert found["tip"] == pytest.approx(SAG, rel=3e-3)
    with pytest.raises(RunFailure, match="CLAOD"):
        solve(tmp_path_factory.mktemp("ccx"), deck.replace("CLOAD", "CLAOD"), **allowed)


@needs_ccx
def test_three_digit_exponents(tmp_path):
    deck = BEAM + BEND.replace("10.", "1e-109")
    assert solve(tmp_path, deck)["tip"] * 1e110 == pytest.approx(SAG, rel=3e-3)


@needs_ccx
@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ({"stress": "xx"}, "add a `reduce`"),
        ({"displacement": "x", "set": "TIPS"}, "did you mean 'TIP'"),
        ({"displacement": "x", "node": 2}, "for node 2"),
        ({"displacement": "x", "step": 2}, "in step 2"),
        ({"frequency": 1}, r"needs a \*FREQUENCY"),
    ],
)
def test_absent_results_fail(tmp_path, output, cause):
    with pytest.raises(RunFailure, match=cause):
        solve(tmp_path, BEAM + BEND, {"out": output})


@given(st.lists(st.integers(-999, 999), min_size=6, max_size=6))
def test_von_mises_agrees_with_principal_stresses(stress):
    xx, yy, zz, xy, xz, yz = stress
    a, b, c = eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    text = " stresses (elem, integ.pnt.) for set A and time 0.1E+01\n\n 1 1 "
    (found,) = von_mises(read_dat(text + " ".join(map(str, stress))).tables[0].read().values)
    assert found == pytest.approx(math.hypot(a - b, b - c, c - a) / math.sqrt(2), abs=1e-9)


def test_bad_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install calculix-ccx"):
        find_adapter("calculix")(deck="deck.txt", outputs=TIP)
    with pytest.raises(InputError, match=r"^deck: there is no file"):
        CalculixModel(deck="absent.txt", outputs=TIP, command="{python}")
    with pytest.raises(InputError, match=r"outputs.u.stres: .* did you mean 'stress'"):
        solve(tmp_path, BEAM, {"u": {"stres": "xx"}}, command="{python}")
