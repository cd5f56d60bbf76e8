"""Numbers in a solver's text: whole tokens only, Fortran's forms included."""

import re

from prodaf.data.numbers import NUMBER, plain_number
from prodaf.errors import RunFailure

_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_NAN = re.compile(r"[+-]?(?:[qs]?nan\S*|1\.#(?:IND|[QS]NAN)\S*)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eEdD][+-]?\d+)?")
# Fixed-width fields touch where the second is negative: 1.0E+00-2.0E+00.
_WORD_BREAK = re.compile(r"[\s=;|]+|(?<=\d)(?=-\d*\.\d)")
_CUT_BEFORE = re.compile(r"(?:\d\.?|(?<![\w.])\.|(?<![\w-])-\.?|[\d.][eEdDqQ][+-]?)\Z")
_CUT_AFTER = re.compile(r"\.?\d|\.?#|[eEdDqQ](?:[+-]|(?![^\W\d]))|[+-]\d+(?![\d.])")
_UNREADABLE = r"(?i:\*{3,}|[+-]?(?:nan|inf(?:inity)?)\b|[+-]\.?\d[\d.eEdD+-]*)"


def parse_number(token: str) -> float:
    """The value of a whole token. Raise RunFailure for NaN and for anything but a number.

    >>> parse_number("1.5D+03"), parse_number("-1.5-103"), parse_number("Infinity")
    (1500.0, -1.5e-103, inf)
    """
    token = token.strip().replace("\N{MINUS SIGN}", "-")
    if (value := plain_number(token)) is not None:
        return value
    if _INFINITY.fullmatch(token):
        return float(token)
    if _NAN.fullmatch(token):
        raise RunFailure(f"the solver wrote NaN ({token!r:.40})")
    if "**" in token:
        raise RunFailure(f"the solver wrote {token!r:.40}: the number overflowed its field")
    if _DECIMAL_COMMA.fullmatch(token):
        raise RunFailure(f"{token!r:.40} may be one number with a decimal comma, or two numbers")
    raise RunFailure(f"{token!r:.60} is not a number")


def split_fields(line: str) -> list[str]:
    """The fields of a line. `1,5` stays in one piece, since its meaning is in doubt."""
    fields: list[str] = []
    for word in _WORD_BREAK.split(line):
        fields += [word] if _DECIMAL_COMMA.fullmatch(word) else word.split(",")
    return [field for field in fields if field not in ("", ":")]


def captured_number(match: re.Match[str]) -> float:
    r"""The whole number that a pattern's group captured, or captured the start of.

    >>> captured_number(re.search(r"S=([\d.]+)", "S=1.5E+03 MPa"))
    1500.0
    """
    text, group = match.string, match.lastindex or 0
    captured = match[group] or ""
    token = captured.lstrip(" \t\n([{\"'")
    start = match.end(group) - len(token)
    token = token.rstrip(" \t\n,;)]}\"'")
    number = NUMBER.match(text, start) if token else None
    if number is None or (len(token) > len(number[0]) and token != number[0] + "."):
        return parse_number(token)
    touches_last_field = token[0] in "+-" and text[start - 1 : start].isdigit()
    cut_before = _CUT_BEFORE.search(text, max(start - 3, 0), start) and not touches_last_field
    if cut_before or _CUT_AFTER.match(text, number.end()):
        around = text[max(start - 12, 0) : number.end() + 12]
        raise RunFailure(rf"the pattern captures {token!r}, only a part of {around!r}; use (\S+)")
    if match.end() == match.end(group) and (comma := _DECIMAL_COMMA.match(text, start)):
        return parse_number(comma[0])
    return parse_number(number[0])


def refuse_skipped(matches: list[re.Match[str]], start: int, end: int) -> None:
    r"""Raise RunFailure if a narrow group such as `([\d.]+)` passed over a value in start:end.

    Otherwise an early iterate would stand in for a final NaN, `*****` or negative number.
    """
    last = matches[-1]
    text, group = last.string, last.lastindex or 0
    label = text[last.start() : last.start(group)]
    if not label.strip():
        return
    starts = {match.start() for match in matches}
    loose = re.compile(r"[ \t]*".join(map(re.escape, label.split())) + rf"[ \t]*({_UNREADABLE})")
    indent = len(label) - len(label.lstrip())
    for found in loose.finditer(text, start, end):
        if any(found.start() - shift in starts for shift in range(indent + 1)):
            continue
        # Would it have matched here, had the value been like the one that it did match?
        before = text[max(found.start() - 200, 0) : found.start()]
        trial = before + label.lstrip() + last[group] + text[found.end() : found.end() + 200]
        if not last.re.match(text, found.start()) and last.re.match(trial, len(before)):
            raise RunFailure(rf"the pattern passes over {found[0]!r:.80}; capture with (\S+)")
