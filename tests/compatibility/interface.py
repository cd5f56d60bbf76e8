"""Reads the interface of the installed prodaf as plain data, by public routes only."""

import dataclasses
import inspect
import pkgutil
import sys
from collections.abc import Mapping

import typer

import prodaf
from prodaf.cli import app

POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def members(thing):
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    annotated = [name for c in getattr(thing, "__mro__", ()) for name in inspect.get_annotations(c)]
    return sorted(name for name in {*dir(thing), *fields, *annotated} if not name.startswith("_"))


def resolve(name):
    """What a dotted name stands for. `f()` is the class that `f` returns; a field gives None."""
    function, called, member = name.partition("()")
    if called:
        owner = returned_class(resolve(function))
        return _member(owner, member[1:]) if member else owner
    try:
        return pkgutil.resolve_name(name)
    except AttributeError:
        owner, _, member = name.rpartition(".")
        return _member(resolve(owner), member)


def _member(owner, name):
    if name not in members(owner):
        raise AttributeError(f"{owner} has no {name}")
    return getattr(owner, name, None)


def returned_class(function):
    returned = inspect.get_annotations(function).get("return")
    if isinstance(returned, str):
        returned = getattr(sys.modules[function.__module__], returned, None)
    return returned if is_ours(returned) and inspect.isclass(returned) else None


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("prodaf")


def arguments(thing):
    """The arguments of a callable by position and by keyword, and those that must be given."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    named = [p for p in parameters if p.kind not in VARIADIC]
    return {
        "positional": [p.name for p in named if p.kind in POSITIONAL],
        "keyword": [p.name for p in named if p.kind is not p.POSITIONAL_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
        "variadic": [p.kind.name for p in parameters if p.kind in VARIADIC],
    }


def command_words(command=None, path="prodaf"):
    """Each subcommand, with each of its flags and the place of each argument."""
    command = command or typer.main.get_command(app)
    yield path
    places = [p for p in command.params if p.param_type_name == "argument"]
    yield from (f"{path} ARGUMENT{place + 1}" for place in range(len(places)))
    yield from (f"{path} {flag}" for p in command.params if p not in places for flag in p.opts)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_words(subcommand, f"{path} {name}")


def study_keys(schema, path=""):
    """The dotted keys of a JSON Schema and their listed values, with * for a user's name."""
    if not isinstance(schema, dict):
        return
    properties = schema.get("properties", {})
    if path == ".models.*" and "adapter" in properties:
        path = f".models.<{next(study_keys(properties['adapter'])).removeprefix(' = ')}>"
    yield from (f"{path[1:]} = {value}" for value in schema.get("enum", ()))
    for key, part in properties.items():
        yield f"{path}.{key}"[1:]
        yield from study_keys(part, f"{path}.{key}")
    for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")):
        yield from study_keys(part, path)
    yield from study_keys(schema.get("additionalProperties"), f"{path}.*")


def json_fields(data, path=""):
    """The dotted keys of a result.json. The items of a list share their keys."""
    if isinstance(data, dict):
        for key, value in data.items():
            yield f"{path}.{key}"[1:]
            yield from json_fields(value, f"{path}.{key}")
    elif isinstance(data, list):
        for item in data:
            yield from json_fields(item, path)


def attributes(thing, wanted, path="", depth=6):
    """The dotted paths of the `wanted` attributes of a live result, through dicts and lists."""
    if isinstance(thing, Mapping):
        thing = list(thing.values())
    if isinstance(thing, list | tuple) and not is_ours(type(thing)):
        for item in thing:
            yield from attributes(item, wanted, path, depth)
    elif is_ours(type(thing)) and depth:
        for name in wanted.intersection(members(thing)):
            try:
                value = getattr(thing, name)
            except prodaf.InputError:  # such as the `pf` of several limit states
                value = None
            yield f"{path}.{name}"[1:]
            yield from attributes(value, wanted, f"{path}.{name}", depth - 1)


def instance_attributes(wanted):
    """The same for objects whose classes do not declare their attributes."""
    laws = {"R": prodaf.Normal(mean=200, std=20), "Q": prodaf.Gumbel(mean=100, std=12)}
    fit = prodaf.fit([9.1, 10.0, 10.4, 11.2, 9.7], "normal")
    objects = {
        "Problem": prodaf.Problem(variables=laws, limit_states={"yield": "R - Q"}),
        "Normal": laws["R"],
        "InputError": prodaf.InputError("cause"),
        "fit()": fit,
    }
    for name, thing in objects.items():
        yield from attributes(thing, wanted, f".{name}", depth=1)
    yield from attributes(fit.candidates, wanted, ".fit().candidates", depth=1)
