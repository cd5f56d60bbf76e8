"""The arguments that `run` and `check` share."""

from typing import Annotated

import typer

Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Replaces a setting of the study, as in analysis.max_runs=50. Repeatable.",
    ),
]
