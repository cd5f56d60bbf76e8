import shutil

import pytest

import prodaf
from prodaf.adapters import CommandModel


def analyze(folder, script, workers=1, **table):
    command = ["sh", "-c", f"{script}; echo {{{{ x }}}}"]
    model = CommandModel(study_folder=folder, command=command, outputs={"y": {}}, **table)
    problem = prodaf.Problem(
        variables={"x": prodaf.Normal(mean=0, std=1)},
        models={"m": model},
        limit_states={"g": "3 - y"},
    )
    execution = prodaf.Execution(workers=workers)
    return prodaf.analyze(problem, prodaf.Form(), out=folder / "out", execution=execution)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "script",
    [
        "echo call >> {study}/calls.txt",
        "echo call >> {study}/empty.txt",
        "mktemp -p {study}/scratch >&2",
        "mkdir -p {study}/results; echo 1 > {study}/results/{{ x }}.txt",
        "ls {study} {study}/out >&2",
    ],
)
def test_what_the_solver_writes_costs_no_run(tmp_path, script, workers):
    study = tmp_path / "study"
    (study / "scratch").mkdir(parents=True)
    (study / "empty.txt").touch()
    assert analyze(study, script, workers).beta == pytest.approx(3)
    (study / "study.toml").write_text("# edited")
    moved = shutil.copytree(study, tmp_path / "moved")
    (study / "calls.txt").unlink(missing_ok=True)
    for folder in (study, moved):
        assert analyze(folder, script).solver_runs.new == 0


def test_a_log_is_still_known_after_the_command_is_edited(tmp_path):
    analyze(tmp_path, "echo a >> {study}/calls.txt")
    assert analyze(tmp_path, "echo b >> {study}/calls.txt").solver_runs.reused == 0
    assert analyze(tmp_path, "echo b >> {study}/calls.txt").solver_runs.new == 0


def test_what_one_command_writes_is_still_input_to_another(tmp_path):
    analyze(tmp_path, "echo 1 > {study}/deck.txt")
    analyze(tmp_path, "cat {study}/deck.txt >&2")
    (tmp_path / "deck.txt").write_text("2")
    assert analyze(tmp_path, "cat {study}/deck.txt >&2").solver_runs.reused == 0


@pytest.mark.parametrize("named", ["data", "data/calls.txt"])
def test_a_changed_input_stops_the_study_until_it_is_declared(tmp_path, named):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/calls.txt").write_text("heading\n")
    script = f"ls {{study}}/{named} >&2; echo call >> ../../../data/calls.txt"
    with pytest.raises(prodaf.InputError, match=rf"models.m: {named} changed.*writes = \["):
        analyze(tmp_path, script)
    analyze(tmp_path, script, writes=["data/calls.txt"])
    assert analyze(tmp_path, script, writes=["data/calls.txt"]).solver_runs.new == 0


def test_a_write_through_a_link_stops_the_study_but_a_touch_does_not(tmp_path):
    (tmp_path / "mesh").write_text("1")
    assert analyze(tmp_path, "touch mesh", link=["mesh"]).converged
    with pytest.raises(prodaf.InputError, match="mesh changed"):
        analyze(tmp_path, "echo 2 >> mesh", link=["mesh"])


def test_a_script_run_from_the_study_folder_is_followed(tmp_path):
    for text in ("true", "true # edited"):
        (tmp_path / "solve.sh").write_text(text)
        assert analyze(tmp_path, "cd {study} && sh solve.sh").solver_runs.reused == 0


def test_a_script_beside_the_study_needs_its_folder(tmp_path):
    (tmp_path / "solver.py").touch()
    table = {"study_folder": tmp_path, "command": "{python} -u solver.py", "outputs": {"y": {}}}
    with pytest.raises(prodaf.InputError, match=r'write "\{study\}/solver.py"'):
        CommandModel(**table)
    assert CommandModel(**table, copy=["solver.py"]).output_names == ("y",)


def test_a_solver_edited_in_mid_study_stops_it(tmp_path):
    (tmp_path / "solve.sh").write_text("true\n")
    with pytest.raises(prodaf.InputError, match=r"solve\.sh changed.*run the study again$"):
        analyze(tmp_path, "sh {study}/solve.sh; echo true >> ../../../solve.sh")
