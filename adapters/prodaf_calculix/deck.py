"""What is needed of a filled input deck: its steps, its size, and that no number will be cut."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from prodaf.adapters import RunFailure, parse_number

FIELD_WIDTH = 20
_PROCEDURES = ("*STATIC", "*FREQUENCY", "*COMPLEXFREQUENCY", "*BUCKLE")


@dataclass(frozen=True)
class Deck:
    procedures: list[str]  # of each step: one of _PROCEDURES, or "" for any other
    size: float  # the diagonal of the box around the nodes
    resets_time: bool


def read_deck(path: Path) -> Deck:
    """Read a deck and the files that it includes. Raise RunFailure if CalculiX would misread it."""
    procedures: list[str] = []
    nodes = []
    keyword, resets_time = "", False
    for where, line in _lines(path, path.parent, ()):
        fields = line.upper().split(",")
        if line.startswith("*"):
            keyword = fields[0]
            resets_time |= any(f.startswith(("TIMERESET", "TOTALTIMEATSTART")) for f in fields)
            if keyword == "*STEP":
                procedures.append("")
            elif keyword in _PROCEDURES and procedures:
                procedures[-1] = keyword
        elif keyword != "*HEADING":
            for field in fields:
                if len(field) > FIELD_WIDTH:
                    _refuse_cut(field, where)
            if keyword == "*NODE":
                nodes.append([_number(field) or 0.0 for field in [*fields, "", "", ""][1:4]])
    size = math.hypot(*(max(axis) - min(axis) for axis in zip(*nodes, strict=True)))
    return Deck(procedures, size, resets_time)


def _lines(path: Path, folder: Path, above: tuple[Path, ...]) -> Iterator[tuple[str, str]]:
    """Each line with its place, and without blanks, which CalculiX drops too."""
    if path in above:
        raise RunFailure(f"{path.name} includes itself")
    if not path.is_file():
        raise RunFailure(f"{path.name} is not in the run's folder; list it in `copy` or `link`")
    text = path.read_text("utf-8", "surrogateescape")
    for number, written in enumerate(text.split("\n"), 1):
        line = "".join(written.split())
        if line.upper().startswith("*INCLUDE"):
            name = written.partition("=")[2].strip()
            name = name.split('"')[1] if name.startswith('"') else name.replace(" ", "")
            yield from _lines(folder / name, folder, (*above, path))
        elif line and not line.startswith("**"):
            yield f"{path.name}, line {number}", line


def _number(field: str) -> float | None:
    try:
        return parse_number(field)
    except RunFailure:
        return None


def _refuse_cut(field: str, where: str) -> None:
    meant, read = _number(field), _number(field[:FIELD_WIDTH])
    # Losing the last of many decimals does no harm; losing a part of the exponent does.
    if meant is not None and (read is None or not math.isclose(meant, read, rel_tol=1e-9)):
        raise RunFailure(
            f"{where}: CalculiX reads only {FIELD_WIDTH} characters of a field, so {field} would "
            f"become {field[:FIELD_WIDTH]}; a placeholder with no format always fits"
        )
