"""What a model's outputs may depend on, besides its inputs."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Sources:
    """Where to look for files that could change a solver although its fingerprint stays.

    Parameters
    ----------
    folder : path
        A folder, all of whose files count.
    fingerprinted : list of path, optional
        Files and folders that the fingerprint covers. The files that they name in turn count too.
    written : list of path, optional
        What the solver is known to write.
    command : list of str, optional
        The program, its arguments, and the values of its environment.
    search_path : str, optional
        The solver's PATH, if it is not prodaf's own.
    """

    folder: Path
    fingerprinted: Sequence[Path] = ()
    written: Sequence[Path] = ()
    command: Sequence[str] = ()
    search_path: str | None = None


def is_program(path: Path) -> bool:
    if path.suffix.lower() in (".py", ".sh", ".bat", ".cmd", ".exe"):
        return True
    # On Windows, and on its file systems, every file counts as executable.
    return not path.suffix and path.is_file() and os.access(path, os.X_OK)
