"""The content of result.json as flat tables."""

from collections.abc import Iterator, Mapping
from typing import Any

from prodaf.errors import InputError
from prodaf.presentation.cells import Data
from prodaf.presentation.outline import presentations

Row = dict[str, str | float | bool | None]
HEADLINE = ("pf", "beta", "pf_interval", "converged", "warnings")


def table(result: Data, name: str) -> list[Row]:
    """Every row has every column. A table that the result has nothing for is empty."""
    sources = [each.tables[name] for each in presentations(result) if name in each.tables]
    if not sources and name not in (names := table_names()):
        raise InputError(f"there is no table {name!r}; choose from {', '.join(names)}")
    rows = [dict(_cells(row)) for source in sources for row in source(result)]
    blank = dict.fromkeys(key for row in rows for key in row)
    return [blank | row for row in rows]


def table_names() -> list[str]:
    names = {name for each in presentations() for name in each.tables}
    return sorted(names, key=lambda name: (name != "limit_states", name))


def only(data: Data, *keys: str) -> Data:
    return {key: data.get(key) for key in keys}


def named(label: str, entries: Data) -> Iterator[Data]:
    return ({label: name, **entry} for name, entry in entries.items())


def system_row(result: Data, section: str) -> list[Data]:
    """A section's row in the table "system", which all Pfs of a whole structure share."""
    return [{"analysis": section, **only(result[section], "method", *HEADLINE)}]


def _cells(row: Data, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if isinstance(value, Mapping):
            yield from _cells(value, f"{prefix}{key}.")
        elif key.endswith("interval") and not prefix:
            stem = key.removesuffix("interval")
            yield from zip((f"{stem}low", f"{stem}high"), value or (None, None), strict=True)
        elif isinstance(value, list | tuple):
            yield prefix + key, "; ".join(map(str, value))
        else:
            yield prefix + key, value
