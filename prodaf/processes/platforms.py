"""How starting a program differs on Windows.

Each function takes the platform, a value of `sys.platform`, so that it can be tested on any other.
"""

import ntpath
import os
import re
import shutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any

WINDOWS = "win32"
_BATCH_SUFFIXES = (".bat", ".cmd")
_PROGRAM_SUFFIXES = (".com", ".exe", *_BATCH_SUFFIXES)  # in the order of the default PATHEXT
# Flags of CreateProcess, which `subprocess` defines only on Windows.
_CREATE_NEW_PROCESS_GROUP = 0x00000200
_CREATE_NO_WINDOW = 0x08000000
# cmd.exe has no escape for %. An empty substring of %cd% after it keeps it from opening a name.
_LITERAL_PERCENT = "%%cd:~,%"


def detached(platform: str) -> dict[str, Any]:
    """Options of `Popen` that keep the terminal's Ctrl-C from the child."""
    if platform == WINDOWS:
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP | _CREATE_NO_WINDOW}
    return {"start_new_session": True}


def variable_name(name: str, platform: str) -> str:
    """An environment variable's name as `os.environ` has it; Windows ignores its case."""
    return name.upper() if platform == WINDOWS else name


def program_names(name: str, platform: str) -> list[str]:
    """The files that a program's name may stand for, best first.

    >>> program_names("abaqus", "win32")
    ['abaqus.com', 'abaqus.exe', 'abaqus.bat', 'abaqus.cmd']
    """
    if platform != WINDOWS or name.lower().endswith(_PROGRAM_SUFFIXES):
        return [name]
    return [name + suffix for suffix in _PROGRAM_SUFFIXES]


def find_on_path(
    name: str,
    search_path: str | None,
    platform: str,
    is_file: Callable[[str], bool] = os.path.isfile,
) -> str | None:
    """The file of a program in `search_path`, by default the PATH."""
    if platform != WINDOWS:
        return shutil.which(name, path=search_path)
    # On Windows, `shutil.which` would look in prodaf's own working folder first.
    entries = (os.environ.get("PATH", "") if search_path is None else search_path).split(";")
    places = (ntpath.join(entry.strip('"'), name) for entry in entries if entry)
    files = (file for place in places for file in program_names(place, platform))
    return next(filter(is_file, files), None)


def command_line(
    arguments: Sequence[str],
    folder: str,
    environment: Mapping[str, str],
    platform: str,
    is_file: Callable[[str], bool] = os.path.isfile,
) -> Sequence[str] | str:
    """What `Popen` needs to start `arguments` in `folder`, with `environment` added.

    Windows would seek the program from the parent's folder and PATH, and only as an .exe, so it
    is given the whole path. Raises FileNotFoundError, or ValueError for an impossible argument.
    """
    if platform != WINDOWS:
        return arguments
    name, *rest = arguments
    variables = {variable_name(key, platform): value for key, value in environment.items()}
    if ntpath.dirname(name):
        place = ntpath.normpath(ntpath.join(folder, name))
        program = next(filter(is_file, program_names(place, platform)), None)
    else:
        program = find_on_path(name, variables.get("PATH"), platform, is_file)
    if program is None:
        raise FileNotFoundError(f"found none of {', '.join(program_names(name, platform))}")
    if not program.lower().endswith(_BATCH_SUFFIXES):
        return [program, *rest]
    shell = ntpath.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    words = " ".join(map(_batch_argument, [ntpath.normpath(program), *rest]))
    # No AutoRun commands, substrings on, !name! off, and only the outer quotes are stripped.
    return f'"{shell}" /d /e:on /v:off /s /c "{words}"'


def _batch_argument(text: str) -> str:
    """`text` as one argument of a batch file, whose command line cmd.exe reads as a script."""
    if re.search(r'["\r\n]', text):
        raise ValueError(f"a batch file cannot be given a double quote or a line break: {text!r}")
    if re.fullmatch(r"[\w+\-./:\\]+", text):
        return text
    # The program that the batch file starts would read \" as a quote inside the argument.
    closing_backslashes = text[len(text.rstrip("\\")) :]
    return '"' + text.replace("%", _LITERAL_PERCENT) + closing_backslashes + '"'
