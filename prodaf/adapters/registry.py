"""Adapters by name: the built-in ones, then those of installed plug-ins."""

from prodaf.adapters.base import Adapter
from prodaf.adapters.command import CommandModel
from prodaf.adapters.formula import FormulaModel
from prodaf.adapters.manual import ManualModel
from prodaf.adapters.ode import OdeModel
from prodaf.adapters.python import PythonModel
from prodaf.errors import InputError, suggestion

BUILT_IN: dict[str, type[Adapter]] = {
    "command": CommandModel,
    "python": PythonModel,
    "ode": OdeModel,
    "formula": FormulaModel,
    "manual": ManualModel,
}


def find_adapter(name: str) -> type[Adapter]:
    """The class that `adapter = "name"` stands for, in any letter case.

    Parameters
    ----------
    name : str
        That of a built-in adapter or of a plug-in.
    """
    key = ("adapter",)
    if not isinstance(name, str):
        raise InputError(f'should be a name, such as "command" (got {name!r:.80})', key)
    if name.lower() in BUILT_IN:
        return BUILT_IN[name.lower()]

    from importlib.metadata import entry_points

    plug_ins = {entry.name.lower(): entry for entry in entry_points(group="prodaf.adapters")}
    if name.lower() not in plug_ins:
        hint = suggestion(name, [*BUILT_IN, *plug_ins])
        raise InputError(f"unknown adapter {name!r}; {hint}", key)
    try:
        adapter = plug_ins[name.lower()].load()
    except Exception as error:
        raise InputError(f"the plug-in {name!r} cannot be loaded: {error}", key) from error
    if not (isinstance(adapter, type) and issubclass(adapter, Adapter)):
        raise InputError(f"the plug-in {name!r} is not a subclass of Adapter", key)
    return adapter
