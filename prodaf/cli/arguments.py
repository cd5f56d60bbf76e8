"""The arguments that `run` and `check` share."""

from pathlib import Path
from typing import Annotated

import typer

StudyPath = Annotated[
    Path,
    typer.Argument(
        metavar="STUDY", help="A study file, or a folder with a study.toml.", readable=False
    ),
]
OutFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The output folder. Default: <study name>.out beside it."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Replaces a setting of the study, as in analysis.max_runs=50. Repeatable.",
    ),
]
