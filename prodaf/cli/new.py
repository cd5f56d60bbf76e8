"""`prodaf new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from prodaf.cli.exits import exit_statuses
from prodaf.cli.streams import answering, reserve_standard_output
from prodaf.report.escaping import one_line

_ADAPTERS = "command, python, ode, formula, manual, calculix, opensees, fmu, dakota or fatigue."


def new(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="It is made if need be.", readable=False)
    ],
    adapter: Annotated[str, typer.Option(metavar="NAME", help=_ADAPTERS)] = "command",
) -> None:
    """Write a working study to start from. No file is overwritten."""
    with exit_statuses(), answering(answer := reserve_standard_output()):
        from prodaf.study.starting import NEEDS, write_starter

        lines = [f"wrote {path}" for path in write_starter(folder, adapter)]
        if need := NEEDS.get(adapter.lower()):
            lines += ["", need]
        place = shlex.quote(str(folder))
        lines += ["", "Next:", f"  prodaf check {place}", f"  prodaf run {place}"]
        answer.writelines(f"{one_line(line)}\n" for line in lines)
