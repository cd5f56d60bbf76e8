"""The rows of the run store, and how a sound one is told from a damaged one."""

import hashlib
import json
from typing import Any, NamedTuple

from prodaf.execution.runs import run_key

_CHECKSUM_BYTES = 8  # against accidents, not forgery


def checksum(*values: Any) -> bytes:
    text = json.dumps(values, default=lambda data: hashlib.sha256(data).hexdigest())
    return hashlib.sha256(text.encode()).digest()[:_CHECKSUM_BYTES]


class Row(NamedTuple):
    """A run as it is stored, without its id."""

    key: bytes
    model: str
    fingerprint: str
    inputs: str
    origin: str
    outputs: str | None
    status: str
    cause: str | None
    folder: str | None
    attempts: int
    duration: float
    finished: float
    arrays: bytes | None = None  # as `ArrayPacker` writes them
    checksum: bytes | None = None  # format 1 has none

    def with_checksum(self) -> "Row":
        # The status is left out: it follows from the outputs, except that a failed run may be
        # marked for a retry. SQLite may give a whole number of seconds back as an integer.
        times = float(self.duration) + 0.0, float(self.finished) + 0.0
        rest = self.cause, self.folder, self.attempts, *times, self.arrays
        return self._replace(checksum=checksum(*self[:6], *rest))

    def is_sound(self, *, has_checksum: bool = True) -> bool:
        if self.status not in (("failed", "retry") if self.outputs is None else ("ok",)):
            return False
        try:
            return self == self.with_checksum() if has_checksum else self._is_plausible()
        except (ValueError, TypeError, AttributeError, OverflowError):
            return False

    def _is_plausible(self) -> bool:
        """Without a checksum, only the key vouches for anything: the fingerprint and inputs."""
        texts = (self.inputs, self.origin, "{}" if self.outputs is None else self.outputs)
        tables = [json.loads(text) for text in texts]
        return (
            self.key == run_key(self.fingerprint, tables[0])
            and all(isinstance(x, float | int) for table in tables for x in table.values())
            and all("\0" not in (text or "") for text in (self.model, self.folder))
            and isinstance(self.attempts, int)
            and self.duration >= 0
            and 0 <= self.finished < 2**35  # a date that can be printed
        )


def is_sound_note(key: Any, value: Any, stored: Any, *, has_checksum: bool = True) -> bool:
    if has_checksum:
        return bool(stored == checksum(key, value))
    try:
        return isinstance(key, str) and isinstance(json.loads(value), dict)
    except (ValueError, TypeError):
        return False


COLUMNS = ", ".join(Row._fields)
PLACEHOLDERS = ", ".join("?" * len(Row._fields))
