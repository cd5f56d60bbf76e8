"""What a model's outputs may depend on, besides its inputs."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Sources:
    """Where to look for files that could change a solver although its fingerprint stays."""

    folder: Path  # all its files count
    # Files and folders that the fingerprint covers. The files that they name in turn count too.
    fingerprinted: Sequence[Path] = ()
    written: Sequence[Path] = ()  # what the solver is known to write
    command: Sequence[str] = ()  # the program, its arguments, and the values of its environment
    search_path: str | None = None  # the solver's PATH, if it is not prodaf's own


def is_program(path: Path) -> bool:
    if path.suffix.lower() in (".py", ".sh", ".bat", ".cmd", ".exe"):
        return True
    # On Windows, and on its file systems, every file counts as executable.
    return not path.suffix and path.is_file() and os.access(path, os.X_OK)
