"""Reliability methods for single limit states."""

import pkgutil

from prodaf.errors import InputError, suggestion
from prodaf.reliability.method import Method

DEFAULT_METHOD = "auto"
# Each method's name in a study file, and its class, which is imported when asked for.
METHODS = {
    "auto": "prodaf.reliability.auto:Auto",
    "arsm": "prodaf.reliability.arsm:Arsm",
    "form": "prodaf.reliability.form:Form",
    "sorm": "prodaf.reliability.sorm:Sorm",
    "monte_carlo": "prodaf.reliability.monte_carlo:MonteCarlo",
    "importance": "prodaf.reliability.importance:ImportanceSampling",
    "subset": "prodaf.reliability.subset:SubsetSimulation",
    "line": "prodaf.reliability.line:LineSampling",
    "mvfosm": "prodaf.reliability.mvfosm:Mvfosm",
    "rosenblueth": "prodaf.reliability.rosenblueth:Rosenblueth",
    "amv_plus": "prodaf.reliability.amv_plus:AmvPlus",
    "chen_lind": "prodaf.reliability.chen_lind:ChenLind",
    "wu": "prodaf.reliability.wu:Wu",
    "inverse_form": "prodaf.reliability.inverse_form:InverseForm",
}


def find_method(name: str) -> type[Method]:
    """The method that a study file calls `name`."""
    if name.lower() not in METHODS:
        raise InputError(f"unknown method {name!r}; {suggestion(name, METHODS)}", ("method",))
    return pkgutil.resolve_name(METHODS[name.lower()])
