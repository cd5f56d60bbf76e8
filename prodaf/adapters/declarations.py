"""What every adapter does with its table: check names, compile formulas, keep the result."""

from collections.abc import Iterable
from typing import Any

from prodaf.errors import InputError, under_key
from prodaf.formulas import Formula, check_name


def remember(adapter: Any, **attributes: Any) -> None:
    """Keep what `__post_init__` has worked out on a frozen adapter."""
    vars(adapter).update(attributes)


def check_names(key: str, names: Iterable[str]) -> None:
    """Raise InputError unless the list or table at `key` has distinct, usable names."""
    seen: set[str] = set()
    for index, name in enumerate(names):
        with under_key(key, name if isinstance(names, dict) else index):
            check_name(name)
            if name in seen:
                raise InputError(f"{name!r} is listed twice")
        seen.add(name)
    if not seen:
        raise InputError("give at least one", (key,))


def formula_at(value: str | float, *key: str | int) -> Formula:
    with under_key(*key):
        return Formula(str(value))


def distinct(groups: Iterable[Iterable[str]], without: Iterable[str] = ()) -> tuple[str, ...]:
    """The names in all groups, each once, in order of first appearance."""
    excluded = set(without)
    return tuple(dict.fromkeys(name for group in groups for name in group if name not in excluded))


def one_of(spec: Any, kinds: Iterable[str]) -> str | None:
    """Which of the exclusive options `kinds` is set on `spec`, if any."""
    given = [kind for kind in kinds if getattr(spec, kind) is not None]
    if len(given) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both", (given[1],))
    return given[0] if given else None
