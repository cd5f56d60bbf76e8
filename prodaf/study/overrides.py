"""Settings given beside a study file, which replace its own."""

import datetime
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from prodaf.errors import InputError, suggestion
from prodaf.study.lines import Key

_PART = r"""\s*(?:"[^"]*"|'[^']*'|[^\s.="'\[\]]+)\s*"""
_KEY = rf"{_PART}(?:\.{_PART}|\[[0-9]+\]\s*)*"
_EXAMPLE = "as in analysis.max_runs=50"


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Values by dotted key. What is not a TOML value is text, and the last of a key counts.

    >>> parse_assignments(["seed=2", "limit_states.g = R - S", "design.variables.b=[1, 4]"])
    {'seed': 2, 'limit_states.g': 'R - S', 'design.variables.b': [1, 4]}
    """
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        found = re.fullmatch(rf"({_KEY})=(.*)", assignment, re.DOTALL)
        if not found or not found[2].strip():
            raise InputError(f"--set {assignment!r:.80}: expected KEY=VALUE, {_EXAMPLE}")
        name = found[1].strip()
        overrides.pop(name, None)  # they are applied in order
        overrides[name] = _value(name, found[2].strip())
    return overrides


def _value(name: str, text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{\"'":
            cause = "is not a TOML value; text in a list or a table needs quotes"
            raise InputError(f"--set {name}: {text!r:.80} {cause}") from None
        return text
    return text if isinstance(value, datetime.date | datetime.time) else value


def split_key(name: str) -> Key:
    """
    >>> split_key('templates."in.txt"'), split_key("correlations[0].value")
    (('templates', 'in.txt'), ('correlations', 0, 'value'))
    """
    if not isinstance(name, str) or not re.fullmatch(_KEY, name):
        raise InputError(f"expected a dotted key, {_EXAMPLE}")
    parts = re.findall(rf"\[([0-9]+)\]|({_PART})", name)
    return tuple(int(index) if index else _unquoted(part.strip()) for index, part in parts)


def _unquoted(part: str) -> str:
    return part[1:-1] if part[0] in "\"'" else part


def override(document: dict[str, Any], key: Key, value: Any) -> None:
    """Put `value` at `key`, and make the tables on the way that are missing."""
    constants = document.get("constants", {})
    # A misspelt constant would be a new one that nothing reads, and change nothing in silence.
    if key[0] == "constants" and key[1:] and key[1] not in constants:
        hint = suggestion(str(key[1]), constants if isinstance(constants, dict) else ())
        raise InputError(f"the study has no such constant; {hint}")
    holder: Any = document
    for depth, part in enumerate(key):
        if isinstance(holder, list):
            if not isinstance(part, int) or part >= len(holder):
                cause = f"is a list of {len(holder)}; choose an entry by its index, from [0]"
                raise InputError(f"{key[depth - 1]!r} {cause}")
        elif not isinstance(holder, dict) or isinstance(part, int):
            kind = "list" if isinstance(part, int) else "table"
            raise InputError(f"{key[depth - 1]!r} is not a {kind} in the study")
        if depth == len(key) - 1:
            holder[part] = value
        else:
            holder = holder.setdefault(part, {}) if isinstance(holder, dict) else holder[part]


def overrides_near(overrides: Mapping[str, Any], key: Key) -> list[str]:
    """The overrides at, above or below the `key` of a fault."""
    return [
        name
        for name in overrides
        if key and all(a == b for a, b in zip(split_key(name), key, strict=False))
    ]
