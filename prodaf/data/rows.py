"""Rows of text cells, and what tells headings, units and summaries from data."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from prodaf.data.numbers import is_like_a_value, is_number

_BRACKETS = r"(?:\[[^\]]*\]|\([^)]*\)|\{[^}]*\})"
_SYMBOL = (
    r"(?:[GMkcmμun]?(?:Pa|Nm|N|m|g|s|Hz|J|W|V|ε)|[kpM]si|psf|lb[fs]?|kips?|kgf|in|ft|bar|rad|deg"
    r"|°[CF]?|K|t|h|sec|min|%|cycles|hours|days|years|(?:micro)?strain)(?:\^?-?\d)?"
)
_UNIT = rf"(?:1/)?{_SYMBOL}(?:[/*·. -]{_SYMBOL})*"
_UNIT_CELL = re.compile(rf"{_BRACKETS}|(?:in )?{_UNIT}|[Uu]nits?:?")
_UNIT_SUFFIX = re.compile(rf"(?:\s*{_BRACKETS}|(?:, ?| / | in ){_UNIT})$")
_SUMMARY = re.compile(
    r"(?:(?:sample|grand|overall) )?(?:(?P<extreme>max|min)(?:imum)?|(?P<count>n)|mean|average|avg"
    r"|median|(?:sub)?totals?|sum|count|variance|range|sd|c\.?o?\.?v|st(?:d|andard)?\.? ?dev\w*|std"
    r"|coefficient of variation|mittel(?:wert)?|summe|gesamt|standardabweichung|moyenne|somme"
    r"|[ée]cart[- ]type|m[ée]dia|promedio|suma|totale)"
    rf"\.?(?: value)?(?:\s*{_BRACKETS})?(?:[\s:=,;]+(?:[+-]?\d[\d.,eE+-]*\s*%?)?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Row:
    line: int  # from 1, as an editor or a spreadsheet shows it
    cells: list[str]
    is_comment: bool = False
    is_aggregate: bool = False  # has a formula such as AVERAGE, of the cells above it

    @property
    def width(self) -> int:
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)

    @property
    def has_number(self) -> bool:
        return not self.is_comment and any(map(is_number, self.cells))

    @property
    def has_value(self) -> bool:
        return not self.is_comment and any(map(is_like_a_value, self.cells))

    @property
    def is_units(self) -> bool:
        cells = [unicodedata.normalize("NFKC", cell) for cell in self.cells if cell]
        if any(is_number(cell.strip("()")) for cell in cells):  # (3.5) is an accountant's -3.5
            return False
        return any(map(_UNIT_CELL.fullmatch, cells)) or set(cells) == {"-"}

    @property
    def summary(self) -> str | None:
        """For a row that sums others up, "max", "min", "n" or "other"; else None."""
        label = _SUMMARY.fullmatch(next(cell for cell in self.cells if cell))
        if self.is_aggregate:
            return "other"
        return (label["extreme"] or label["count"] or "other").lower() if label else None

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The rows of a file that are not empty."""

    rows: list[Row]
    delimiter: str  # "" for a workbook, or for text of one column


def positions(name: str, cells: Sequence[str]) -> list[int]:
    """The cells that are this heading: exactly, or else but for its case, or else for a unit.

    >>> positions("yield_stress", ["id", "Yield stress [MPa]"]), positions("E", ["e", "E (GPa)"])
    ([1], [1])
    """
    for form in (str.strip, without_unit, _folded, lambda text: _folded(without_unit(text))):
        wanted = name.strip() if form in (str.strip, without_unit) else _folded(name)
        if found := [index for index, cell in enumerate(cells) if cell and form(cell) == wanted]:
            return found
    return []


def without_unit(heading: str) -> str:
    return _UNIT_SUFFIX.sub("", unicodedata.normalize("NFKC", heading[:200])).strip()


def heading_row(rows: Sequence[Row], names: Collection[str]) -> tuple[int, int]:
    """How many of the names the likeliest row of headings has, and its index."""
    wanted = {_folded(name) for name in names}
    best = (0, False, 0, 0)
    for index, row in enumerate(rows[:1000] if wanted else []):
        cells = [cell for cell in row.cells if cell[:1] and not is_number(cell)]
        if count := len(wanted & {_folded(f(c)) for c in cells for f in (str, without_unit)}):
            best = max(best, (count, not row.is_comment, len(cells), -index))
    return best[0], -best[3]


def _folded(text: str) -> str:
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", text)).strip().casefold()
