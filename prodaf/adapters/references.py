"""The files that a command, script or input deck names: programs, included files and modules.

The search is by text, so it finds too much rather than too little. A file too many costs one
solver run if it changes.
"""

import importlib.util
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice, product
from pathlib import Path

from prodaf.adapters.imports import imported_packages, is_installed, local_sources
from prodaf.adapters.sources import Sources

_MOST_FILES = 2000
_MOST_PAIRS = 5000  # of a folder and a name, in one file: a twentieth of a second
_MOST_BYTES_READ = 500 * 2**20  # in all: about a second
_LARGEST_SEARCHED_WHOLE = 2**16  # for a deck; scripts always are
_SIGNS_OF_A_PATH = (b"/", b"\\", b"INCLUDE", b"Include", b"include", b"INPUT", b"input")
_LONGEST_LINE = 4096
_SHELL_SCRIPTS = (".sh", ".bash", ".bat", ".cmd", ".ps1")
_WORD = re.compile(r"""[^\s"'`,;=|&<>(){}\[\]]+""")
# A name with spaces: between quotes, or the rest of a line such as *INCLUDE, INPUT=/a b/c.inp.
_PHRASES = [
    re.compile(each, re.M) for each in (r'"(.+?)"', r"'(.+?)'", r"(?:^|=)([^=\n]+)$", r"^\S+\s(.+)")
]
_SYSTEM_STATE = ("/dev/", "/proc/", "/sys/", "/run/")


def referenced_files(sources: Sources) -> set[Path]:
    """Those that the command and the fingerprinted files name, directly or not."""
    folder, search_path = sources.folder.resolve(), sources.search_path
    command = "\n".join(sources.command)
    pending = [*_programs(_WORD.findall(command), search_path), *_paths(command, [folder])]
    for path in sources.fingerprinted:
        pending += filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path]
    found: set[Path] = set()
    allowance = _MOST_BYTES_READ
    for path in pending:
        with suppress(OSError):
            if (path := Path(os.path.normpath(path))) in found or len(found) >= _MOST_FILES:
                continue
            found.add(path)
            if (size := path.stat().st_size) <= allowance and not is_installed(path):
                with path.open("rb") as file:
                    if b"\0" not in (start := file.read(_LONGEST_LINE)):
                        allowance -= size
                        pending += _named_in(path, start + file.read(), folder, search_path)
    return found


def _named_in(path: Path, data: bytes, folder: Path, search_path: str | None) -> Iterator[Path]:
    places = list(dict.fromkeys([path.resolve().parent, folder]))
    is_script = path.suffix.lower() in (".py", *_SHELL_SCRIPTS) or data.startswith(b"#!")
    if len(data) > _LARGEST_SEARCHED_WHOLE and not is_script:
        data = b"\n".join(_lines_that_may_name_files(data))
    text = data.decode(errors="surrogateescape")
    yield from _paths(text, places)
    if path.suffix == ".py":
        yield from _programs(re.findall(r"""["']([\w.+-]+)[ "']""", text), search_path)
        yield from local_sources(path, places)
        for package in imported_packages(data):
            yield from _package_files(package)
    elif is_script:
        yield from _programs(_WORD.findall(text), search_path)


def _lines_that_may_name_files(data: bytes) -> Iterator[bytes]:
    for sign in _SIGNS_OF_A_PATH:
        end = 0
        while (at := data.find(sign, end)) >= 0:
            start = max(data.rfind(b"\n", end, at) + 1, at - _LONGEST_LINE, 0)
            line = data[start : at + _LONGEST_LINE].partition(b"\n")[0]
            end = max(start + len(line), at + 1)
            yield line


def _programs(words: Iterable[str], search_path: str | None) -> Iterator[Path]:
    for word in set(words):
        is_name = re.fullmatch(r"[A-Za-z_][\w.+-]{0,80}", word)
        if is_name and (found := shutil.which(word, path=search_path)):
            yield Path(found).absolute()


def _paths(text: str, places: list[Path]) -> Iterator[Path]:
    words = {phrase.strip() for pattern in _PHRASES for phrase in pattern.findall(text)}
    words.update(_WORD.findall(text))
    words |= {part for word in words for part in word.split(os.pathsep)}
    names, folders = set(), set()
    for word in words:
        is_name = re.search(r"[/\\]\w|\.[A-Za-z]\w*$", word) and word.isprintable()
        # Looking up //host/name would make Windows call a host that a web address names.
        if not is_name or "://" in word or word.startswith(("//", *_SYSTEM_STATE)):
            continue
        name = os.path.expanduser(os.path.expandvars(word))  # noqa: PTH111
        # As in "$HERE/../lib/solver.py", where the variable most likely stands for its folder.
        tail = re.sub(r"^(\$\w+|%~\w+|%\w+%)?[/\\]*", "", word)
        names.add(tail)
        for path in {place / reading for place in places for reading in (name, tail)}:
            with suppress(OSError, ValueError):
                if path.is_file():
                    yield path
                elif len(path.parts) > 2 and path.is_dir() and not _holds_any(path, places):
                    yield from path.glob("*.py")  # it may be on the module search path
                    folders.add(path)
    # A script may name a folder in one place, and a file of it in another.
    for folder, name in islice(product(sorted(folders), sorted(names)), _MOST_PAIRS):
        with suppress(OSError, ValueError):
            if (folder / name).is_file():
                yield folder / name


def _holds_any(folder: Path, places: list[Path]) -> bool:
    return any(place.is_relative_to(folder.resolve()) for place in places)


def _package_files(name: str) -> Iterator[Path]:
    """What shows that an installed package has changed, or the files of one that is edited."""
    if name in sys.stdlib_module_names or name.startswith("prodaf"):
        return
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return
    if spec and spec.origin and spec.has_location:
        yield (origin := Path(spec.origin))
        is_package = spec.submodule_search_locations is not None
        if is_installed(origin):
            yield from origin.parents[int(is_package)].glob(f"{name}-*.dist-info/METADATA")
        elif is_package:
            yield from origin.parent.rglob("*.py")
