"""The tables of a .dat file, and the step to which each belongs."""

import math
import re
from dataclasses import dataclass, field

from prodaf.adapters import RunFailure, parse_number
from prodaf_calculix.deck import Deck

_HEADER = re.compile(r" ?(?P<title>[a-z][^(]*?) *(?:\(.*?)?set +(?P<set>\S+) +and time +(\S+)")
_MODE = re.compile(r"EIGENVALUENUMBER(\d+)")
_EIGEN_TITLES = {"EIGENVALUEOUTPUT": "frequency", "BUCKLINGFACTOROUTPUT": "buckling"}
_EIGEN_PROCEDURES = ("*FREQUENCY", "*COMPLEXFREQUENCY", "*BUCKLE")
_NUMERIC = re.compile(r"\s*[-+\d]")
_NOT_FINITE = re.compile(r"(?<!set)\s[+-]?(NaN|Infinity)(?!\S)")
# How many numbers of a row are read; the name of a local system may follow them.
_WIDTHS = {"displacements": 4, "forces": 4, "total force": 3, "stresses": 8, "buckling": 2}


@dataclass
class Table:
    title: str
    set: str = ""
    time: float = math.nan
    mode: int | None = None
    step: int | None = None
    is_buckling_base: bool = False  # the static solution from which a *BUCKLE step starts
    lines: list[str] = field(default_factory=list)

    @property
    def is_eigenvalues(self) -> bool:
        return self.title in _EIGEN_TITLES.values()

    def rows(self) -> list[list[float]]:
        width = _WIDTHS.get(self.title)
        rows = [[parse_number(token) for token in line.split()[:width]] for line in self.lines]
        if width and any(len(row) < width for row in rows):
            raise RunFailure(f"a row of {self.title} in the .dat file is cut short")
        return rows


def read_tables(text: str) -> list[Table]:
    """The tables in the order printed. Raise RunFailure if any number is not finite."""
    if found := _NOT_FINITE.search(text):
        raise RunFailure(f"CalculiX wrote {found[1]} in its results")
    tables: list[Table] = []
    current: Table | None = None
    mode: int | None = None
    shape: list[Table] = []  # the tables of this mode so far
    for line in filter(str.strip, text.splitlines()):
        if _NUMERIC.match(line):
            if current:
                current.lines.append(line)
            continue
        packed = line.replace(" ", "")
        if header := _HEADER.match(line):
            current = Table(header["title"], header["set"], parse_number(header[3]))
            if any(t.time != current.time or _same_request(t, current) for t in shape):
                mode, shape = None, []
            if mode is not None:
                current.mode = mode
                shape.append(current)
            tables.append(current)
        elif packed in _EIGEN_TITLES:
            current, mode, shape = Table(_EIGEN_TITLES[packed]), None, []
            tables.append(current)
        elif number := _MODE.fullmatch(packed):
            current, mode, shape = None, int(number[1]), []
        elif current and (current.lines or not current.is_eigenvalues):
            current = None
    _mark_buckling_bases(tables)
    return tables


def _same_request(one: Table, other: Table) -> bool:
    return (one.title, one.set) == (other.title, other.set)


def _mark_buckling_bases(tables: list[Table]) -> None:
    """What a *BUCKLE step prints of each mode, it also prints once before its factors."""
    for index, table in enumerate(tables):
        if table.title == "buckling":
            after = tables[index + 1 :]
            count = next((i for i, later in enumerate(after) if later.mode != 1), len(after))
            for base in tables[max(index - count, 0) : index]:
                base.is_buckling_base = any(_same_request(base, t) for t in after[:count])


def assign_steps(tables: list[Table], deck: Deck, status: str) -> None:
    """Number the tables' steps, which the .dat file does not give, from the deck and .sta file."""
    ends = {}
    for fields in map(str.split, status.splitlines()):
        # An attempt that did not converge has a U after its number.
        if len(fields) == 7 and all(map(str.isdigit, fields[:4])):
            ends[int(fields[0])] = parse_number(fields[4])
    eigen_steps = [n for n, name in enumerate(deck.procedures, 1) if name in _EIGEN_PROCEDURES]
    # Cyclic symmetry prints several tables in one step, so they cannot be counted off.
    is_countable = len(eigen_steps) == sum(table.is_eigenvalues for table in tables)
    if not is_countable:
        return
    passed, coming = 0, [*eigen_steps, len(deck.procedures) + 1]
    for table in tables:
        if table.is_eigenvalues:
            table.step = passed = coming.pop(0)
        elif table.is_buckling_base:
            table.step = coming[0]
        elif table.mode is not None:
            table.step = passed
        else:
            steps = range(passed + 1, coming[0])
            if len(steps) == 1:
                table.step = steps[0]
            elif not deck.resets_time and all(step in ends for step in steps):
                # The .sta file has six digits.
                table.step = next((s for s in steps if table.time <= ends[s] * (1 + 6e-6)), None)
