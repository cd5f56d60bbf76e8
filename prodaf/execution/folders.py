"""The working folders of runs."""

import itertools
import os
import re
import shutil
import sys
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

from prodaf.execution.kept_files import KeptFiles


class RunFolders:
    """Hands out fresh folders under `out/runs`, or with None under a temporary folder."""

    def __init__(self, out: Path | None) -> None:
        self._is_temporary = out is None
        temporary_name = f"prodaf-{uuid.uuid4().hex[:12]}"
        self.root = out / "runs" if out else Path(tempfile.gettempdir(), temporary_name)
        self.kept = KeptFiles((out or self.root) / "files")

    def fresh(self, model: str, label: str) -> Path:
        """A new, empty folder. One that a failed or killed attempt has left is never used again."""
        plain_name = re.sub(r"[^A-Za-z0-9_]", "_", model)[:40]
        attempts = itertools.count(1)
        while True:
            folder = self.root / f"{plain_name}-{label}-{next(attempts)}"
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            except FileNotFoundError:
                self.root.mkdir(mode=0o700 if self._is_temporary else 0o777, exist_ok=True)
                return self.fresh(model, label)
            return folder

    def close(self) -> None:
        if self._is_temporary:
            remove_folder(self.kept.root)
            with suppress(OSError):
                self.root.rmdir()


def remove_folder(folder: Path | None) -> None:
    if folder is not None and not _remove_flat_folder(folder):
        shutil.rmtree(folder, ignore_errors=True)


def _remove_flat_folder(folder: Path) -> bool:
    """Most runs leave only files, which go in half the system calls that `rmtree` makes."""
    if sys.platform == "win32":
        return False
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            for name in os.listdir(descriptor):  # noqa: PTH208
                os.unlink(name, dir_fd=descriptor)
            # While it is open: Linux then frees its blocks, which may wait for the disk, only at
            # the close, and not under the lock that making the next run's folder needs.
            folder.rmdir()
        finally:
            os.close(descriptor)
    except OSError:
        return False
    return True


def is_disk_full(folder: Path) -> bool:
    if sys.platform == "win32":
        return shutil.disk_usage(folder).free == 0
    disk = os.statvfs(folder)
    # Some virtual file systems report no blocks at all.
    return disk.f_blocks > 0 and disk.f_bfree == 0
