"""Reliability methods for single limit states."""

from prodaf.errors import InputError, suggestion
from prodaf.reliability.arsm import Arsm
from prodaf.reliability.auto import Auto
from prodaf.reliability.form import Form
from prodaf.reliability.method import Method
from prodaf.reliability.monte_carlo import MonteCarlo
from prodaf.reliability.sorm import Sorm

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Auto, Arsm, Form, Sorm, MonteCarlo)
}
DEFAULT_METHOD: type[Method] = Auto


def find_method(name: str) -> type[Method]:
    """The method that a study file calls `name`."""
    if name.lower() not in METHODS:
        raise InputError(f"unknown method {name!r}; {suggestion(name, METHODS)}", ("method",))
    return METHODS[name.lower()]
