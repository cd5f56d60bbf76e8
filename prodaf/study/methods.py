"""The `[analysis]` table, and the tables that ask for further analyses."""

import pkgutil
from collections.abc import Iterator

from prodaf.errors import InputError, under_key
from prodaf.options import option_names, refuse_unknown
from prodaf.reliability import DEFAULT_METHOD, METHODS, Method, find_method
from prodaf.reliability.auto import Auto
from prodaf.reliability.comparison import Plan
from prodaf.reliability.further import Analysis
from prodaf.sections import analyses
from prodaf.study.tables import Table, as_table, kind_of


def read_methods(document: Table) -> tuple[Method | tuple[Method, ...], bool | Auto]:
    """The `method` and `surrogate` arguments of `analyze`."""
    with under_key("analysis"):
        table = document.get("analysis", {})
        listed = _listed(table)
        surrogate = table.get("surrogate", False)
        kinds = {kind.name: kind for kind in listed}
        if surrogate is True:
            kinds[Auto.name] = Auto
        for key, value in table.items():
            if key in METHODS and key not in kinds and isinstance(value, dict):
                raise InputError(f"{key!r} is not among the methods; add it to `method`", (key,))
        # With several methods, an option here would not say whose it is.
        shared = option_names(listed[0]) if len(listed) == 1 else ["max_runs"]
        for key in table:
            owners = [name for name, kind in kinds.items() if key in option_names(kind)]
            if owners and key not in shared:
                raise InputError(f"put this option under [analysis.{owners[0]}]", (key,))
        refuse_unknown(table, ["method", "surrogate", *shared, *kinds])
        given = {key: table[key] for key in shared if key in table}
        methods = tuple(_method(kind, table, given) for kind in listed)
        if surrogate is True:
            surrogate = _method(Auto, table, given if Auto in listed else {})
        Plan.of(methods, surrogate)
        return methods if len(methods) > 1 else methods[0], surrogate


def read_analyses(document: Table) -> Iterator[Analysis]:
    """An analysis with a `name` field has a table for each name."""
    for section, address in analyses().items():
        if section not in document:
            continue
        kind: type[Analysis] = pkgutil.resolve_name(address)
        table = document[kind.section]
        if "name" not in option_names(kind):
            with under_key(kind.section):
                analysis = kind(**table)
            yield analysis
            continue
        for name, entry in table.items():
            with under_key(kind.section, name):
                settings = as_table(entry, f"[{kind.section}.NAME] on a line of its own")
                refuse_unknown(settings, [key for key in option_names(kind) if key != "name"])
                analysis = kind(**{"name": name, **settings})
            yield analysis


def _listed(table: Table) -> list[type[Method]]:
    if not isinstance(names := table.get("method"), list):
        return [find_method(kind_of(table, "method", DEFAULT_METHOD))]
    if not names:
        raise InputError("list at least one method", ("method",))
    return [find_method(kind_of({"method": name}, "method")) for name in names]


def _method(kind: type[Method], table: Table, shared: Table) -> Method:
    if kind.name not in table:
        return kind(**shared)
    if "max_runs" in shared:
        Auto(max_runs=shared["max_runs"])  # a fault in it is not one of this method's table
    with under_key(kind.name):
        own = as_table(table[kind.name], f"[analysis.{kind.name}] on a line of its own")
        if "max_runs" in own:
            raise InputError("all methods share one budget: put it under [analysis]", ("max_runs",))
        for key in own.keys() & shared.keys():
            raise InputError("this option is given under [analysis] too", (key,))
        return kind(**shared, **own)
