"""The tables of a .dat file, in the order printed."""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from prodaf.adapters import RunFailure, parse_number
from prodaf_calculix.tables import COMPONENTS, Rows, Table

_HEADER = re.compile(
    r" ?(?P<title>[a-z][^(]*?) *(?P<columns>\(.*\))? *for "
    r"(?:set *(?P<set>\S+)|all contact elements) +and time *(?P<time>\S+)"
)
_NODE, _POINT = ("node",), ("element", "point")
_TITLES = {
    "displacements": ("displacement", _NODE),
    "forces": ("reaction", _NODE),
    "total force": ("total_reaction", ()),
    "temperatures": ("temperature", _NODE),
    "stresses": ("stress", _POINT),
    "strains": ("strain", _POINT),
    "equivalent plastic strain": ("plastic_strain", _POINT),
    "contact stress": ("contact_pressure", _NODE),
}
_EIGEN_TITLES = {"EIGENVALUEOUTPUT": "frequency", "BUCKLINGFACTOROUTPUT": "buckling"}
_MODE = re.compile(r"EIGENVALUENUMBER(\d+)")
_STEP = re.compile(r"STEP(\d+)")
_NUMERIC = re.compile(r"\s*[-+\d]")
_NOT_FINITE = re.compile(r"(?<!set)\s[+-]?(NaN|Infinity)(?!\S)")


@dataclass
class Printout:
    """The tables, and the lines between them that hint at where each belongs."""

    tables: list[Table] = field(default_factory=list)
    # Each by the index of the table that follows the line.
    mode_lines: dict[int, int] = field(default_factory=dict)
    step_lines: list[tuple[int, int]] = field(default_factory=list)  # newer versions print them


def read_dat(text: str) -> Printout:
    """Raise RunFailure if any number is not finite."""
    if found := _NOT_FINITE.search(text):
        raise RunFailure(f"CalculiX wrote {found[1]} in its results")
    printout = Printout()
    tables = printout.tables
    lines: list[str] | None = None  # of the table being read
    in_eigenvalue_heading = False
    for line in filter(str.strip, text.splitlines()):
        if _NUMERIC.match(line):
            if lines is not None:
                lines.append(line)
            if in_eigenvalue_heading and tables[-1].diameter is not None:
                tables[-1].diameter = int(parse_number(line.split()[0]))
            in_eigenvalue_heading = False
            continue
        packed = line.replace(" ", "")
        if (header := _HEADER.match(line)) and header["title"] in _TITLES:
            quantity, label_names = _TITLES[header["title"]]
            if "element+face" in (header["columns"] or ""):
                label_names = ("element", "face")
            lines, in_eigenvalue_heading = [], False
            read = partial(_rows, lines, quantity, label_names)
            tables.append(Table(quantity, read, header["set"] or "", parse_number(header["time"])))
        elif packed in _EIGEN_TITLES:
            lines, in_eigenvalue_heading = [], True
            tables.append(Table(_EIGEN_TITLES[packed], partial(_eigenvalue_rows, lines)))
        elif mode := _MODE.fullmatch(packed):
            lines, in_eigenvalue_heading = None, False
            printout.mode_lines[len(tables)] = int(mode[1])
        elif step := _STEP.fullmatch(packed):
            lines, in_eigenvalue_heading = None, False
            printout.step_lines.append((len(tables), int(step[1])))
        elif header or not in_eigenvalue_heading:
            lines, in_eigenvalue_heading = None, False
        elif packed.startswith("NODAL"):
            tables[-1].diameter = 0
    return printout


def _rows(lines: list[str], quantity: str, label_names: tuple[str, ...]) -> Rows:
    count = len(label_names)
    width = count + len(COMPONENTS[quantity])
    fields = [line.split() for line in lines]
    if any(len(row) < width for row in fields):
        raise RunFailure(f"a row of the {quantity} in the .dat file is cut short")
    numbers = _numbers([row[:width] for row in fields], width)
    # Local axes are marked by an L at a node, and by the orientation's name in an element.
    if label_names == _POINT:
        is_local = [len(row) > width for row in fields]
    else:
        is_local = [row[-1] == "L" for row in fields]
    labels = numbers[:, :count].astype(np.int64)
    return Rows(label_names, labels, numbers[:, count:], np.array(is_local, bool))


def _eigenvalue_rows(lines: list[str]) -> Rows:
    """Every column is a value, since which of them numbers the modes depends on the procedure."""
    fields = [line.split() for line in lines]
    if len({len(row) for row in fields}) != 1:
        raise RunFailure("the table of eigenvalues in the .dat file is empty or cut short")
    values = _numbers(fields, len(fields[0]))
    return Rows((), np.empty((len(values), 0), np.int64), values, np.zeros(len(values), bool))


def _numbers(fields: list[list[str]], width: int) -> np.ndarray:
    try:
        numbers = np.array(fields, float)
    except ValueError:  # Fortran drops the E of a three-digit exponent
        numbers = np.array([[parse_number(token) for token in row] for row in fields])
    return numbers.reshape(len(fields), width)
