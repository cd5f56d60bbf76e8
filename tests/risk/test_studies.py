import math
from statistics import NormalDist

import pytest
from scipy.integrate import quad

from prodaf import InputError, load_study
from tests.cli_support import edit, prodaf
from tests.risk.support import event, gate, refs, write_tree

NORMAL = NormalDist()
STUDY = """
[variables]
R1 = { distribution = "normal", mean = 4, std = 1 }
R2 = { distribution = "normal", mean = 4, std = 1 }
S = { distribution = "normal", mean = 0, std = 1 }

[limit_states]
left = "R1 - S"
right = "R2 - S"

[analysis]
method = "form"

[system]
fault_tree = "tree.xml"
"""


@pytest.fixture
def study(tmp_path):
    top = gate("top", f"<and>{refs('left right alarm')}</and>")
    write_tree(tmp_path, top, event("alarm", 0.5))
    (path := tmp_path / "study.toml").write_text(STUDY)
    return path


def test_a_tree_is_analysed_exported_and_read_again(study):
    both = quad(lambda s: NORMAL.pdf(s) * NORMAL.cdf(s - 4) ** 2, -8, 12, epsabs=0)[0]
    independent = NORMAL.cdf(-4 / math.sqrt(2)) ** 2
    pf = load_study(study).run().system.pf
    assert pf == pytest.approx(both / 2, rel=0.01)

    edit(study, "tree.xml", "again.xml")
    done = prodaf("export", study, study.with_name("again.xml"))
    assert f"({independent / 2 / pf:.3g} times as much)" in done.stderr
    assert "the study may have changed" in done.stderr
    assert load_study(study).run().system.pf == pytest.approx(pf)


def test_the_tree_counts_in_the_hash(study):
    tree, hashes = study.with_name("tree.xml"), [load_study(study).hash]
    for old, new in [("<and>", "<!-- note -->\n<and>"), ("0.5", "0.4"), ("and>", "or>")]:
        edit(tree, old, new)
        hashes.append(load_study(study).hash)
    assert hashes[0] == hashes[1]
    assert len(set(hashes)) == 3


def test_a_limit_state_left_out_is_reported(study):
    edit(study.with_name("tree.xml"), refs("right"), "")
    assert "no part in the fault tree: right" in load_study(study).run().warnings[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('fault_tree = "none.xml"', r"line 15: system\.fault_tree: cannot read .*none\.xml"),
        ("fault_tree = 3", "expected a file"),
        ('fault_tre = "tree.xml"', "did you mean 'fault_tree'"),
        ('fault_tree = "tree.xml"\nfailure = "left"', "not both"),
        ('fault_tree = "tree.xml"\ntop = "tip"', r"line 16: system\.top: there is no gate 'tip'"),
        ('fault_tree = "tree.xml"\nevents = { alarn = 0.1 }', "did you mean 'alarm'"),
        ('fault_tree = "tree.xml"\nmission_time = -1', "mission_time: should be greater than 0"),
        ('failure = "left"\ntop = "top"', "goes with `fault_tree`"),
    ],
)
def test_bad_keys(study, line, message):
    edit(study, 'fault_tree = "tree.xml"', line)
    with pytest.raises(InputError, match=message):
        load_study(study)
