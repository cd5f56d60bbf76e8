"""Files in the output folder that only save time: losing or damaging one loses nothing."""

import io
import json
import uuid
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.execution.store import RunStore

CHECKPOINT_FOLDER = "checkpoints"
# A checkpoint takes a few MB at most, so this keeps those of the last few dozen refinements.
_MOST_BYTES = 100e6


class CheckpointFiles:
    """Each holds JSON data and arrays of numbers, under the checksums of a zip file."""

    def __init__(self, out: Path, store: RunStore, retry_failed: bool = False) -> None:
        self._folder, self._store, self._retry_failed = out / CHECKPOINT_FOLDER, store, retry_failed

    def digest_of_runs(self, last_run: int) -> str:
        """The same for as long as the runs up to `last_run` would be reused as they are."""
        is_retrying = self._retry_failed and self._store.has_failure(last_run)
        return uuid.uuid4().hex if is_retrying else self._store.digest(last_run)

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
