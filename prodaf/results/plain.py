"""Results as plain data."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from prodaf.findings import code_of
from prodaf.results.parts import SolverRuns

NOT_IN_JSON = {"in_json": False}
IF_ASKED = {"is_section": True}  # in the JSON only if the study asks for it


def plain_data(value: Any) -> Any:
    """Results as dicts, lists and finite numbers, fit for strict JSON."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, SolverRuns):
        return {"total": value.total, **vars(value)}
    if dataclasses.is_dataclass(value):
        fields = (f for f in dataclasses.fields(value) if f.metadata.get("in_json", True))
        asked = (f for f in fields if not f.metadata.get("is_section") or getattr(value, f.name))
        data = {}
        for each in asked:
            data[each.name] = plain_data(getattr(value, each.name))
            if each.name == "warnings":
                data["findings"] = [_finding(warning) for warning in getattr(value, each.name)]
        return data
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if hasattr(value, "tolist"):
        return plain_data(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _finding(warning: str) -> dict[str, Any]:
    return {"code": code_of(warning), "data": plain_data(getattr(warning, "data", {}))}
