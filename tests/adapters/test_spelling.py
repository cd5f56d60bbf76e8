import pytest
from hypothesis import given
from hypothesis import strategies as st

from prodaf.adapters.spelling import plain_name, split_command, with_study_token
from prodaf.errors import InputError


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"C:\SIMULIA\Commands\abaqus job=a", [r"C:\SIMULIA\Commands\abaqus", "job=a"]),
        (r'"C:\Program Files\x.exe" "D:\out\" ""', [r"C:\Program Files\x.exe", "D:\\out\\", ""]),
        (r"\\server\share\x #1 {{ 2 * t }}", [r"\\server\share\x", "#1", "{{ 2 * t }}"]),
        (r"C:\O'Neil\x C:\O'Neil\y", [r"C:\O'Neil\x", r"C:\O'Neil\y"]),
        ("""x memory="2 gb" -c 'say "a b"'""", ["x", "memory=2 gb", "-c", 'say "a b"']),
    ],
)
def test_windows_commands(text, words):
    assert split_command(text, "win32") == words


@given(st.lists(st.text("a\\ '=:#", max_size=6), max_size=4))
def test_double_quotes_keep_any_path_on_windows(words):
    assert split_command(" ".join(f'"{word}"' for word in words), "win32") == words


@pytest.mark.parametrize("platform", ["win32", "linux"])
@pytest.mark.parametrize("text", ['x "a b', "x 'a b", 'x a"b'])
def test_an_open_quotation_is_refused(text, platform):
    with pytest.raises(InputError, match="No closing quotation"):
        split_command(text, platform)


def test_a_backslash_separates_only_on_windows():
    assert split_command(r"x a\ b", "linux") == ["x", "a b"]
    assert plain_name(r".\mesh\a.inp", "win32") == "mesh/a.inp"
    assert plain_name(r"mesh\a.inp", "linux") == r"mesh\a.inp"


@pytest.mark.parametrize(
    ("study", "start"),
    [
        (r"C:\Work\beam (2)", "C:\\Work\\beam (2)\\"),
        (r"C:\Work\beam (2)", "c:/work/BEAM (2)/"),
        (r"C:\Work\beam (2)", "{study}\\"),
        (r"\\server\share\beam", "\\\\server\\share\\beam\\"),
        ("Z:\\", "z:\\"),
    ],
)
def test_each_spelling_of_a_path_in_the_study_is_found(study, start):
    assert with_study_token(f"input={start}a.inp", study, "win32") == "input={study}/a.inp"


def test_other_folders_are_not_the_study():
    assert with_study_token(r"C:\beam2\a", r"C:\beam", "win32") == r"C:\beam2\a"
    assert with_study_token("/Beam/a /beam/a", "/beam", "linux") == "/Beam/a {study}/a"
