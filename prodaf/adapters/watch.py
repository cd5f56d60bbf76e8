"""Tells the files that a solver writes from those that it reads, by what changes as it runs."""

import json
import os
import stat
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from prodaf.adapters.fingerprints import BY_PRODUCTS, path_digest
from prodaf.adapters.imports import local_sources
from prodaf.errors import InputError

RECORD_FILE = ".prodaf-writes.jsonl"
_RECORD_FORMAT = 1
_DECLARE = 'if the solver writes it, add writes = ["{name}"] to the model'


class Watch:
    """The files behind one command's fingerprint, as they were when it was taken.

    A named path that was absent or empty then, and that a run fills, held no input: it is recorded
    as the solver's own, and keeps its place in the fingerprint whatever is written to it later.
    Any other change might be an edit, and runs of two solvers must not be stored as one's.
    """

    def __init__(
        self,
        study_folder: Path,
        command: str,
        *,
        named: Iterable[Path],
        inputs: Iterable[Path],
        writes: Sequence[Path],
        import_roots: Sequence[Path],
    ) -> None:
        self._study_folder, self._command = study_folder.resolve(), command
        self._writes, self._roots = writes, import_roots
        self._written = self._read_record()
        own = self._written.get(command, {})
        self._named = {
            path: own[self._name(path)] if self._name(path) in own else self._digest(path)
            for path in self._undeclared(named)
        }
        read = [p for p, digest in self._named.items() if digest and self._name(p) not in own]
        self._watched = {path: self._digest(path) for path in inputs}
        self._watched |= {path: self._named[path] for path in read}
        self._files = {path: self._sources(path) for path in self._watched}
        self._stamps = {path: self._stamp(path) for path in self._watched}

    def digests(self) -> list[str]:
        """Those of the named paths, for the fingerprint."""
        return [digest for digest in self._named.values() if digest]

    @property
    def paths(self) -> Container[Path]:
        """Those that `check` looks at without being given them."""
        return self._watched

    @property
    def files(self) -> list[Path]:
        """The files and folders behind the fingerprint, with the modules that scripts import."""
        return [file for files in self._files.values() for file in files]

    @property
    def written(self) -> list[Path]:
        """The paths that are declared or known to be the solver's own."""
        own = self._written.get(self._command, {})
        return [*self._writes, *(self._study_folder / name for name in own)]

    def check(self, named: Iterable[Path]) -> None:
        """Record the paths that the solver has filled; raise InputError if an input has changed."""
        for path in self._undeclared(named):
            is_new = path not in self._watched and not self._is_own(path)
            if is_new and not _is_empty(path):
                self._record(path, None)
        for path, digest in self._watched.items():
            if self._is_own(path) or (stamp := self._stamp(path)) == self._stamps[path]:
                continue
            name = self._name(path)
            if path.exists() and self._digest(path) == digest:
                self._stamps[path] = stamp
            elif path in self._named and any(name in paths for paths in self._written.values()):
                self._record(path, digest)  # another command is known to write it too
            else:
                imports = ", or a module that it imports," if len(self._files[path]) > 1 else ""
                remedy = "; " + _DECLARE.format(name=name)
                if path.suffix in (".py", ".sh") or (path.is_file() and os.access(path, os.X_OK)):
                    remedy = ""  # a program in `writes` would hide its later edits
                elif path not in self._named:
                    remedy = "; the solver may write only to a `copy` in the run's folder"
                raise InputError(
                    f"{name}{imports} changed while the study was running. Finished runs are kept, "
                    "and reused only with it as it was. If you edited it, run the study again"
                    + remedy
                )

    def _undeclared(self, paths: Iterable[Path]) -> list[Path]:
        if not self._writes:
            return list(paths)
        return [p for p in paths if not any(map(p.resolve().is_relative_to, self._writes))]

    def _is_own(self, path: Path) -> bool:
        own = self._written.get(self._command)
        return own is not None and self._name(path) in own

    def _name(self, path: Path) -> str:
        is_inside = path.is_relative_to(self._study_folder)
        return (path.relative_to(self._study_folder) if is_inside else path).as_posix()

    def _digest(self, path: Path) -> str | None:
        return None if _is_empty(path) else path_digest(path, self._roots, skip=self._writes)

    def _sources(self, path: Path) -> list[Path]:
        is_script = path.suffix == ".py" and path.is_file()
        return list(local_sources(path, [path.parent, *self._roots])) if is_script else [path]

    def _stamp(self, path: Path) -> dict[Path, tuple[int, int]]:
        """Sizes and times, so that a large mesh is not read again after each run."""
        files = _statuses(self._files[path])
        return {file: (status.st_size, status.st_mtime_ns) for file, status in files}

    def _read_record(self) -> dict[str, dict[str, str | None]]:
        written: dict[str, dict[str, str | None]] = {}
        with suppress(OSError):
            for line in (self._study_folder / RECORD_FILE).read_bytes().splitlines():
                # A line that is lost costs reruns, never a stale result.
                with suppress(ValueError, KeyError, TypeError):
                    entry = json.loads(line)
                    if entry["format"] == _RECORD_FORMAT:
                        written.setdefault(entry["command"], {})[entry["path"]] = entry["digest"]
        return written

    def _record(self, path: Path, digest: str | None) -> None:
        name = self._name(path)
        entry: Mapping[str, object] = {"command": self._command, "path": name, "digest": digest}
        try:
            with (self._study_folder / RECORD_FILE).open("a", encoding="utf-8") as record:
                record.write(json.dumps({"format": _RECORD_FORMAT, **entry}) + "\n")
        except OSError as error:
            remedy = _DECLARE.format(name=name)
            raise InputError(
                f"{name} appeared during a run, and that cannot be noted in {RECORD_FILE} "
                f"({error.strerror}); {remedy}"
            ) from None
        self._written = self._read_record()


def _statuses(paths: Iterable[Path]) -> Iterator[tuple[Path, os.stat_result]]:
    """Those of the files that are among `paths`, or in the folders among them."""
    for path in paths:
        try:
            status = path.stat()
        except OSError:
            continue
        if not stat.S_ISDIR(status.st_mode):
            yield path, status
            continue
        for folder, folders, files in os.walk(path):
            folders[:] = [name for name in folders if name not in BY_PRODUCTS]
            yield from _statuses(Path(folder, name) for name in files if name not in BY_PRODUCTS)


def _is_empty(path: Path) -> bool:
    try:
        return not any(path.iterdir()) if path.is_dir() else path.stat().st_size == 0
    except FileNotFoundError:
        return True
    except OSError:
        return False
