"""A number as the type of an FMU's variable. C would wrap one that the type cannot hold."""

import math
from typing import Any

import numpy as np

from prodaf.adapters import RunFailure


def typed_value(variable: Any, value: float, fmi_version: str) -> float | int | bool:
    """Raise RunFailure unless `variable` can be given `value`."""
    if variable.type in ("Real", "Float64"):
        return value
    fault = f"{variable.name} is of type {variable.type}, but is given {value:.15g}"
    if variable.type == "Float32":
        limits = np.finfo(np.float32)
        if value and not float(limits.smallest_subnormal) <= abs(value) <= float(limits.max):
            raise RunFailure(f"{fault}, which that type cannot hold")
        return value
    if variable.type == "Boolean":
        if value not in (0, 1):
            raise RunFailure(fault)
        return bool(value)
    whole = round(value)
    if not math.isclose(value, whole, rel_tol=1e-12):
        raise RunFailure(fault)
    low, high = _integer_range(variable, fmi_version)
    if not low <= whole <= high:
        raise RunFailure(f"{fault}, outside its range of {low} to {high}")
    return whole


def _integer_range(variable: Any, fmi_version: str) -> tuple[int, int]:
    """That of the C type, narrowed by the bounds that the FMU declares."""
    enumeration = "int64" if fmi_version.startswith("3") else "int32"
    names = {"Integer": "int32", "Enumeration": enumeration}
    limits = np.iinfo(names.get(variable.type, variable.type.lower()))
    low, high = limits.min, limits.max
    for declared in filter(None, (variable, variable.declaredType)):
        low = low if declared.min is None else max(low, int(declared.min))
        high = high if declared.max is None else min(high, int(declared.max))
    return low, high
