"""Curves of margins and outputs. They need the problem, so they are kept for a later redrawing."""

import json
from contextlib import suppress
from pathlib import Path

from prodaf.presentation.cells import Data
from prodaf.problem import Problem
from prodaf.results import Result
from prodaf.study.output import CURVES_FILE, replace_file

_FORMAT = 1
_MOST_LIMIT_STATES = 2


def save_curves(result: Result, problem: Problem, out: Path) -> None:
    from prodaf.report.figures.catalog import with_curves

    data = with_curves(result, problem, _MOST_LIMIT_STATES)
    if "curves" in data:
        replace_file(out / CURVES_FILE, json.dumps({**_stamp(data), "curves": data["curves"]}))


def with_saved_curves(result: Data, out: Path) -> Data:
    with suppress(OSError, ValueError):
        saved = json.loads((out / CURVES_FILE).read_bytes())
        if isinstance(saved, dict) and _stamp(result).items() <= saved.items():
            return {"curves": saved.get("curves", {}), **result}
    return result


def _stamp(result: Data) -> Data:
    return {"format": _FORMAT, "study_hash": result["study_hash"], "seed": result["seed"]}
