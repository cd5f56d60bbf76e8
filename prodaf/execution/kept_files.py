"""Files that pass from one model to another, kept under a digest of their contents.

A file travels through batches and the run store as its handle: the first 52 bits of its SHA-256,
which a float holds exactly. So the key of a run that reads the file covers what is in it.
"""

import hashlib
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

from prodaf.errors import RunFailure, StoreError

_HEX_DIGITS = 13


class KeptFiles:
    """The kept files in the folder `root`. Any number of processes may use it at once."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def collect(self, files: Mapping[str, str], folder: Path) -> dict[str, float]:
        """Keep the named files of a finished run, safely on disk, and give their handles."""
        for name, path in files.items():
            if not (folder / path).is_file():
                raise RunFailure(f"the model did not write {path}, its output file {name!r}")
        return {name: self._keep(folder / path) for name, path in files.items()}

    def deliver(self, files: Mapping[str, str], handles: Mapping[str, float], folder: Path) -> None:
        """Put the named files into a run's folder: as copies, since a solver may write to them."""
        for name, path in files.items():
            kept, target = self.root / f"{int(handles[name]):0{_HEX_DIGITS}x}", folder / path
            if not kept.is_file():
                raise _lost(name, kept, "is missing")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(kept, target)
            if not _digest(target).startswith(kept.name):
                raise _lost(name, kept, "has been altered")

    def _keep(self, source: Path) -> float:
        self.root.mkdir(exist_ok=True)
        draft = self.root / f".{uuid.uuid4().hex}"
        try:
            shutil.copyfile(source, draft)
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            digest = _digest(draft)
            kept = self.root / digest[:_HEX_DIGITS]
            present = _digest(kept) if kept.is_file() else ""
            if present != digest:
                if present.startswith(kept.name):
                    raise RunFailure(f"{source.name} has the same short digest as {kept}")
                draft.replace(kept)
            _sync_folder(self.root)
        finally:
            draft.unlink(missing_ok=True)
        return float(int(kept.name, 16))


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _lost(name: str, kept: Path, fault: str) -> StoreError:
    return StoreError(
        f"{kept}, a kept copy of the file {name!r}, {fault}. Restore it, or have the model that "
        f"gives {name!r} run again by changing one of its files (a comment will do)"
    )
