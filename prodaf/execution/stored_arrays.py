"""A run's arrays, packed for the store's `arrays` column. Labels are kept once, in a note."""

import base64
import io
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from prodaf.adapters.array_outputs import ArrayOutput, Entries, Peak, Reduction, Value
from prodaf.arrays import Array

Tables = Mapping[str, Mapping[str, Value]]  # the inputs, origin and outputs of a run


def numbers_as_json(table: Mapping[str, Value]) -> str:
    """An array leaves a null in its place."""
    return json.dumps(table, default=lambda array: None)


class ArrayPacker:
    """The column is a compressed .npz file: a JSON index, and then the arrays that it lists."""

    def __init__(
        self,
        remember: Callable[[str, dict[str, Any]], None],
        recall: Callable[[str], dict[str, Any] | None],
    ) -> None:
        self._remember, self._recall = remember, recall
        self._last_labels: dict[str, Entries] = {}  # by output, so that its runs share them

    def pack(self, tables: Tables) -> bytes | None:
        index, arrays = [], []
        for table, values in tables.items():
            for name, value in values.items():
                array = value.array if isinstance(value, Peak) else value
                if isinstance(array, ArrayOutput):
                    reduction = value.reduction.kind if isinstance(value, Peak) else None
                    index.append([table, name, reduction, self._note_labels(array.entries)])
                    arrays.append(_narrowed(array.values))
        return _to_bytes(index, arrays) if arrays else None

    def unpack(self, packed: bytes, tables: Mapping[str, dict[str, Value]]) -> None:
        """Put the arrays back into those `tables` that are given."""
        for (table, name, reduction, labels), values in zip(*_from_bytes(packed), strict=True):
            if table in tables:
                array = ArrayOutput(values.astype(float), labels and self._labels(name, labels))
                own = tables[table]
                own[name] = Peak(own[name], Reduction(reduction), array) if reduction else array

    def _note_labels(self, entries: Entries | None) -> str | None:
        if entries is None:
            return None
        if self._recall(f"has entries {entries.digest}") is None:
            parts = entries.parts()
            text = base64.b64encode(_to_bytes(list(parts), list(parts.values()))).decode()
            self._remember(f"entries {entries.digest}", {"npz": text})
            self._remember(f"has entries {entries.digest}", {})  # quick to look up, unlike a mesh
        return entries.digest

    def _labels(self, name: str, digest: str) -> Entries | None:
        if name not in self._last_labels or self._last_labels[name].digest != digest:
            if (note := self._recall(f"entries {digest}")) is None:  # lost from a damaged store
                return None
            parts = zip(*_from_bytes(base64.b64decode(note["npz"])), strict=True)
            self._last_labels[name] = Entries.from_parts(dict(parts))
        return self._last_labels[name]


def _narrowed(values: Array) -> Array:
    """In single precision where that loses nothing, as for most binary result files."""
    with np.errstate(over="ignore", under="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values) else values


def _to_bytes(index: list[Any], arrays: list[Array]) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, np.frombuffer(json.dumps(index).encode(), np.uint8), *arrays)
    return file.getvalue()


def _from_bytes(packed: bytes) -> tuple[list[Any], list[Array]]:
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        index, *arrays = (archive[name] for name in archive.files)
    return json.loads(index.tobytes()), arrays
