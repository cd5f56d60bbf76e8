"""The mesh and nodal results of a .frd file, in text or binary.

The format is that of the CalculiX GraphiX manual, "Result Format".
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from prodaf.adapters import RunFailure
from prodaf_calculix.deck import ELEMENT_FILE, NODE_FILE, Deck
from prodaf_calculix.tables import Rows, Table, complex_table, unreadable_table

_TENSOR = [0, 1, 2, 3, 5, 4]  # the file has yz before zx
# Each block's quantity, and the columns that hold its components.
_BLOCKS = {
    "DISP": ("displacement", [0, 1, 2]),
    "FORC": ("reaction", [0, 1, 2]),
    "NDTEMP": ("temperature", [0]),
    "STRESS": ("stress", _TENSOR),
    "TOSTRAIN": ("strain", _TENSOR),
    "PE": ("plastic_strain", [0]),
    "CONTACT": ("contact_pressure", [3]),
}
_BLOCKS |= {f"{name[:7]}I": block for name, block in _BLOCKS.items()}  # imaginary parts
_ELEMENT_NODES = dict(enumerate([8, 6, 4, 20, 15, 10, 3, 6, 4, 8, 2, 3], 1))  # by type
_BINARY = {b"2": "<f4", b"3": "<f8"}
_BUCKLING = b"4"  # the type of analysis
_LABEL_END, _VALUE_WIDTH = 13, 12


@dataclass
class Frd:
    """Shells and beams are expanded to solids with new nodes, unless the deck has OUTPUT=2D."""

    nodes: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    coordinates: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    elements: dict[int, list[int]] = field(default_factory=dict)  # the nodes of each
    element_types: dict[int, int] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)


def read_frd(data: bytes, deck: Deck) -> Frd:
    try:
        return _Reader(data, deck).read()
    except (ValueError, KeyError, IndexError):
        raise RunFailure("job.frd is cut short or damaged") from None


class _Reader:
    def __init__(self, data: bytes, deck: Deck) -> None:
        self.data, self.deck, self.position = data, deck, 0
        self.frd = Frd()
        self.step = 0
        self.mode: int | None = None
        self.diameter: int | None = None
        self.buckling_times: list[tuple[bytes, float]] = []  # each solution's number and time
        self.repeats: Counter[object] = Counter()

    def read(self) -> Frd:
        while self.position < len(self.data):
            line = self._line()
            if line.startswith(b"    2C"):
                nodes, coordinates = _parse(self._body(line, 3), line[73:].strip(), 3)
                self.frd.nodes, self.frd.coordinates = nodes, coordinates
            elif line.startswith(b"    3C"):
                self._read_elements(line)
            elif line.startswith(b"    1PSTEP"):
                self.step, self.mode, self.diameter = int(line[48:60]), None, None
            elif line.startswith(b"    1PMODE"):
                self.mode = int(line[24:36])
            elif line.startswith(b"    1PHID") and int(line[24:36]) >= 0:
                self.diameter = int(line[24:36])
            elif line.startswith(b"  100C"):
                self._read_block(line)
        return self.frd

    def _line(self) -> bytes:
        end = self.data.find(b"\n", self.position) + 1 or len(self.data)
        line, self.position = self.data[self.position : end], end
        return line.rstrip(b"\r\n")

    def _body(self, header: bytes, width: int) -> memoryview:
        start = self.position
        if kind := _BINARY.get(header[73:].strip()):
            self.position += int(header[24:36]) * (4 + width * np.dtype(kind).itemsize)
            if self.position > len(self.data):
                raise ValueError
        else:
            self.position = self.data.index(b"\n -3", start - 1) + 1
        return memoryview(self.data)[start : self.position]

    def _read_elements(self, header: bytes) -> None:
        if header[73:].strip() in _BINARY:
            for _ in range(int(header[24:36])):
                number, kind = np.frombuffer(self.data, "<i4", 2, self.position).tolist()
                nodes = np.frombuffer(self.data, "<i4", _ELEMENT_NODES[kind], self.position + 16)
                self.frd.elements[number], self.frd.element_types[number] = nodes.tolist(), kind
                self.position += 16 + nodes.nbytes
            return
        members: list[int] = []
        for line in bytes(self._body(header, 0)).splitlines():
            if line.startswith(b" -1"):
                number = int(line[3:_LABEL_END])
                members = self.frd.elements[number] = []
                self.frd.element_types[number] = int(line[_LABEL_END : _LABEL_END + 5])
            else:
                members += [int(line[at : at + 10]) for at in range(3, len(line.rstrip()), 10)]

    def _read_block(self, header: bytes) -> None:
        title = self._line()
        name = title[5:13].decode().strip()
        # A component that is marked as computed by the viewer has no column.
        width = sum(self._line()[33:38].strip() != b"1" for _ in range(int(title[13:18])))
        body = self._body(header, width)
        time, step, mode = float(header[12:24]), self.step, self.mode
        if header[56:58].strip() == _BUCKLING:
            step, mode = self._buckling_mode(header[58:63], time)
        if name not in _BLOCKS:
            return
        quantity, columns = _BLOCKS[name]
        count = len(self.deck.steps)
        is_known = 1 <= step <= count and not self.deck.is_restart
        steps = range(step, step + 1) if is_known else range(1, count + 1)
        is_local = self._is_local(quantity, steps)
        read = partial(_rows, body, header[73:].strip(), width, columns, is_local=is_local)
        table = Table(quantity, read, "", time, steps, mode, self.diameter)
        if name.endswith("I"):
            self._add_imaginary(table)
            return
        key = quantity, table.instant
        table.repeat = self.repeats[key]
        self.repeats[key] += 1
        if quantity == "stress" and self._has_section_forces(steps):
            table = unreadable_table(table, "with SECTION FORCES, job.frd has no stresses of beams")
        self.frd.tables.append(table)

    def _add_imaginary(self, table: Table) -> None:
        tables = self.frd.tables
        for index in reversed(range(len(tables))):
            if (tables[index].quantity, tables[index].time) == (table.quantity, table.time):
                tables[index] = complex_table(tables[index], table)
                return
        raise ValueError

    def _buckling_mode(self, solution: bytes, time: float) -> tuple[int, int | None]:
        """These blocks have a wrong step and no mode. The static solution is first, at time 0."""
        if (solution, time) not in self.buckling_times:
            self.buckling_times.append((solution, time))
        starts = [index for index, (_, at) in enumerate(self.buckling_times) if at == 0]
        steps = [
            step.number
            for step in self.deck.steps
            if step.procedure == "*BUCKLE" and step.cards(*NODE_FILE, *ELEMENT_FILE)
        ]
        step = steps[len(starts) - 1] if 0 < len(starts) <= len(steps) else 0
        return step, (len(self.buckling_times) - 1 - (starts[-1] if starts else -1)) or None

    def _is_local(self, quantity: str, steps: range) -> bool:
        """The file does not mark local axes; the deck asks for them with GLOBAL=NO."""
        at_nodes = quantity in ("displacement", "reaction")
        keywords = NODE_FILE if at_nodes else ELEMENT_FILE
        cards = [card for step in steps for card in self.deck.steps[step - 1].cards(*keywords)]
        is_asked = any(card.parameters.get("GLOBAL") == "NO" for card in cards)
        return is_asked and self.deck.has_local_axes(at_nodes=at_nodes)

    def _has_section_forces(self, steps: range) -> bool:
        cards = [card for step in steps for card in self.deck.steps[step - 1].cards(*ELEMENT_FILE)]
        return any("SECTIONFORCES" in card.parameters for card in cards)


def _rows(body: memoryview, form: bytes, width: int, columns: list[int], *, is_local: bool) -> Rows:
    try:
        nodes, values = _parse(body, form, width)
        values = values[:, columns]
    except (ValueError, IndexError):
        raise RunFailure("job.frd has a row that is not numbers in their columns") from None
    if not np.isfinite(values).all():
        raise RunFailure("CalculiX wrote NaN or infinity in job.frd")
    return Rows(("node",), nodes[:, None], values, np.full(len(nodes), is_local))


def _parse(body: memoryview, form: bytes, width: int) -> tuple[np.ndarray, np.ndarray]:
    if form in _BINARY:
        records = np.frombuffer(body, [("node", "<i4"), ("values", _BINARY[form], (width,))])
    else:
        lines = [line[3:] for line in bytes(body).splitlines()]
        # Old Windows builds print three-digit exponents, which shift the columns.
        if any(len(line) != _LABEL_END - 3 + width * _VALUE_WIDTH for line in lines):
            raise ValueError
        layout = [("node", f"S{_LABEL_END - 3}"), ("values", f"S{_VALUE_WIDTH}", (width,))]
        records = np.frombuffer(b"".join(lines), layout)
    return records["node"].astype(np.int64), records["values"].astype(float)
