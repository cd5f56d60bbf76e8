"""The content of result.json as flat tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from prodaf.errors import InputError

Data = Mapping[str, Any]
Row = dict[str, str | float | bool | None]

_HEADLINE = ("method", "pf", "beta", "pf_interval", "converged", "warnings")


def table(result: Data, name: str) -> list[Row]:
    """Every row has every column. A table that the result has nothing for is empty."""
    if name not in TABLES:
        raise InputError(f"there is no table {name!r}; choose from {', '.join(TABLES)}")
    rows = [dict(_cells(row)) for row in TABLES[name](result)]
    blank = dict.fromkeys(key for row in rows for key in row)
    return [blank | row for row in rows]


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


def _at(data: Any, *path: str) -> Any:
    for key in path:
        data = data.get(key) or {}
    return data


def _only(data: Data, keys: Iterable[str]) -> Data:
    return {key: data.get(key) for key in keys}


def _named(label: str, entries: Data) -> Iterator[Data]:
    return ({label: name, **entry} for name, entry in entries.items())


def _each_limit_state(rows: Callable[[Data], Iterable[Data]]) -> Callable[[Data], Iterator[Data]]:
    return lambda result: (
        {"limit_state": name, **row}
        for name, answer in result["limit_states"].items()
        for row in rows(answer)
    )


def _design_points(answer: Data) -> Iterator[Data]:
    for index, point in enumerate(answer["design_points"], 1):
        for name, value in point["values"].items():
            own = {key: point[key].get(name) for key in ("u", "alpha", "importance")}
            yield {"point": index, "variable": name, "value": value, **own}


def _importance(answer: Data) -> Iterator[Data]:
    return ({"variable": n, "importance": share} for n, share in _at(answer, "importance").items())


def _sensitivities(answer: Data) -> Iterator[Data]:
    for name, moments in _at(answer, "sensitivities").items():
        yield from ({"variable": name, **row} for row in _named("parameter", moments))


def _confidence(answer: Data) -> Iterator[Data]:
    if bound := answer.get("confidence"):
        yield _only(bound, ("level", "beta_lower", "pf_upper", "converged", "warnings"))


def _responses(part: str) -> Callable[[Data], Iterator[Data]]:
    return lambda result: (
        {"response": name, **row}
        for name, response in _at(result, "responses").items()
        for row in response[part]
    )


def _sobol(result: Data) -> Iterator[Data]:
    for name, indices in _at(result, "sobol", "indices").items():
        yield from ({"quantity": name, **row} for row in _named("variable", indices))


def _systems(result: Data) -> Iterator[Data]:
    for name in ("system", "series", "progressive"):
        if name in result:
            yield {"analysis": name, **_only(result[name], _HEADLINE)}


def _design(result: Data) -> Iterator[Data]:
    if design := result.get("design"):
        yield _only(design, ("values", "objective", "converged", "warnings"))


def _factors(result: Data) -> Iterator[Data]:
    for name, found in _at(result, "factors", "limit_states").items():
        yield from ({"limit_state": name, **row} for row in _named("variable", found["variables"]))


def _solve(result: Data) -> Iterator[Data]:
    if solve := result.get("solve"):
        for solution in filter(None, solve["curve"] or [solve["solution"]]):
            yield _only(solution, ("at", "value", *_HEADLINE[1:]))


TABLES: Mapping[str, Callable[[Data], Iterable[Data]]] = {
    "limit_states": _each_limit_state(lambda answer: [_only(answer, _HEADLINE)]),
    "variables": lambda result: _named("variable", _at(result, "variables")),
    "estimates": _each_limit_state(lambda answer: _named("method", answer["estimates"])),
    "design_points": _each_limit_state(_design_points),
    "importance": _each_limit_state(_importance),
    "sensitivities": _each_limit_state(_sensitivities),
    "confidence": _each_limit_state(_confidence),
    "cdf": _responses("cdf"),
    "quantiles": _responses("quantiles"),
    "sobol": _sobol,
    "system": _systems,
    "events": lambda result: _named("event", _at(result, "system", "events")),
    "cut_sets": lambda result: _at(result, "system", "cut_sets"),
    "sequences": lambda result: _at(result, "progressive", "sequences"),
    "design": _design,
    "design_history": lambda result: _at(result, "design", "history"),
    "pareto": lambda result: _at(result, "design", "pareto", "points"),
    "factors": _factors,
    "solve": _solve,
    "calibration": lambda result: _at(result, "calibration", "situations"),
}
