"""Digests of what decides a model's outputs. None depends on where the files are kept."""

import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from prodaf.adapters.imports import local_sources
from prodaf.errors import InputError, under_key

BY_PRODUCTS = {"__pycache__", ".git", ".DS_Store"}


def digest(*parts: Any) -> str:
    """A digest of numbers, text, bytes, and lists and dicts of them.

    Parameters
    ----------
    *parts : object
        What is digested, in order.
    """
    text = json.dumps(parts, sort_keys=True, default=lambda data: hashlib.sha256(data).hexdigest())
    return hashlib.sha256(text.encode()).hexdigest()


def path_digest(path: Path, import_roots: Sequence[Path] = (), *, skip: Sequence[Path] = ()) -> str:
    """A digest of a file's contents, or of a folder's names and contents.

    That of a Python file covers the modules that it imports from beside it or `import_roots`.
    That of a folder leaves out the resolved paths in `skip`.

    Parameters
    ----------
    path : path
        A file or a folder.
    import_roots : list of path, optional
        More folders from which a Python file imports.
    skip : list of path, optional
        Resolved paths to leave out of a folder.
    """
    try:
        if path.is_dir():
            return digest(_folder_digests(path, (), skip))
        if path.suffix == ".py":
            return digest(list(local_sources(path, [path.parent, *import_roots]).values()))
        return file_digest(path)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None


def existing_path(study_folder: Path, name: str | Path) -> Path:
    """The absolute path of a file or folder that the study names; InputError if there is none."""
    path = Path(os.path.expanduser(str(name).replace("{study}", ".")))  # noqa: PTH111
    path = study_folder.resolve() / path
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f"there is no file or folder {path}")
    return path


def dependencies(study_folder: Path, depends_on: Iterable[str | Path]) -> list[Path]:
    """The paths of a `depends_on` list."""
    paths = []
    for index, name in enumerate(depends_on):
        with under_key("depends_on", index):
            paths.append(existing_path(study_folder, name))
            refuse_whole_study(study_folder, paths[-1])
    return paths


def refuse_whole_study(study_folder: Path, path: Path) -> None:
    if study_folder.resolve().is_relative_to(path.resolve()):
        raise InputError("this folder holds the study and its results; name the files in it")


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _folder_digests(folder: Path, above: tuple[Path, ...], skip: Sequence[Path]) -> dict[str, Any]:
    if folder.resolve() in above:  # a link back up the tree
        return {}
    digests: dict[str, Any] = {}
    for path in folder.iterdir():
        if path.name in BY_PRODUCTS or (skip and path.resolve() in skip):
            continue
        if path.is_dir():
            digests[path.name] = _folder_digests(path, (*above, folder.resolve()), skip)
        elif path.is_file():
            digests[path.name] = file_digest(path)
    return digests
