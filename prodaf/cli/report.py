"""`prodaf report`, and the report that `prodaf run` writes."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prodaf.cli.collector import loading_libraries
from prodaf.cli.exits import exit_statuses
from prodaf.cli.export import saved_result
from prodaf.cli.streams import answering, reserve_standard_output
from prodaf.report.escaping import one_line

if TYPE_CHECKING:
    from prodaf.problem import Problem
    from prodaf.results import Result


def report(
    place: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study, or an output folder.", readable=False)
    ],
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="Default: report.html in the output folder."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's output folder, if not the default."),
    ] = None,
) -> None:
    """Draw report.html again from the stored result, with no solver run."""
    with exit_statuses(), answering(answer := reserve_standard_output()), ExitStack() as held:
        from prodaf.execution.database import claim_folder
        from prodaf.report.html import write_report
        from prodaf.study.output import REPORT_FILE

        folder = _output_folder(place, out)
        # Or a study that starts meanwhile would be left with the report of the one before.
        if file is None and os.path.isdir(folder):  # noqa: PTH112
            held.enter_context(claim_folder(folder))
        path = write_report(saved_result(place, out), file or folder / REPORT_FILE, out=folder)
        answer.write(f"Report: {one_line(str(path))}\n")


def _output_folder(place: Path, out: Path | None) -> Path:
    from prodaf.study.output import RESULT_FILE, default_folder
    from prodaf.study.source import find_study_file

    if place.suffix == ".json":
        return place.parent
    if out is None and os.path.isfile(place / RESULT_FILE):  # noqa: PTH113
        return place
    return out or default_folder(find_study_file(place))


def report_of_run(result: "Result", problem: "Problem", folder: Path) -> Path | None:
    """Write the report in a folder that the caller holds. A fault is only a warning."""
    from prodaf.study.output import REPORT_FILE

    with _warning_of_fault("the report lacks the curves of the margins and outputs"):
        with loading_libraries():
            import prodaf.report.figures  # noqa: F401
            from prodaf.report.html.curves import save_curves

        save_curves(result, problem, folder)
    with _warning_of_fault("the result is saved, but has no report"):
        from prodaf.report.html import write_report

        return write_report(result, folder / REPORT_FILE, out=folder)
    return None


@contextmanager
def _warning_of_fault(outcome: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        with suppress(OSError):
            cause = one_line(str(error) or type(error).__name__)
            print(f"warning: {outcome}: {cause}", file=sys.stderr)
