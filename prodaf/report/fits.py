"""What `prodaf fit` prints."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from prodaf.fitting.presentation import comparison
from prodaf.fitting.results import FitResult
from prodaf.report.summary import part_lines
from prodaf.results import plain_data


def comparison_lines(result: FitResult) -> Iterator[str]:
    return part_lines(comparison(plain_data(result)))


def study_line(name: str, settings: Mapping[str, Any]) -> str:
    """The entry of `[variables]` with these keys.

    >>> print(study_line("E (GPa)", {"distribution": "normal", "data": "e.csv", "sheet": None}))
    E = { distribution = "normal", data = "e.csv" }
    """
    word = re.search(r"[^\W\d]\w*", name)
    variable = word[0] if word and word[0].isascii() else "X"
    keys = (f"{k} = {_toml(v)}" for k, v in settings.items() if v)
    return f"{variable} = {{ {', '.join(keys)} }}"


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_toml(each)}' for key, each in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)
