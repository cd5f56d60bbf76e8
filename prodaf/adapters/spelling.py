"""Commands and paths as users write them. On Windows a backslash separates, and escapes nothing.

Each function takes the platform, a value of `sys.platform`, so that it can be tested on any other.
"""

import posixpath
import re
import shlex
import sys

from prodaf.errors import InputError
from prodaf.processes.platforms import WINDOWS

# An apostrophe inside a word, as in C:\Users\O'Neil, opens no quotation.
_WINDOWS_QUOTATION = re.compile(r""""([^"]*)"|(?<![^\s=])'([^']*)'""")
_WINDOWS_WORD = re.compile(rf"(?:{_WINDOWS_QUOTATION.pattern}|\S)+")


def split_command(text: str, platform: str = sys.platform) -> list[str]:
    """The words of a command line. Raise InputError if a quotation is left open.

    Parameters
    ----------
    text : str
        The command line.
    platform : str, optional
        Whose rules of quoting hold, as in `sys.platform`; by default this machine's.

    Examples
    --------
    >>> split_command("solver 'my deck' {{ 2 * t }}")
    ['solver', 'my deck', '{{ 2 * t }}']
    """
    guarded = re.sub(r"\{\{.*?\}\}", lambda found: found[0].replace(" ", "\0"), text)
    try:
        words = _windows_words(guarded) if platform == WINDOWS else shlex.split(guarded)
    except ValueError as error:
        raise InputError(f"cannot split it into arguments: {error}") from None
    return [word.replace("\0", " ") for word in words]


def _windows_words(text: str) -> list[str]:
    if re.search(r""""|(?<![^\s=])'""", _WINDOWS_QUOTATION.sub("_", text)):
        raise ValueError("No closing quotation")
    return [_WINDOWS_QUOTATION.sub(r"\1\2", word[0]) for word in _WINDOWS_WORD.finditer(text)]


def forward_slashes(path: str, platform: str = sys.platform) -> str:
    return path.replace("\\", "/") if platform == WINDOWS else path


def plain_name(name: str, platform: str = sys.platform) -> str:
    """One spelling for each name in a run's folder.

    >>> plain_name("./mesh//nodes.inp")
    'mesh/nodes.inp'
    """
    return posixpath.normpath(forward_slashes(name, platform))


def with_study_token(text: str, study_folder: str, platform: str = sys.platform) -> str:
    """`text` with each path in the study's folder, however it is spelt, begun by `{study}/`."""
    if platform != WINDOWS:
        return text.replace(f"{study_folder}/", "{study}/")
    parts = forward_slashes(study_folder, platform).rstrip("/").split("/")
    spelt_out = r"[\\/]".join(map(re.escape, parts))
    return re.sub(rf"(?:(?i:{spelt_out})|\{{study\}})[\\/]", "{study}/", text)
