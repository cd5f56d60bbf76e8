"""The number that a pattern's group captured, and the ways in which it may be only a part."""

import re
from functools import cache
from operator import add

from prodaf.adapters.tokens import (
    BLANK_GROUPS,
    COMMA_GROUPS,
    DECIMAL_COMMA,
    DETACHED_EXPONENT,
    GROUP_MARKS,
    MARKED_GROUPS,
    field_at,
    parse_number,
)
from prodaf.data.numbers import NUMBER
from prodaf.errors import RunFailure

# A group that counts characters, such as (.{8}) or ([ \d.-]{8}), is a fixed-width field.
_COUNTING_GROUP = re.compile(r"(?<!\\)\((?:\?P<\w+>)?(?:(?:\.|\\S|\[[^\]]+\])\{\d+\}|\.{2,})\)")
_NUMBER = re.compile(rf"[+-]?(?:\d+\.\d*|\.\d+)[ED] \d\d(?![\d.])|{NUMBER.pattern}")
_CUT_BEFORE = re.compile(r"(?:\d\.?|(?<![\w.])\.|(?<![\w-])-\.?|[\d.][eEdDqQ][+-]?|\u2212)\Z")
_CUT_AFTER = re.compile(r"\.?\d|\.?#|[eEdDqQ](?:[+-]|(?![^\W\d]))|[+-]\d+(?![\d.])")
_ENDS_IN_EXPONENT = re.compile(r"\.\d*(?:[+-]\d{1,3}|[ED] \d\d)\Z")
_UNREADABLE = r"(?i:\*{3,}|#{3,}|[+-]?(?:nan|inf(?:inity)?)\b|[+-]\.?\d[\d.eEdD+-]*)"
_DIGITS = r"\.?\d(?:[\d.,]*\d)?\.?(?:[eEdD]?[+-]\d+)?"
# Digits that touch a word may be a part of its name, as in S12, unless they have a point.
_UNSIGNED = rf"(?:(?<!\w)|(?=\d+\.\d))(?<![.,]){_DIGITS}"
_LONGEST_NUMBER = 440  # 1e308 in full, with thousands marks


def captured_number(match: re.Match[str]) -> float:
    r"""The whole number that a pattern's group captured, or captured the start of.

    >>> captured_number(re.search(r"S=([\d.]+)", "S=1.5E+03 MPa"))
    1500.0
    >>> captured_number(re.search(r"S=(.{6})", "S=12.5001000"))
    12.5
    """
    text, group = match.string, match.lastindex or 0
    captured = match[group] or ""
    if captured and _counts_characters(match.re.pattern):
        try:
            return parse_number(field_at(text, *match.span(group)))
        except RunFailure:
            pass  # what follows completes the number, or says why it cannot
    token = captured.lstrip(" \t\n([{\"'")
    start = match.end(group) - len(token)
    token = token.rstrip(" \t\n,;)]}\"'")
    number = _NUMBER.match(text, start) if token else None
    if number is None or (len(token) > len(number[0]) and token != number[0] + "."):
        _refuse_part(match, token, start, start + len(token), is_whole=True)
        return parse_number(token)
    _refuse_part(match, token, start, number.end())
    return parse_number(_with_its_groups(match, start, number.end()))


@cache
def _counts_characters(pattern: str) -> bool:
    return bool(_COUNTING_GROUP.search(pattern))


@cache
def _separates_by_commas(pattern: str) -> bool:
    """Whether it spells out a comma, other than in [^,] or {1,8}."""
    return "," in re.sub(r"\[[^\]]*\]|\{[^}]*\}", "", pattern)


def _refuse_part(
    match: re.Match[str], token: str, start: int, end: int, *, is_whole: bool = False
) -> None:
    text = match.string
    if is_whole and not re.fullmatch(r"[+-]?[\d.]+[+-]\d+", token):
        return  # it is judged as a token
    touches_last_field = token[0] in "+-" and text[start - 1 : start].isdigit()
    cut_before = _CUT_BEFORE.search(text, max(start - 3, 0), start) and not touches_last_field
    is_exponent = re.fullmatch(r"[+-]?\d+", text[start:end]) and _ENDS_IN_EXPONENT.search(
        text, max(start - _LONGEST_NUMBER, 0), end
    )
    if exponent := DETACHED_EXPONENT.match(text, end):
        raise RunFailure(f"{token + exponent[0]!r:.60} is not a number")
    if cut_before or is_exponent or _CUT_AFTER.match(text, end):
        around = text[max(start - 12, 0) : end + 12]
        raise RunFailure(
            f"the pattern captures {token!r}, only a part of {around!r}; "
            r"use (\S+), or for a fixed-width field a count such as (.{8})"
        )


def _with_its_groups(match: re.Match[str], start: int, end: int) -> str:
    """The text start:end, or the longer number that thousands marks or a comma may make it."""
    text, group = match.string, match.lastindex or 0
    ends_pattern = match.end() == match.end(group)
    before = text[max(start - _LONGEST_NUMBER, 0) : start]
    first = start - len(before) + len(before.rstrip(f"0123456789+-.,{GROUP_MARKS}"))
    kinds = [(MARKED_GROUPS, first)]
    if not _separates_by_commas(match.re.pattern):
        kinds += [(COMMA_GROUPS, first), (DECIMAL_COMMA, first)]
    if ends_pattern:
        kinds += [(COMMA_GROUPS, start), (DECIMAL_COMMA, start), (BLANK_GROUPS, start)]
    if match.start() == match.start(group):
        label = re.search(r"[=:][ \t]*([+-]?\d[\d ]*)\Z", before)
        kinds += [(BLANK_GROUPS, start - len(label[1]))] if label else []
    for kind, position in kinds:
        longer = kind.match(text, position)
        if longer and longer.end() >= end and len(longer[0]) > end - start:
            return longer[0]
    return text[start:end]


def refuse_skipped(matches: list[re.Match[str]], start: int, end: int) -> None:
    r"""Raise RunFailure if a narrow group such as `([\d.]+)` passed over a value in start:end.

    Otherwise an early iterate would stand in for a final NaN, `*****` or negative number, or
    for one that is spelt another way or fills its field.
    """
    last = matches[-1]
    text, group = last.string, last.lastindex or 0
    label = text[last.start() : last.start(group)]
    if not label.strip():
        return
    starts = {match.start() for match in matches}
    indent = len(label) - len(label.lstrip())
    # A label such as "step 12: S =" has other numbers on other lines.
    parts = re.split(_DIGITS, label.lstrip()) if label[indent].isalpha() else [label.lstrip()]
    spaced = (r"[ \t]*".join(["", *map(re.escape, part.split()), ""]) for part in parts)
    loose_label = f"({_DIGITS})".join(spaced).removeprefix(r"[ \t]*")
    loose = re.compile(f"{loose_label}(?:{_UNREADABLE}|(?P<unsigned>{_UNSIGNED}))")
    ending = _rest_of_line(text, last.end(group))
    for found in loose.finditer(text, start, end):
        if any(found.start() - shift in starts for shift in range(indent + 1)):
            continue
        if found["unsigned"] and _rest_of_line(text, found.end()) != ending:
            continue  # a line of another kind, which the narrow group is there to leave out
        # Would it have matched here, had the value been like the one that it did match?
        before = text[max(found.start() - 200, 0) : found.start()]
        own_label = "".join(map(add, parts, [*found.groups()[:-1], ""]))
        trial = before + own_label + last[group] + text[found.end() : found.end() + 200]
        if not last.re.match(text, found.start()) and last.re.match(trial, len(before)):
            raise RunFailure(rf"the pattern passes over {found[0]!r:.80}; capture with \s*(\S+)")


def _rest_of_line(text: str, start: int) -> str:
    """Its words, without numbers or blanks."""
    return re.sub(rf"[+-]?{_DIGITS}|\s", "", text[start : start + 200].partition("\n")[0])
