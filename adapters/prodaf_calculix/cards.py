"""The cards of an input deck as CalculiX reads them, through its included files."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from prodaf.adapters import RunFailure, parse_number

_FIELD_WIDTH = 20
# Parameters of which CalculiX reads less: see its physicalconstantss.f and contactpairs.f.
NARROW_PARAMETERS = {"NEWTONGRAVITY": 10, "ADJUST": 18}
_FILE_PARAMETER = re.compile(r',\s*(?:INPUT|FILE)\s*=\s*(?:"([^"]*)"|([^,]*))', re.I)


@dataclass
class Card:
    """A keyword line and its data lines, in capitals and without blanks, which CalculiX drops."""

    keyword: str
    parameters: dict[str, str]
    where: str
    file: str = ""  # that INPUT= or FILE= names
    lines: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[list[str]]:
        return (line.rstrip(",").split(",") for line in self.lines)

    def entries(self) -> list[str]:
        return [entry for row in self.rows() for entry in row if entry]


def read_cards(text_of: Callable[[str], str], *, check_widths: bool = True) -> list[Card]:
    """The cards of job.inp. `text_of` gives a file's text from its name in the deck.

    Raise RunFailure for a number that CalculiX would cut.
    """
    cards: list[Card] = []
    for name, line_number, written in _lines("job.inp", text_of, ()):
        line = "".join(written.split()).upper()
        where = f"{name}, line {line_number}"
        if line.startswith("*"):
            keyword, *rest = line.split(",")
            parameters = dict(entry.partition("=")[::2] for entry in rest if entry)
            named = _FILE_PARAMETER.search(written)
            file = (named[1] or "".join((named[2] or "").split())) if named else ""
            cards.append(Card(keyword, parameters, where, file))
            for key, value in parameters.items() if check_widths else ():
                _refuse_cut(value, NARROW_PARAMETERS.get(key, _FIELD_WIDTH), where)
        elif cards and cards[-1].keyword != "*HEADING":
            cards[-1].lines.append(line)
            for entry in line.split(",") if check_widths else ():
                _refuse_cut(entry, _FIELD_WIDTH, where)
    return cards


def read_job(folder: Path) -> list[Card]:
    """The cards of the filled deck in a run's folder."""

    def text_of(name: str) -> str:
        path = PurePath(name)
        if not (folder / path).is_file() or (not path.anchor and path.parts[0] == ".."):
            raise RunFailure(f"{name} is not in the run's folder; list it in `copy` or `link`")
        return (folder / path).read_text("utf-8", "surrogateescape")

    return read_cards(text_of)


def number(entry: str) -> float | None:
    try:
        return parse_number(entry)
    except RunFailure:
        return None


def is_cut(entry: str, width: int = _FIELD_WIDTH) -> bool:
    """Losing the last of many decimals does no harm; losing a part of the exponent does."""
    if len(entry) <= width or (meant := number(entry)) is None:
        return False
    read = number(entry[:width])
    return read is None or not math.isclose(meant, read, rel_tol=1e-9)


def _refuse_cut(entry: str, width: int, where: str) -> None:
    if is_cut(entry, width):
        advice = "a placeholder with no format always fits"
        if width < _FIELD_WIDTH:
            advice = f"give the placeholder a format, as in {{{{ x:.{width - 7}e }}}}"
        raise RunFailure(
            f"{where}: CalculiX reads only {width} characters of this field, so {entry} would "
            f"become {entry[:width]}; {advice}"
        )


def _lines(
    name: str, text_of: Callable[[str], str], above: tuple[str, ...]
) -> Iterator[tuple[str, int, str]]:
    if name in above:
        raise RunFailure(f"{name} includes itself")
    short_name = PurePath(name).name
    for line_number, written in enumerate(text_of(name).split("\n"), 1):
        line = "".join(written.split())
        if line[:8].upper() == "*INCLUDE":
            inner = written.partition("=")[2].strip()
            inner = inner.split('"')[1] if inner.startswith('"') else inner.replace(" ", "")
            yield from _lines(inner, text_of, (*above, name))
        elif line and not line.startswith("**"):
            yield short_name, line_number, written
