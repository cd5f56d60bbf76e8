"""A solver run: as it is asked for, and as it ended."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from prodaf.adapters.array_outputs import ArrayOutput, Value


def run_key(fingerprint: str, inputs: Mapping[str, Value]) -> bytes:
    """What identifies a run: the model's fingerprint and the exact inputs, by name.

    >>> run_key("f", {"a": 0.0, "b": 1.0}) == run_key("f", {"b": 1.0, "a": -0.0})
    True
    """
    exact = [(name, _exact(inputs[name])) for name in sorted(inputs)]
    return hashlib.sha256(json.dumps([fingerprint, exact]).encode()).digest()


def _exact(value: Value) -> str:
    if isinstance(value, ArrayOutput):
        return hashlib.sha256((value.values + 0.0).astype("<f8").tobytes()).hexdigest()
    return str((value + 0.0).hex())


def run_id(key: bytes) -> str:
    """A run's name for users. A spreadsheet takes it for neither a number nor a date."""
    return f"run-{key[:8].hex()}"


def version_label(fingerprint: str) -> str:
    return f"v-{fingerprint[:12]}"


@dataclass(frozen=True, kw_only=True)
class Job:
    key: bytes
    model: str
    fingerprint: str
    inputs: Mapping[str, Value]  # each a float or an ArrayOutput
    origin: Mapping[str, Value]  # the random variables' values from which the inputs came


@dataclass(frozen=True, kw_only=True)
class Run:
    """The end of a job's last attempt."""

    job: Job
    outputs: Mapping[str, Value] | None  # each a float, Peak or ArrayOutput; None if it failed
    cause: str | None = None  # why it failed
    folder: Path | None = None
    attempts: int = 1
    duration: float = 0.0  # seconds, of all attempts
    finished: float = 0.0  # Unix time
