"""Static results in a Nastran OP2 file. pyyeti gives its records; their words are laid out as in
the OUG, OQG and OES tables of the DMAP Programmer's Guide."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from prodaf.adapters.array_outputs import Entries
from prodaf.adapters.result_files.field import TENSOR, VECTOR, Field
from prodaf.arrays import Array
from prodaf.errors import RunFailure, suggestion

# How each field's tables are named, and their table code.
_TABLES = {"displacement": (("OUG", "BOUG"), 1), "reaction": (("OQG",), 3), "stress": (("OES",), 5)}
# The words of a header.
_HEADER_WORDS = 146
_APPROACH, _TABLE_CODE, _ELEMENT_TYPE, _SUBCASE, _WIDTH = 0, 1, 2, 3, 9
_STATICS = 1
_RODS, _BAR, _PLATES, _SOLIDS = (1, 3, 10), 34, (33, 74), (39, 67, 68)
_PLATES_WITH_CORNERS = (64, 70, 75, 82, 144)


def read(path: Path, name: str, subcase: int | None) -> Field:
    if name not in _TABLES:
        raise RunFailure(f"there is no field {name!r}; {suggestion(name, _TABLES)}")
    records = list(_records(path, *_TABLES[name]))
    subcases = sorted({int(header[_SUBCASE]) for header, _ in records})
    if not subcases:
        raise RunFailure(f"it has no {name}; ask for it in the deck, with PLOT and PARAM,POST,-1")
    if subcase not in subcases and (subcase is not None or len(subcases) > 1):
        raise RunFailure(f"it has the {name} of the subcases {subcases}; choose one by `step`")
    numbers, values = [], []
    for header, words in records:
        if subcase not in (None, header[_SUBCASE]):
            continue
        if header[_APPROACH] // 10 != _STATICS or header[_TABLE_CODE] >= 1000:
            raise RunFailure("only the results of linear statics are read")
        rows = words.reshape(-1, header[_WIDTH])
        reals = rows.view(f"f{rows.itemsize}")
        found = _stresses(header[_ELEMENT_TYPE], reals) if name == "stress" else reals[:, None, 2:8]
        numbers.append(np.repeat(rows[:, 0] // 10, found.shape[1]))  # the last digit is a device's
        values.append(found.reshape(-1, 6).astype(float))
    kind: Any = "element" if name == "stress" else "node"
    components = TENSOR if name == "stress" else (*VECTOR, "rx", "ry", "rz")
    return Field(np.concatenate(values), components, Entries(kind, np.concatenate(numbers)))


def _records(path: Path, prefixes: tuple[str, ...], code: int) -> Iterator[tuple[Array, Array]]:
    """Each header, with the words that follow it."""
    with np.printoptions():  # pyyeti changes them as it loads
        from pyyeti.nastran.op2 import OP2

    with OP2(str(path)) as file:
        if file.dblist and file.dblist[-1].stop >= path.stat().st_size:
            raise RunFailure("it is cut short")  # a whole file ends with a mark of its own
        for table in file.dblist:
            if not table.name.startswith(prefixes):
                continue
            file.set_position(table.start)
            file.rdop2nt()
            while (header := file.rdop2record()) is not None:
                if len(header) != _HEADER_WORDS or (words := file.rdop2record()) is None:
                    raise RunFailure(f"its table {table.name} has an unknown layout")
                if header[_TABLE_CODE] % 1000 == code:
                    yield header, words.astype(words.dtype.newbyteorder("="))


def _stresses(element_type: int, rows: Array) -> Array:
    """Shape (elements, points of an element, 6), in each element's own axes."""
    count = len(rows)
    if element_type in _RODS:
        return _tensors(xx=rows[:, 1:2])
    if element_type == _BAR:  # bending at the four recovery points of each end, and the axial part
        return _tensors(xx=rows[:, [1, 2, 3, 4, 9, 10, 11, 12]] + rows[:, 5:6])
    if element_type in (*_PLATES, *_PLATES_WITH_CORNERS):
        places = rows if element_type in _PLATES else rows[:, 2:]
        fibres = places.reshape(count, -1, 17)[:, :, 1:].reshape(count, -1, 8)
        return _tensors(xx=fibres[..., 1], yy=fibres[..., 2], xy=fibres[..., 3])
    if element_type in _SOLIDS:  # the centre, and then the corners
        return rows[:, 4:].reshape(count, -1, 21)[..., [1, 9, 15, 2, 10, 16]]
    raise RunFailure(
        f"the stresses of Nastran's element type {element_type} are not read; leave those "
        "elements out of the deck's STRESS set, or give a `reader`"
    )


def _tensors(**components: Array) -> Array:
    zero = np.zeros_like(components["xx"])
    return np.stack([components.get(name, zero) for name in TENSOR], axis=-1)
