import dataclasses
import json
import math
import re

import pytest

import prodaf
from tests.cli_support import ROOT, LoggedStudy, edit

STUDY = """format = 1
title = "Träger"
seed = 5
[constants]
strength = "5 * width"
width = 5
[variables]
R = { distribution = "Normal", mean = "strength", std = 3 }
S = { distribution = "normal", mean = 10, std = 4, upper = inf }
[[correlations]]
between = ["R", "S"]
value = 0.375
[limit_states]
yield = "R - S"
[analysis]
method = "form"
"""
BETA = 15 / math.sqrt(3**2 + 4**2 - 2 * 0.375 * 3 * 4)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "beam.toml").write_text(STUDY, "utf-8")
    return tmp_path / "beam.toml"


def test_a_study_writes_its_result_beside_itself_from_any_folder(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    study = prodaf.load_study("beam.toml")
    monkeypatch.chdir(path.parent.parent)
    result = study.run()
    assert result.beta == pytest.approx(BETA)
    assert (result.title, result.seed, result.study_hash) == ("Träger", 5, study.hash)
    assert json.loads((path.parent / "beam.out" / "result.json").read_text()) == result.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        study.seed = 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_reads_the_same(path, encoding):
    expected = prodaf.load_study(path).hash
    path.write_text(STUDY, encoding, newline="\r\n")
    assert prodaf.load_study(path).hash == expected


def test_a_guessed_code_page_is_reported_where_it_matters(path):
    def warnings(text, encoding):
        path.write_text(text, encoding)
        return " ".join(prodaf.load_study(path).run().warnings)

    assert "save it as UTF-8" in warnings(STUDY.replace("Träger", "Балка"), "cp1251")
    assert warnings(STUDY.replace('"Träger"', '"Beam"  # Балка'), "cp1251") == ""
    assert warnings(STUDY, "utf-16") == ""
    with pytest.raises(prodaf.InputError, match=r"line 2: .* save it as UTF-8"):
        warnings(STUDY.replace("Träger", "表"), "cp932")  # its second byte is a backslash


def test_only_variables_and_limit_states_are_required(path):
    path.write_text('variables.X = {distribution="normal", mean=3, std=1}\nlimit_states.g = "X"')
    study = prodaf.load_study(path)
    assert (study.method, study.execution, study.seed) == (prodaf.Auto(), prodaf.Execution(), 0)


def test_formulas_follow_a_changed_constant(path):
    study = prodaf.load_study(path)
    assert study.problem_with({"width": 6}).variables["R"].mean == 30
    assert study.problem.variables["R"].mean == 25
    with pytest.raises(prodaf.InputError, match="did you mean 'width'"):
        study.problem_with({"widht": 6})


def test_the_seed_decides_the_sample(path):
    edit(path, '"form"', '"monte_carlo"\nsamples = 2000')
    edit(path, "R - S", "R - S - 15")
    study = prodaf.load_study(path)
    assert study.run().pf == study.run(seed=5).pf != study.run(seed=0).pf


@pytest.mark.parametrize("argument", [{"workers": 0}, {"seed": -1}])
def test_a_bad_argument_is_not_blamed_on_the_file(path, argument):
    with pytest.raises(prodaf.InputError, match=f"^{next(iter(argument))}: "):
        prodaf.load_study(path).run(**argument)


def test_the_hash_covers_what_can_change_the_answer(tmp_path):
    study = LoggedStudy(tmp_path)
    hashes = [prodaf.load_study(study.path).hash]
    edit(study.path, "workers = 2", "workers = 3  # more")
    assert prodaf.load_study(study.path).hash == hashes[0]
    first, second = study.path.read_text().splitlines(keepends=True)[2:4]
    for file, old, new in [
        (study.path, "10 - load", "11 - load"),
        (study.path, first + second, second + first),
        (study.solver, "x * y", "x + y"),
    ]:
        edit(file, old, new)
        hashes.append(prodaf.load_study(study.path).hash)
    assert len(set(hashes)) == 4


def test_a_failed_run_leaves_no_result_and_loses_none(tmp_path):
    study = LoggedStudy(tmp_path)
    study.result_file.parent.mkdir()
    study.result_file.write_text("earlier")
    study.solver.write_text("raise SystemExit(1)")
    for _ in range(2):
        with pytest.raises(prodaf.SolverError):
            prodaf.load_study(study.path).run()
    assert not study.result_file.exists()
    assert study.result_file.with_name("result.previous.json").read_text() == "earlier"


def test_the_study_in_the_docs_runs(path):
    page = (ROOT / "docs" / "study-file.md").read_text("utf-8")
    path.write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1], "utf-8")
    assert prodaf.load_study(path).run().converged
