"""Public classes and functions document each parameter, with its true default, in numpy's style."""

import ast
import inspect
import re

import pytest

import prodaf
import prodaf.adapters

PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in (prodaf, prodaf.adapters, prodaf.fatigue, prodaf.series)
    for name in module.__all__
    if inspect.isclass(thing := getattr(module, name)) or inspect.isfunction(thing)
}
SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?:\n\n|\Z)", re.MULTILINE | re.DOTALL)
ENTRY = re.compile(r"^(\S.*?) : (.+)\n    \S", re.MULTILINE)


def documented(thing):
    """The stated type of each parameter in its own docstring."""
    section = SECTION.search(inspect.cleandoc(thing.__doc__ or ""))
    entries = ENTRY.findall(section[1]) if section else []
    return {name.lstrip("*"): kind for names, kind in entries for name in names.split(", ")}


def parameters(thing):
    if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
        return {}
    # A law takes `unnamed` only to refuse it clearly.
    found = inspect.signature(thing).parameters
    return {n: each for n, each in found.items() if not n.startswith("_") and n != "unnamed"}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_documented(name):
    thing, stated = PUBLIC[name], {}
    for owner in reversed(getattr(thing, "__mro__", [thing])):  # a base documents what it declares
        stated |= documented(owner)
    actual = parameters(thing)
    assert not actual.keys() - stated.keys(), "add these to the docstring's Parameters"
    assert not documented(thing).keys() - actual.keys(), "these are no parameters"
    for key, parameter in actual.items():
        if default := stated[key].partition(", default ")[2]:
            assert ast.literal_eval(default) == parameter.default, key
        elif stated[key].endswith(", optional"):
            assert parameter.default is not parameter.empty, key
