"""The state of the files that could change a solver, though its fingerprint leaves them out."""

import os
import re
import stat
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from prodaf.adapters.fingerprints import BY_PRODUCTS, file_digest
from prodaf.adapters.references import referenced_files
from prodaf.adapters.sources import Sources
from prodaf.execution.database import STORE_FILE

# Both keep the look at a very large folder to about a second.
MOST_FILES = 20_000
_MOST_BYTES_HASHED = 500 * 2**20
# What people and editors leave beside a study, and a solver reads only if it names it.
_NEVER_INPUT = re.compile(
    r".*(\.(log|md|rst|html|pdf|docx|pptx|png|jpg|svg|ipynb|pyc|bak|sw[op])|~)"
    r"|\.prodaf-.*|\.git.*|~\$.*|\.~lock\..*|\.nfs.*|nohup\.out|slurm-\d+\.out|thumbs\.db",
    re.I,
)
_OWN_FILES = re.compile(r"runs|files|manual|runs\..*|\.?(result|surrogate|curves|provenance)\..*")
# A study, a result, or exported runs.
_OWN_CONTENTS = {
    ".toml": re.compile(rb"^\W*(limit_states|variables|models)\b", re.M),
    ".json": re.compile(rb'\A\{\s*"format": \d+,\s*"converged"'),
    ".csv": re.compile(rb"\A\W*run\.id,"),
}
_BYTES_TO_RECOGNISE = 2**16


class FileState(NamedTuple):
    size: int
    modified: int  # nanoseconds
    status_changed: int  # unlike `modified`, no copy can set it back
    digest: str | None  # None for a file that was too large to read

    def has_contents_of(self, other: "FileState") -> bool:
        if self.digest and other.digest:
            return self.digest == other.digest
        return (self.size, self.modified) == (other.size, other.modified)


# By name: relative inside the study's folder, so that the study can move, and absolute outside.
Snapshot = dict[str, FileState]


def take_snapshot(sources: Sources, out: Path, earlier: Mapping[str, FileState]) -> Snapshot:
    """A file is read only if its size or times are not those in `earlier`."""
    folder = sources.folder.resolve()
    known = {Path(os.path.normpath(path)) for path in (*sources.fingerprinted, *sources.written)}
    named = {path for path in referenced_files(sources) if not path.is_relative_to(out)}
    statuses = {}
    for path in {*_folder_files(folder, out), *named}:
        with suppress(OSError):
            is_read = path in named and path.suffix.lower() != ".log"
            is_wanted = is_read or not _NEVER_INPUT.fullmatch(path.name)
            if is_wanted and path not in known and known.isdisjoint(path.parents):
                status = path.stat()
                if stat.S_ISREG(status.st_mode) and not _is_prodafs(path):
                    statuses[path] = status
    snapshot, allowance = {}, _MOST_BYTES_HASHED
    for path in sorted(statuses, key=lambda path: (statuses[path].st_size, path)):
        name = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
        status = statuses[path]
        state = FileState(status.st_size, status.st_mtime_ns, status.st_ctime_ns, None)
        if name in earlier and earlier[name][:3] == state[:3]:
            state = earlier[name]
        elif (allowance := allowance - state.size) >= 0:
            with suppress(OSError):  # a program may be executable, yet not readable
                state = state._replace(digest=file_digest(path)[:32])
        snapshot[name] = state
    return snapshot


def differences(before: Mapping[str, FileState], after: Mapping[str, FileState]) -> set[str]:
    """The files that were edited, added or removed. One outside the study may have moved."""
    edited = {n for n in before.keys() & after.keys() if not before[n].has_contents_of(after[n])}
    removed, added = before.keys() - after.keys(), after.keys() - before.keys()
    moved = {
        name
        for old in filter(os.path.isabs, removed)
        for new in filter(os.path.isabs, added)
        if Path(old).name == Path(new).name and before[old].has_contents_of(after[new])
        for name in (old, new)
    }
    return edited | (removed | added) - moved


def is_own_output(path: Path) -> bool:
    """Whether this process prints to the file, as after `prodaf run > answer.txt`."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return True
    return False


def _folder_files(root: Path, out: Path) -> Iterator[Path]:
    """Level by level, so that the limit spares the files nearest to the study."""
    folders, seen, count = [root], set(), 0
    for folder in folders:
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError:
            continue
        names, place = {entry.name for entry in entries}, folder.resolve()
        is_output = place == out or not names.isdisjoint((STORE_FILE, "runs.lock"))
        is_environment = not names.isdisjoint(("pyvenv.cfg", "conda-meta"))
        is_above = folder != root and root.is_relative_to(place)
        if place in seen or is_above or (folder != root and (is_output or is_environment)):
            continue
        seen.add(place)
        for entry in entries:
            if entry.name in BY_PRODUCTS or (is_output and _OWN_FILES.fullmatch(entry.name)):
                continue
            if (count := count + 1) > MOST_FILES:
                return
            with suppress(OSError):
                if not entry.is_dir():
                    yield Path(entry)
                elif not entry.name.startswith("."):
                    folders.append(Path(entry))


def _is_prodafs(path: Path) -> bool:
    if path.name == "study.toml" or (path.suffix == ".toml" and path.with_suffix(".out").is_dir()):
        return True
    if (contents := _OWN_CONTENTS.get(path.suffix)) is None:
        return False
    with path.open("rb") as file:
        start = file.read(_BYTES_TO_RECOGNISE).replace(b"\0", b"")  # UTF-16 too
    is_study = path.suffix != ".toml" or b"distribution" in start or b"adapter" in start
    return is_study and contents.search(start) is not None
