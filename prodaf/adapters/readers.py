"""Finding the tokens of an output in JSON, or in a file that holds nothing else."""

import json
import re
from collections.abc import Iterator
from typing import Any

from prodaf.adapters.tokens import split_fields
from prodaf.errors import RunFailure, suggestion


def json_values(text: str, path: str) -> list[str]:
    """The values at a path such as `cases[0].stress` or `nodes[*].u`; a list gives its items.

    >>> json_values('{"nodes": [{"u": 1}, {"u": [2, 3.5]}]}', "nodes[*].u")
    ['1', '2', '3.5']
    """
    try:
        found = [json.loads(text, parse_float=str, parse_int=str, parse_constant=str)]
    except (ValueError, RecursionError) as error:
        raise RunFailure(f"it is not complete JSON: {error}") from None
    is_key = isinstance(found[0], dict) and path in found[0]
    for step in [path] if is_key else re.findall(r"[^.\[\]]+", path):
        found = [child for parent in found for child in _children(parent, step)]
    tokens = list(_leaves(found))
    if not tokens:
        raise RunFailure(f"{path} is empty")
    return tokens


def bare_numbers(text: str, several: bool) -> list[str]:
    fields = split_fields(text)
    if not fields:
        raise RunFailure("it is empty")
    if len(fields) > 1 and not several:
        raise RunFailure("it holds more than one number; give a pattern, marker, column or reduce")
    return fields


def _children(parent: Any, step: str) -> list[Any]:
    if isinstance(parent, dict):
        if step in parent:
            return [parent[step]]
        if step == "*":
            return list(parent.values())
        raise RunFailure(f"there is no key {step!r}; {suggestion(step, parent)}")
    if isinstance(parent, list):
        if step == "*":
            return parent
        if re.fullmatch(r"-?\d+", step) and -len(parent) <= int(step) < len(parent):
            return [parent[int(step)]]
    raise RunFailure(f"there is no {step!r} in {parent!r:.60}")


def _leaves(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _leaves(item)
    else:
        yield value if isinstance(value, str) else json.dumps(value)
