import pytest

import prodaf

STUDY = r"""title = "Bracket"
seed = 1
[constants]
width = 2
area = "width ** 2"
[variables]
R = { distribution = "normal", mean = "10 * area", std = 3 }
[variables.S]
distribution = "gumbel"
mean = 10
cov = 0.2
[[correlations]]
between = ["R", "S"]
value = 0.3
[models.fe]
adapter = "command"
command = [
  "{python}",
  "{study}/solver.py",
]
templates = { "in.txt" = "in.template" }
outputs.stress = { pattern = 'S=(\S+)' }
[limit_states]
yield = "R - stress"
[analysis]
method = "form"
[execution]
workers = 2
"""
R = '{ distribution = "normal", mean = "10 * area", std = 3 }'
SECOND_PAIR = '0.3\n[[correlations]]\nbetween = ["R", "T"]\nvalue = 0.1'

# What is replaced, and by what; then the line, the key and a part of the cause.
FAULTS = [
    ("seed = 1", "sead = 1", 2, "sead", "did you mean 'seed'?"),
    ("seed = 1", "seed = -1", 2, "seed", "0"),
    ("seed = 1", "seed = true", 2, "seed", "expected a number"),
    ("seed = 1", "format = 2\nnovelty = 1", 2, "format", "needs a newer prodaf"),
    ("seed = 1", 'format = "one"', 2, "format", "should be 1"),
    ('"Bracket"', "3", 1, "title", "string"),
    ("[limit_states]", "[limit_state]", 23, "limit_state", "did you mean 'limit_states'?"),
    ("[analysis]", "[[analysis]]", 25, "analysis", "expected a table"),
    ("[execution]", "[colours]", 27, "colours", "unknown key"),
    ("width = 2", "width = true", 4, "constants.width", "expected a number"),
    ("width = 2", "width = nan", 4, "constants.width", "finite"),
    ("width = 2", "width = " + "9" * 400, 4, "constants.width", "too large"),
    ("width = 2", 'width = "area"', 4, "constants.width", "loop"),
    ("width ** 2", "widht ** 2", 5, "constants.area", "did you mean 'width'?"),
    ("width ** 2", "width ^ 2", 5, "constants.area", "write **"),
    ("width ** 2", "width / 0", 5, "constants.area", "not a finite number"),
    ("width = 2", "width = 2\nS = 1", 9, "variables.S", "already a constant"),
    (R, "40", 7, "variables.R", "belongs in [constants]"),
    ("10 * area", "10 * R", 7, "variables.R", "in a loop"),
    ("std = 3", "stdd = 3", 7, "variables.R.stdd", "did you mean 'std'?"),
    ("std = 3", 'std = 3, note = "see p. 3!"', 7, "variables.R.note", "unknown key"),
    ("std = 3", "std = -3", 7, "variables.R.std", "greater than 0"),
    ("std = 3", "std = true", 7, "variables.R.std", "expected a number"),
    ('"gumbel"', '"gumble"', 9, "variables.S.distribution", "did you mean 'gumbel'?"),
    ('"gumbel"', "1", 9, "variables.S.distribution", "name in quotes"),
    ('distribution = "gumbel"', "", 8, "variables.S.distribution", "required"),
    ('distribution = "gumbel"', 'distrib = "gumbel"', 9, "variables.S.distrib", "'distribution'"),
    ("cov = 0.2", "", 8, "variables.S.std", "missing"),
    ("[[correlations]]", "[correlations]", 12, "correlations", "double brackets"),
    ("0.3", "1.3", 14, "correlations[0].value", "between -1 and 1"),
    ("0.3", SECOND_PAIR, 15, "correlations[1]", "'T'"),
    ('"command"', '"comand"', 16, "models.fe.adapter", "did you mean 'command'?"),
    ("adapter =", "adaptor =", 16, "models.fe.adaptor", "did you mean 'adapter'?"),
    ('"command"', '"command"\nstudy_folder = "/"', 17, "models.fe.study_folder", "unknown key"),
    ("solver.py", "absent.py", 19, "models.fe.command[1]", "absent.py"),
    ('"in.template"', '"absent"', 21, "models.fe.templates.in.txt", "absent"),
    ("pattern =", "patern =", 22, "models.fe.outputs.stress.patern", "did you mean 'pattern'?"),
    ("R - stress", "R - stres", 24, "limit_states.yield", "did you mean 'stress'?"),
    ('"in.txt" =', "in.txt =", 21, "models.fe.templates.in.txt", 'write "in.txt" = '),
    ("R - stress", "area - 1", 24, "limit_states.yield", "no random variable"),
    ('"R - stress"', "3", 24, "limit_states.yield", "formula"),
    ('yield = "R - stress"', "", 23, "limit_states", "at least one"),
    ('"form"', '"from"', 26, "analysis.method", "did you mean 'form'?"),
    ("method =", "metod =", 26, "analysis.metod", "did you mean 'method'?"),
    ('"form"', '"form"\nmax_run = 9', 27, "analysis.max_run", "did you mean 'max_runs'?"),
    ('"form"', '"form"\nstart.Q = 9', 27, "analysis.start.Q", "unknown variable"),
    ("workers = 2", "workers = 0", 28, "execution.workers", "1"),
    ('"R - stress"', "R - stress", 24, "not valid TOML", "go in quotes"),
    ('"Bracket"', "“Bracket”", 1, "not valid TOML", "straight quotes"),
    ("title", "```toml\ntitle", 1, "not valid TOML", "Markdown"),
    ("cov = 0.2", "cov = 0,2", 11, "not valid TOML", "decimal point"),
    ("cov = 0.2", "cov = .2", 11, "not valid TOML", "digit on each side"),
    ("cov = 0.2", "cov\u00a0= 0.2", 11, "not valid TOML", "no-break"),
    ("std = 3 }", "\nstd = 3 }", 7, "not valid TOML", "must end on its line"),
    (r"'S=(\S+)'", r'"S=(\S+)"', 22, "not valid TOML", "single quotes"),
    ("mean = 10", "mean = 10\nmean = 11", 11, "not valid TOML", "already given"),
    ("workers = 2", "workers = [2", 28, "not valid TOML", "unclosed array"),
]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "solver.py").write_text("open(__file__ + '.ran', 'w')")
    (tmp_path / "in.template").write_text("{{ S }}")
    return tmp_path / "study.toml"


def refusal(path):
    with pytest.raises(prodaf.InputError) as raised:
        prodaf.load_study(path).run()
    return str(raised.value)


@pytest.mark.parametrize(("old", "new", "line", "key", "cause"), FAULTS, ids=lambda x: str(x)[:20])
def test_a_fault_is_named_with_its_file_line_and_key(path, old, new, line, key, cause):
    assert STUDY.count(old) == 1
    path.write_text(STUDY.replace(old, new), "utf-8")
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}: {key}")
    assert cause in message.split(key, 1)[1]
    assert not path.with_name("solver.py.ran").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "needs a [variables] section"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not valid TOML"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"a = " + b"1" * 5000, "not valid TOML"),
    ],
    ids=["empty", "binary", "deep", "long"],
)
def test_a_file_that_is_no_study(path, content, cause):
    path.write_bytes(content)
    assert refusal(path).startswith(str(path))
    assert cause in refusal(path)


def test_a_missing_or_unreadable_study(path):
    assert refusal(path) == refusal(path.parent) == f"cannot read {path}: No such file or directory"
    path.symlink_to(path)
    assert refusal(path).startswith(f"cannot read {path}: ")
