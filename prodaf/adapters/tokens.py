"""Numbers in a solver's text: whole tokens only, the forms of Fortran and Nastran included."""

import re
from collections.abc import Iterator

from prodaf.data.numbers import plain_number, readings
from prodaf.errors import RunFailure

_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_NAN = re.compile(r"[+-]?(?:[qs]?nan\S*|1\.#(?:IND|[QS]NAN)\S*)", re.IGNORECASE)
# Nastran leaves out the letter, as in 7.85-9, and old Fortran the plus, as in 0.1234E 03.
_SHORT_EXPONENT = re.compile(r"([+-]?(?:\d+\.\d*|\.\d+))(?:([+-]\d{1,3})|[ED] (\d\d))")
_BLANK_IN_EXPONENT = re.compile(r"(\.\d*[ED]) (?=\d\d(?![\d.]))")
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
DECIMAL_COMMA = re.compile(rf"[+-]?\d+,\d+{_EXPONENT}")
# With a comma, either one number that has thousands marks or several: 1,234.5 and 1.234,5.
COMMA_GROUPS = re.compile(
    rf"[+-]?[1-9]\d{{0,2}}(?:(?:,\d{{2,3}})*,\d{{3}}(?:\.\d*)?|(?:\.\d{{3}})+,\d+){_EXPONENT}"
)
BLANK_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d*)?(?![\d.])")
# Apostrophes, and thin and no-break spaces, never separate two numbers.
GROUP_MARKS = "'\u2019\u00a0\u202f\u2009"
MARKED_GROUPS = re.compile(rf"[+-]?\d{{1,3}}(?:[{GROUP_MARKS}]\d{{3}})+(?:[.,]\d+)?")
_WORD = re.compile(rf"(?:[^\s=;|]+|(?<=\d)[{GROUP_MARKS}](?=\d{{3}}(?!\d)))+")
# Fixed-width fields touch where the second is negative: 1.0E+00-2.0E+00.
_NEGATIVE_FIELD = re.compile(r"(?<=\d)(?=-\d*\.\d)")
# A unit may follow, as in 1,234.5N/mm2, or a second value after a slash.
_NUMBER_WITH_COMMAS = re.compile(
    rf"((?:{COMMA_GROUPS.pattern}|{DECIMAL_COMMA.pattern}|{MARKED_GROUPS.pattern})"
    r"(?:[^\d,]*|[^\d,.][^,]*|/.*)),?"
)
# As in 1.2345 E+03 and 1.2345 x 10^3.
DETACHED_EXPONENT = re.compile(r" [eEdD][+-]\d+(?![\w.])| ?[x*\u00d7\u00b7] ?10(?:\^|\*\*)[+-]?\d+")
# Stars, a second decimal point, or a sign after a whole number may start another field.
_RUN_TOGETHER = re.compile(
    r"\*{4}|\d\*\*|\*\*[\d.-]"
    r"|^[+-]?\d*\.\d*(?:[eEdD]?[+-]\d+)*(?<=\d)\.(?!\.)|^[+-]?\d+-\d*\.[\d.eEdD+-]*$"
)
# Dates, IP addresses and the numbers of sections have several points too.
_DOTTED_LABEL = re.compile(
    r"(?:\d\d?\.\d\d?\.20\d\d|(?:20)?\d\d\.\d\d\.\d\d|\d{1,3}(?:\.\d{1,3}){3}|(?:\d\.)+$)(?![\d.])"
)


def parse_number(token: str) -> float:
    """The value of a whole token. Raise RunFailure for NaN and for anything but a number.

    Parameters
    ----------
    token : str
        A number as C, Fortran or Nastran writes it.

    Examples
    --------
    >>> parse_number("1.5D+03"), parse_number("-7.85-9"), parse_number("Infinity")
    (1500.0, -7.85e-09, inf)
    """
    token = token.strip().replace("\N{MINUS SIGN}", "-")
    if (value := plain_number(token)) is not None:
        return value
    if short := _SHORT_EXPONENT.fullmatch(token):
        return float(f"{short[1]}e{short[2] or short[3]}")
    if _INFINITY.fullmatch(token):
        return float(token)
    if any(mark in token for mark in GROUP_MARKS) and (found := readings(token)):
        return next(iter(found.values()))
    if _NAN.fullmatch(token):
        raise RunFailure(f"the solver wrote NaN ({token!r:.40})")
    if "**" in token or "##" in token:
        raise RunFailure(f"the solver wrote {token!r:.40}: the number overflowed its field")
    if DECIMAL_COMMA.fullmatch(token):
        raise RunFailure(f"{token!r:.40} may be one number with a decimal comma, or two numbers")
    if COMMA_GROUPS.fullmatch(token) or BLANK_GROUPS.fullmatch(token):
        raise RunFailure(f"{token!r:.40} may be one number with thousands marks, or several")
    raise RunFailure(f"{token!r:.60} is not a number")


def with_signed_exponents(text: str) -> str:
    """`0.1234E+03` for `0.1234E 03`, which would pass for two fields."""
    return _BLANK_IN_EXPONENT.sub(r"\1+", text) if "E " in text or "D " in text else text


def is_run_together(field: str) -> bool:
    """Whether it looks like fixed-width fields that touch.

    >>> [is_run_together(f) for f in ("1.0002.000", "2-1.5", "1.-9-2.-9", "7.85-9", "21.12.2026")]
    [True, True, True, False, False]
    """
    return bool(_RUN_TOGETHER.search(field)) and not _DOTTED_LABEL.match(field)


def split_fields(line: str) -> list[str]:
    """The fields of a line. `1,5` and `1,234.5` stay in one piece: their meaning is in doubt."""
    return [field for field, _ in placed_fields(line)]


def placed_fields(line: str, *, split_groups: bool = False) -> list[tuple[str, int]]:
    """Each field, and where it ends. With `split_groups`, `1,234.5` is two.

    >>> placed_fields("U = 1.0E 00-2.5,3")
    [('U', 1), ('1.0E+00', 11), ('-2.5', 15), ('3', 17)]
    """
    fields = []
    for word in _WORD.finditer(with_signed_exponents(line)):
        end = word.start()
        for part in _touching_numbers(word[0]):
            start, end = end, end + len(part)
            whole = _NUMBER_WITH_COMMAS.fullmatch(part) if "," in part else None
            if whole and not split_groups:
                fields.append((whole[1], start + whole.end(1)))
            else:
                fields += _between_commas(part, start)
    return fields


def _touching_numbers(word: str) -> list[str]:
    parts = _NEGATIVE_FIELD.split(word)
    if len(parts) > 1 and "," not in word:
        # 7.85-92.1+5 is more likely 7.85-9 and 2.1+5 than 7.85 and -92.1+5.
        is_short = [bool(_SHORT_EXPONENT.fullmatch(part)) for part in parts]
        if any(is_short) and any(re.fullmatch(r"[+-]?[\d.]+", part) for part in parts[:-1]):
            return [word]
    return parts


def _between_commas(word: str, start: int) -> Iterator[tuple[str, int]]:
    for field in word.split(","):
        if field not in ("", ":"):
            yield field, start + len(field)
        start += len(field) + 1


def field_at(text: str, start: int, end: int) -> str:
    """The fixed-width field text[start:end]. Raise RunFailure if it plainly cuts a number."""
    before, field, after = text[max(start - 3, 0) : start], text[start:end], text[end : end + 6]
    loses_sign = re.match(r"\.?\d", field) and re.search(r"(?<![\w-])-\Z", before[-2:])
    loses_exponent = re.search(r"[\d.]\Z", field) and re.match(r"[eEdD][+-]?\d", after)
    halves_exponent = re.search(r"[eEdD][+-]\d\Z", field) and re.match(r"\d\d?(?![\d.])", after)
    is_exponent = re.search(r"[\d.][eEdD][+-]?\Z", before)
    if loses_sign or loses_exponent or halves_exponent or (is_exponent and field[:1].strip()):
        around = text[max(start - 12, 0) : end + 12]
        raise RunFailure(f"the field {field!r} is only a part of a number in {around!r}")
    if not field.strip():
        raise RunFailure(f"the field is blank: {text[max(start - 40, 0) : end + 40]!r}")
    return field.strip()
