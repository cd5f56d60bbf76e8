"""Files in the output folder that only save time: losing or damaging one loses nothing."""

import io
import json
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from prodaf.arrays import Array

CHECKPOINT_FOLDER = "checkpoints"
# A checkpoint takes 1 to 3 MB, so this keeps those of the last few dozen refinements.
_MOST_BYTES = 100e6


class CheckpointFiles:
    """Each holds JSON data and arrays of numbers, under the checksums of a zip file."""

    def __init__(self, out: Path) -> None:
        self._folder = out / CHECKPOINT_FOLDER

    def write(self, key: str, data: Any, arrays: Sequence[Array]) -> None:
        draft = self._folder / "draft.npz"
        with suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            text = np.frombuffer(json.dumps(data).encode(), np.uint8)
            draft.unlink(missing_ok=True)
            with draft.open("xb") as file:
                np.savez(file, text, *arrays)
            draft.replace(self._folder / f"{key}.npz")
            self._remove_oldest()

    def read(self, key: str) -> tuple[Any, list[Array]] | None:
        """None if there is no such file, or it is damaged."""
        with suppress(Exception), zipfile.ZipFile(self._folder / f"{key}.npz") as archive:
            # Each entry is read whole, since only that tests its checksum.
            entries = (io.BytesIO(archive.read(name)) for name in archive.namelist())
            text, *arrays = (np.load(entry, allow_pickle=False) for entry in entries)
            return json.loads(text.tobytes()), arrays
        return None

    def _remove_oldest(self) -> None:
        size = 0
        for path in sorted(self._folder.glob("*.npz"), key=lambda path: -path.stat().st_mtime):
            if size > _MOST_BYTES:
                path.unlink()
            else:
                size += path.stat().st_size
