"""Puts the report together, and writes it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from prodaf.errors import InputError, StoreError
from prodaf.report.escaping import printable
from prodaf.report.html import headline
from prodaf.report.html.curves import with_saved_curves
from prodaf.report.html.design import design_parts
from prodaf.report.html.limit_states import limit_state_parts
from prodaf.report.html.parts import Data, Part
from prodaf.report.html.pictures import add_pictures
from prodaf.report.html.quantities import input_parts, response_parts
from prodaf.report.html.record import record_parts
from prodaf.report.html.systems import system_parts
from prodaf.results import Result
from prodaf.study.output import replace_file

_MOST_LIMIT_STATES = 12  # with a section of their own


def write_report(
    result: Result | Mapping[str, Any],
    path: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
) -> Path:
    """Write a result, or the content of a result.json, as one HTML file, and return its path.

    With `out`, the result's output folder, the report also has the failed runs and the study.
    """
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write a report to {path}: the name should end in .html")
    data = result.to_dict() if isinstance(result, Result) else result
    try:
        text = _render(data, None if out is None else Path(out))
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"this is not a whole result of prodaf: {error!r}") from error
    try:
        replace_file(path, text)
    except OSError as error:
        raise StoreError(f"cannot write {path}: {error.strerror}") from None
    return path


def _render(result: Data, out: Path | None) -> str:
    result = with_saved_curves(result, out) if out else result
    parts = [
        *design_parts(result),
        *system_parts(result),
        *limit_state_parts(result),
        *response_parts(result),
        *input_parts(result),
        *record_parts(result, out),
    ]
    answers, warnings = list(headline.answers(result)), headline.warnings(result, parts)
    parts, notes = _bounded(parts)
    notes += add_pictures(result, parts)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("prodaf.report.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda shown: printable(shown) if type(shown) is str else shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        title=result["title"] or "Reliability report",
        version=result["versions"]["prodaf"],
        runs=result["solver_runs"]["total"],
        answers=answers,
        verdict=headline.verdict(result, answers, bool(warnings)),
        warnings=warnings,
        notes=notes,
        parts=[part for part in parts if not part.is_empty],
    )


def _bounded(parts: list[Part]) -> tuple[list[Part], list[str]]:
    own = [p.place for p in parts if p.place[0] == "limit_states" and len(p.place) == 2]
    if not (dropped := set(own[_MOST_LIMIT_STATES:])):
        return parts, []
    note = f"Only the {_MOST_LIMIT_STATES} likeliest of {len(own):,} limit states have a section."
    return [part for part in parts if part.place[:2] not in dropped], [note]
