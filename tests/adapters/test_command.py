import shutil
import tempfile
from pathlib import Path

import cloudpickle
import pytest

from prodaf.adapters import STDERR_FILE, CommandModel, RunFailure, options
from prodaf.errors import InputError

FILES = {
    "solver.py": "import helper, sys\nprint('S =', helper.K * float(open(sys.argv[1]).read()))\n",
    "helper.py": "from lib.deep import K\n",
    "lib/deep.py": "K = 3\n",
    "in.template": "{{ 2 * x }}\n",
    "solver.sh": "#!/bin/sh\necho 7\n",
    "my deck.inp": "5\n",
    "mesh/nodes.txt": "6\n",
    "extra.dat": "8\n",
    "study.toml": "",
    "calls.log": "",
}
SOLVER = {
    "command": ["{python}", "{study}/solver.py", "in.txt", "--deck={study}/my deck.inp"],
    "templates": {"in.txt": "in.template"},
    "link": ["mesh"],
    "depends_on": ["extra.dat"],
    "environment": {"LOG": "{study}/calls.log", "HERE": "{study}"},
    "outputs": {"y": {"pattern": r"S = (\S+)"}},
}


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "étude {{ 1"
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    (folder / "solver.sh").chmod(0o755)
    return folder


def build(study, **table):
    return CommandModel(study_folder=study, **{"outputs": {"y": {}}} | table)


def run(model, **inputs):
    return model.run(inputs, Path(tempfile.mkdtemp(dir=model.study_folder.parent)))["y"]


def test_solver_runs_after_pickling(study):
    model = cloudpickle.loads(cloudpickle.dumps(build(study, **SOLVER)))
    assert model.input_names == ("x",)
    assert run(model, x=1.5) == 9


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"command": "echo {{ 2 * x }}"}, 4),
        ({"command": ["./solver.sh"]}, 7),
        ({"command": ["solver.sh"], "copy": ["solver.sh"]}, 7),
        ({"command": ["./go"], "templates": {"go": "solver.sh"}}, 7),
        ({"command": ["solver.sh"], "environment": {"PATH": "{study}"}}, 7),
        ({"command": ["cat"], "templates": {"a/in": "in.template"}, "stdin": "a/in"}, 4),
        ({"command": ["cat"], "stdin": "extra.dat"}, 8),
        ({"command": ["cat", "m/nodes.txt"], "copy": {"m": "mesh"}}, 6),
        ({"command": ["cat", "mesh/nodes.txt"], "link": ["mesh"]}, 6),
        ({"command": ["printenv", "X"], "environment": {"X": "{{ x:d }}"}}, 2),
        ({"command": ["expr", "length", "$HOME; *"]}, 8),
    ],
)
def test_ways_to_feed_a_solver(study, table, expected):
    assert run(build(study, **table), x=2) == expected


@pytest.mark.parametrize(
    ("saved", "received"),
    [("cp1252", "cp1252"), ("cp850", "cp850"), ("utf-8-sig", "utf-8"), ("utf-16", "utf-8")],
)
def test_template_bytes(study, tmp_path, saved, received):
    (study / "t").write_bytes("** Träger ü\r\n{{ x:.1f }}\r\n".encode(saved))
    build(study, command=["true"], templates={"in": "t"}).write_inputs({"x": 2}, tmp_path)
    assert (tmp_path / "in").read_bytes() == "** Träger ü\r\n2.0\r\n".encode(received)


def test_failures(study, tmp_path):
    with pytest.raises(RunFailure, match=r"the solver exited with .*3"):
        build(study, command=["sh", "-c", "echo 1; echo oops >&2; exit 3"]).run({}, tmp_path)
    assert (tmp_path / STDERR_FILE).read_text() == "oops\n"
    with pytest.raises(RunFailure, match=r"0\.05"):
        run(build(study, command=["sleep", 30], timeout=0.05))


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ({"command": []}, ("command",)),
        ({"command": "cat 'a"}, ("command",)),
        ({"command": "cat < in.txt"}, ("command",)),
        ({"command": ["no-such-solver"]}, ("command", 0)),
        ({"command": ["./solver.py"]}, ("command", 0)),
        ({"command": ["{python}", "{study}/absent.py"]}, ("command", 1)),
        ({"command": ["echo", "{{ x:q }}"]}, ("command", 1)),
        ({"templates": {"in": "absent"}}, ("templates", "in")),
        ({"templates": {"../in": "in.template"}}, ("templates", "../in")),
        ({"templates": {"/in": "in.template"}}, ("templates", "/in")),
        ({"templates": {"mesh/in": "in.template"}, "link": ["mesh"]}, ("templates", "mesh/in")),
        ({"copy": ["mesh"], "link": ["mesh"]}, ("link", 0)),
        ({"copy": ["."]}, ("copy", 0)),
        ({"stdin": "absent"}, ("stdin",)),
        ({"depends_on": ["absent"]}, ("depends_on", 0)),
        ({"outputs": {}}, ("outputs",)),
        ({"outputs": {"a b": {}}}, ("outputs", "a b")),
        ({"link": ["mesh"], "outputs": {"y": {"file": "mesh/out"}}}, ("outputs", "y", "file")),
    ],
)
def test_bad_table(study, table, key):
    with pytest.raises(InputError) as caught:
        build(study, **{"command": ["true"]} | table)
    assert caught.value.key == key


@pytest.mark.parametrize("name", FILES)
def test_fingerprint_follows_exactly_the_files_in_use(study, name):
    before = build(study, **SOLVER).fingerprint()
    (study / name).write_text(FILES[name] + "# edited\n")
    is_unused = name in ("solver.sh", "study.toml", "calls.log")
    assert (build(study, **SOLVER).fingerprint() == before) == is_unused


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["./solver.sh"], "solver.sh"),
        (["sh", "-c", "cat '{study}/my deck.inp' | wc -l"], "my deck.inp"),
        (["{python}", "-m", "solver"], "lib/deep.py"),
        (["cat", "{study}/mesh/{{ n:d }}.txt"], "mesh/nodes.txt"),
    ],
)
def test_fingerprint_finds_named_files(study, command, name):
    before = build(study, command=command).fingerprint()
    (study / name).write_text(FILES[name] + "# edited\n")
    assert build(study, command=command).fingerprint() != before


def test_fingerprint_follows_settings_but_not_place_or_timeout(study, tmp_path):
    before = build(study, **SOLVER).fingerprint()
    moved = shutil.copytree(study, tmp_path / "moved")
    assert build(moved, **SOLVER, timeout=5, retries=2).fingerprint() == before
    for change in ({"environment": {"A": 1}}, {"outputs": {"y": {}}}, {"stdin": "in.txt"}):
        assert build(study, **SOLVER | change).fingerprint() != before


def test_reader_from_a_file(study):
    (study / "read.py").write_text("def read(run):\n    return len(list(run.glob('*.dat')))\n")
    outputs = {"y": {"reader": "read.py:read", "file": "."}}
    model = build(study, command=["touch", "a.dat", "b.dat"], outputs=outputs)
    assert run(model) == 2
    assert model.process_isolation(2) == "run"


def test_plug_in_builds_on_the_public_steps(study):
    @options
    class WordCount(CommandModel):
        command: str = "cp in.txt out.txt"

        def prepare_outputs(self, outputs):
            pass

        def read_outputs(self, folder):
            return dict.fromkeys(self.outputs, len((folder / "out.txt").read_text().split()))

    table = {"templates": {"in.txt": "in.template"}, "outputs": {"y": "words"}}
    model = WordCount(study_folder=study, **table)
    assert run(model, x=1) == 1
    other = WordCount(study_folder=study, **table | {"outputs": {"y": "lines"}})
    assert model.fingerprint() != other.fingerprint()
