"""Fixed-width fields of an input deck: which placeholders are in one, and numbers that fit."""

import enum
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

# Format name: the field's width, and the letter of its exponent. Nastran needs none: 7.85-9.
NAMED_FORMATS = {"nastran8": (8, ""), "nastran16": (16, ""), "dyna10": (10, "e")}

_SEPARATOR_BEFORE = re.compile(r"""[,;=:(\[{>"'][ \t]*\Z""")
_SEPARATOR_AFTER = re.compile(r"""[ \t]*[,;)\]}<"']""")
_NUMBER_BEFORE = re.compile(r"\d\.?\Z")
_NUMBER_AFTER = re.compile(r"[+-]?\.?\d")


class Layout(enum.Enum):
    """What the line around a placeholder says of how the solver finds the value."""

    FIXED = enum.auto()  # by its columns
    FREE = enum.auto()  # by separators
    EITHER = enum.auto()  # there are only blanks around it
    ALONE = enum.auto()  # it starts its line and is the only one, so the other lines must tell


class Slot(NamedTuple):
    """A placeholder's place in a line."""

    before: str  # the text back to the last placeholder, or to the start of the line
    width: int  # 0 if the format gives none
    may_be_column: bool  # false of widths that are only a habit, as in 1.6e and 02d


def layouts(slots: Sequence[Slot], rest: str, *, is_argument: bool = False) -> list[Layout]:
    """The layout of each placeholder of one line, which ends in `rest`.

    >>> [each.name for each in layouts([Slot("", 10, True), Slot("", 10, True)], "")]
    ['FIXED', 'FIXED']
    >>> [each.name for each in layouts([Slot("E = ", 10, True), Slot(" ", 10, True)], "")]
    ['FREE', 'EITHER']
    """
    texts = [*(slot.before for slot in slots), rest]
    touching = [
        (index > 0 and not texts[index])
        or (index + 1 < len(slots) and not texts[index + 1])
        or (
            slot.may_be_column
            and bool(_NUMBER_BEFORE.search(texts[index]) or _NUMBER_AFTER.match(texts[index + 1]))
        )
        for index, slot in enumerate(slots)
    ]
    is_card = any(touching) or _is_on_card_columns(slots)
    found = []
    for index, slot in enumerate(slots):
        is_separated = _SEPARATOR_BEFORE.search(slot.before) or _SEPARATOR_AFTER.match(
            texts[index + 1]
        )
        if touching[index]:
            found.append(Layout.FIXED)
        elif is_separated or is_argument or not slot.may_be_column:
            found.append(Layout.FREE)
        elif len(slots) == 1 and not slot.before and not _NUMBER_AFTER.match(rest.lstrip()):
            found.append(Layout.ALONE)
        else:
            found.append(Layout.FIXED if is_card else Layout.EITHER)
    return found


def _is_on_card_columns(slots: Sequence[Slot]) -> bool:
    """Whether every field starts at a multiple of its width; those of 16 follow one of 8."""
    column = 0
    for slot in slots:
        column += len(slot.before)
        if not slot.width or column % (8 if slot.width == 16 else slot.width):
            return False
        column += slot.width
    return True


def fit(value: float, width: int, letter: str = "e", *, as_in_json: bool = False) -> str | None:
    """`value` with the most digits that `width` characters hold; None if they hold none.

    There is always a decimal point. Without one, Nastran takes the number for an integer, and a
    Fortran `F10.4` divides it by 10,000. With `as_in_json`, it has a digit on either side.

    >>> fit(-41234.56789, 10), fit(7.85e-9, 8), fit(-1.23456e-10, 8, letter="")
    ('-41234.568', ' 7.85e-9', '-.1235-9')
    """
    sign = "-" if value < 0 else ""
    for count in range(min(width, 16), 0, -1):
        rounded = f"{abs(value):.{count - 1}e}"
        if math.isinf(float(rounded)):
            continue
        mantissa, exponent = rounded.split("e")
        digits = mantissa.replace(".", "").rstrip("0") or "0"
        for text in _spellings(digits, int(exponent) + 1, letter):
            if len(sign + text) <= width and (not as_in_json or re.search(r"\d\.\d", text)):
                return (sign + text).rjust(width)
    return None


def _spellings(digits: str, point: int, letter: str) -> Iterator[str]:
    """The ways to write 0.`digits` times 10 ** `point`, the most familiar first."""
    if point <= 0:
        plain = "0." + "0" * -point + digits
    else:
        plain = digits[:point].ljust(point, "0") + "." + digits[point:]
    yield plain + "0" if plain.endswith(".") else plain
    yield plain.removeprefix("0")
    if letter and len(digits) == 1:
        yield f"{digits}.0{letter}{point - 1:d}"
    # Moving the point may save a digit of the exponent.
    for whole in (1, 0, *range(2, len(digits) + 1)):
        yield f"{digits[:whole]}.{digits[whole:]}{letter}{point - whole:{'' if letter else '+'}d}"
