"""Windows' rules, on a listed set of files. mslex stands in for cmd.exe and the C runtime."""

import ntpath
import re

import mslex
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prodaf.processes.platforms import command_line, detached

RUN = r"D:\study\runs\fe-1"
FILES = {
    r"c:\simulia\commands\abaqus",
    r"c:\simulia\commands\abaqus.bat",
    r"c:\program files (x86)\r&d\go.cmd",
    r"c:\ccx\ccx_2.20.exe",
    r"c:\ccx\solve.exe",
    r"d:\study\runs\fe-1\solve.exe",
    r"\\server\share\solve.exe",
}
PATH = r'C:\absent;;C:\SIMULIA\Commands;"C:\Program Files (x86)\R&D";C:\ccx'


def start(*arguments):
    return command_line(
        arguments, RUN, {"Path": PATH}, "win32", lambda file: ntpath.normcase(file) in FILES
    )


def script_of(line):
    return re.fullmatch(r'".*\\cmd\.exe" /d /e:on /v:off /s /c "(.*)"', line, re.DOTALL)[1]


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("ccx_2.20", r"C:\ccx\ccx_2.20.exe"),
        ("solve", r"C:\ccx\solve.exe"),
        ("./solve", RUN + r"\solve.exe"),
        (r".\solve.EXE", RUN + r"\solve.EXE"),
        ("C:/ccx/solve", r"C:\ccx\solve.exe"),
        (r"\\server\share\solve", r"\\server\share\solve.exe"),
    ],
)
def test_a_program_is_started_by_its_whole_path(name, file):
    assert start(name, "a & b") == [file, "a & b"]


@pytest.mark.parametrize("name", ["absent", "./ccx_2.20", "abaqus.bat."])
def test_a_missing_program(name):
    with pytest.raises(FileNotFoundError, match=re.escape(f"{name}.exe")):
        start(name)


def test_a_batch_file_is_started_with_its_suffix():
    script = script_of(start("abaqus", "job=a", "interactive"))
    assert script == r'C:\SIMULIA\Commands\abaqus.bat "job=a" interactive'


@given(st.lists(st.text("aé1 \t&|<>^()=,;'\\/", max_size=8), max_size=4))
def test_a_batch_file_gets_its_arguments_as_text(arguments):
    # mslex raises on any character that cmd.exe would act on.
    words = mslex.split(script_of(start("go", *arguments)))
    assert words == [r"C:\Program Files (x86)\R&D\go.cmd", *arguments]


def test_percent_signs_name_no_variable():
    script = script_of(start("abaqus", "memory=90%", "%PATH%"))
    assert script.endswith(' "memory=90%%cd:~,%" "%%cd:~,%PATH%%cd:~,%"')


@pytest.mark.parametrize("text", ['a" & echo "b', "a\nb", "a\rb"])
def test_what_a_batch_file_cannot_be_given_is_refused(text):
    with pytest.raises(ValueError, match="batch file cannot be given"):
        start("abaqus", text)


def test_other_platforms_find_the_program_themselves():
    assert command_line(["./a.bat", "%b"], "/run", {}, "linux") == ["./a.bat", "%b"]


def test_ctrl_c_is_kept_from_children():
    new_process_group = 0x200  # CreateProcess disables Ctrl-C in such a group
    assert detached("win32")["creationflags"] & new_process_group
    assert detached("darwin") == {"start_new_session": True}
