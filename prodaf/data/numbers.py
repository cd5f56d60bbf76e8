"""Numbers in cells: decimal points or commas, thousands separators, and Fortran's exponents."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from prodaf.errors import InputError

DECIMAL_OPTION = ', or set decimal to "." or ","'
# Fortran drops the letter of a three-digit exponent: 1.5-103.
NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))"
    r"(?:[eEdDqQ](?P<exponent>[+-]?\d+)|(?P<bare>[+-]\d{3})(?![\d.]))?"
)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<by>[., '])(?:\d{2,3}(?P=by))*\d{3})"
    r"(?P<fraction>(?!(?P=by))[.,]\d*)?"
)
_PLAIN = str.maketrans(
    "\u2212\u2013\uff0d\uff0e\uff0c\u00a0\u202f\u2009\u2019"
    + "".join(map(chr, range(0xFF10, 0xFF1A))),
    "---.,   '0123456789",
)
_BOUND = re.compile(r"(?:>=?|≥)\s*")
_LIKE_A_VALUE = re.compile(
    r"[<>≤≥=~≈( ]*[+\u2212-]?(?:[.,]?\d|(?:[qs]?nan|inf|infinity)$)|\*\*|#[A-Z/]{3}|n/?a$", re.I
)


def plain_number(token: str) -> float | None:
    """The value of a token with a decimal point and no separators, if it is one."""
    number = NUMBER.fullmatch(token)
    if number and (not number["bare"] or "." in token):
        return float(f"{number['digits']}e{number['exponent'] or number['bare'] or 0}")
    return None


def without_bound(cell: str) -> str:
    """`1e7` for the run-out `>1e7`."""
    return cell[bound.end() :] if (bound := _BOUND.match(cell)) else cell


def readings(cell: str) -> dict[str, float]:
    """The cell's value for each decimal mark with which it is a number.

    >>> readings("1,234"), readings("1.234,5"), readings("1,5")
    ({'.': 1234.0, ',': 1.234}, {',': 1234.5}, {',': 1.5})
    """
    text = cell if cell.isascii() else cell.translate(_PLAIN)
    grouped, found = _GROUPED.fullmatch(text), {}
    for mark, other in (".,", ",."):
        digits = text
        if grouped and grouped["by"] != mark:
            digits = grouped["whole"].replace(grouped["by"], "") + (grouped["fraction"] or "")
        if other not in digits and (value := plain_number(digits.replace(",", "."))) is not None:
            found[mark] = value
    return found


def is_number(cell: str) -> bool:
    return bool(readings(without_bound(cell)))


def is_like_a_value(cell: str) -> bool:
    """True of mistyped and missing numbers too, which must not pass for a title."""
    return bool(_LIKE_A_VALUE.match(cell))


def unambiguous(value: float) -> str:
    """A number as text that has one reading."""
    return f"{value!r}e0" if _MAYBE_THOUSANDS.fullmatch(repr(value)) else repr(value)


@dataclass(frozen=True)
class Notation:
    """How one column writes its numbers."""

    stated: str | None = None
    inferred: str | None = None  # the decimal mark of a cell such as 1,234

    @classmethod
    def of(cls, column: Iterable[str], table: Iterable[str], delimiter: str) -> "Notation":
        """Judge by the column's other cells or, where they do not tell, by the table's."""
        cells = [without_bound(cell).translate(_PLAIN) for cell in column]
        doubtful = {cell[-4] for cell in cells if _MAYBE_THOUSANDS.fullmatch(cell)}
        if not doubtful:
            return cls()
        marks, is_grouped = _evidence(cells)
        # 987 beside 1.234 is how whole numbers look with a thousands separator.
        is_mixed = not marks and any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in cells)
        if not marks:
            marks, is_grouped = _evidence(table)
        if len(marks) == 1 and (is_grouped or doubtful == marks):
            return cls(inferred=marks.pop())
        is_plain = not marks and doubtful == {"."} and delimiter != ";"
        return cls(inferred="." if is_plain and (delimiter == "," or not is_mixed) else None)

    def value(self, cell: str, option: str = "") -> float:
        """Raise InputError with a cause that starts with the cell, and may end with `option`."""
        found = readings(cell)
        if not found:
            raise InputError(f"{cell!r:.60} is not a plain number")
        if self.stated and self.stated not in found:
            raise InputError(f"{cell!r:.60} is not a number with the decimal mark {self.stated!r}")
        if len(values := set(found.values())) == 1:
            return values.pop()
        if mark := self.stated or self.inferred:
            return found[mark]
        raise InputError(
            f"{cell!r} may have a decimal mark or a thousands separator; "
            f"write {cell}0 or {cell[:-4]}{cell[-3:]}{option}"
        )


def _evidence(cells: Iterable[str]) -> tuple[set[str], bool]:
    """The decimal marks of the cells that allow only one, and whether any has separators too."""
    marks: set[str] = set()
    is_grouped = False
    for cell in cells:
        if len(found := readings(cell)) == 1:
            marks |= found.keys()
            is_grouped |= ("," if "." in found else ".") in cell
    return marks, is_grouped
