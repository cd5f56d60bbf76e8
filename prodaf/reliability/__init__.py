"""Reliability methods for single limit states."""

import importlib

from prodaf.errors import InputError, suggestion
from prodaf.reliability.method import Method

DEFAULT_METHOD = "auto"
# Each method's name in a study file, which is also its module, and its class.
METHODS = {
    "auto": "Auto",
    "arsm": "Arsm",
    "form": "Form",
    "sorm": "Sorm",
    "monte_carlo": "MonteCarlo",
    "importance": "ImportanceSampling",
    "subset": "SubsetSimulation",
    "line": "LineSampling",
    "mvfosm": "Mvfosm",
    "rosenblueth": "Rosenblueth",
    "amv_plus": "AmvPlus",
    "chen_lind": "ChenLind",
    "wu": "Wu",
    "inverse_form": "InverseForm",
}


def find_method(name: str) -> type[Method]:
    """The method that a study file calls `name`."""
    if name.lower() not in METHODS:
        raise InputError(f"unknown method {name!r}; {suggestion(name, METHODS)}", ("method",))
    return getattr(importlib.import_module(f"{__name__}.{name.lower()}"), METHODS[name.lower()])
