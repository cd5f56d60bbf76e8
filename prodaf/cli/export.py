"""`prodaf export`."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from prodaf.cli.exits import exit_statuses
from prodaf.cli.streams import answering, reserve_standard_output
from prodaf.errors import InputError
from prodaf.report.escaping import one_line


class Format(StrEnum):
    OPEN_PSA = "open-psa"
    SAPHIRE = "saphire"


def export(
    place: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY", help="A study, an output folder or a result.json.", readable=False
        ),
    ],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A new file. Default: standard output.")
    ] = None,
    format: Annotated[
        Format | None,
        typer.Option(help="Default: saphire if FILE ends in .BEI, and else open-psa."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's output folder, if not the default."),
    ] = None,
    allow_unconverged: Annotated[
        bool, typer.Option("--allow-unconverged", help="Export a Pf that did not converge, too.")
    ] = False,
) -> None:
    """Write a result for a risk-assessment tool, with no solver run."""
    with exit_statuses(), answering(answer := reserve_standard_output()):
        from prodaf.risk import export_risk

        if format is None:
            format = Format.SAPHIRE if file and file.suffix.upper() == ".BEI" else Format.OPEN_PSA
        exported = export_risk(
            saved_result(place, out), format, allow_unconverged=allow_unconverged
        )
        if file is None:
            answer.write(exported.text)
        else:
            answer.writelines(f"written to {one_line(str(p))}\n" for p in exported.write(file))
        for warning in exported.warnings:
            print(f"warning: {one_line(warning)}", file=sys.stderr)


def saved_result(place: Path, out: Path | None) -> dict[str, Any]:
    from prodaf.risk.export import read_result
    from prodaf.study import load_study
    from prodaf.study.output import RESULT_FILE, default_folder
    from prodaf.study.source import find_study_file

    if place.suffix == ".json" or (out is None and os.path.isfile(place / RESULT_FILE)):  # noqa: PTH113
        return read_result(place)
    study = find_study_file(place)
    if not os.path.isfile(study):  # noqa: PTH113
        raise InputError(f"{place} is neither a study nor an output folder with a {RESULT_FILE}")
    path = (out or default_folder(study)) / RESULT_FILE
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"there is no {path}; run the study first")
    result = read_result(path)
    try:
        if load_study(study, overrides=result.get("overrides")).hash == result.get("study_hash"):
            return result
        doubt = "the study has changed since this result was written; run it again"
    except InputError as error:
        doubt = f"the study may have changed since this result was written: {error}"
    return {**result, "warnings": [*result.get("warnings", ()), doubt]}
