"""`prodaf run`."""

import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from prodaf.cli.arguments import Assignments, OutFolder, StudyPath
from prodaf.cli.collector import loading_libraries
from prodaf.cli.exits import Status, exit_statuses, leave
from prodaf.cli.report import report_of_run
from prodaf.cli.streams import answering, reserve_standard_output
from prodaf.errors import RunsPending
from prodaf.report.escaping import one_line


def run(
    study: StudyPath,
    out: OutFolder = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Solver runs to make at once.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Replaces the study's seed.")
    ] = None,
    assignments: Assignments = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Make the runs that failed before again.")
    ] = False,
    no_new_runs: Annotated[
        bool,
        typer.Option("--no-new-runs", help="Start no solver; answer from the stored runs alone."),
    ] = False,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Do not draw report.html.")
    ] = False,
) -> None:
    """Carry out a study, or resume it, and write result.json and report.html.

    Exit status: 0 converged; 2 bad study or usage; 3 solver failures left no answer; 4 answered
    but not converged; 5 waiting for manual runs; 130 interrupted.
    """
    with exit_statuses(), ExitStack() as held:
        answer = reserve_standard_output()

        with loading_libraries(before_user_code=True):
            from prodaf.report.progress import progress_display
            from prodaf.report.summary import summary
            from prodaf.study import load_study, output
            from prodaf.study.overrides import parse_assignments
            from prodaf.study.source import find_study_file

        path = find_study_file(study)
        folder = output.default_folder(path) if out is None else out
        # Before loading, because a study that is refused has no answer either.
        if os.path.isdir(folder):  # noqa: PTH112
            held.enter_context(output.taking_over(folder))
        settings = [*(assignments or ()), *["execution.new_runs=false"] * no_new_runs]
        loaded = load_study(path, overrides=parse_assignments(settings))
        held.enter_context(output.taking_over(folder))  # until the report is written too
        with _showing_estimate(folder), progress_display(sys.stderr) as show:
            result = loaded.run(
                folder, workers=workers, seed=seed, retry_failed=retry_failed, on_progress=show
            )
        output.note_provenance(folder, command=shlex.join(["prodaf", *sys.argv[1:]]))
        report = None if no_report else report_of_run(result, loaded.problem, folder)
        with answering(answer):
            if as_json:
                answer.write(output.to_json(result))
            else:
                answer.write(f"{summary(result, folder / output.RESULT_FILE)}\n")
                if report:
                    answer.write(f"Report: {one_line(str(report))}\n")
    if not result.converged:
        reasons = (
            f"not converged: {name}: {'; '.join(warnings)}"
            for name, warnings in result.unconverged.items()
        )
        leave(Status.NOT_CONVERGED, "\n".join(reasons))


@contextmanager
def _showing_estimate(folder: Path) -> Iterator[None]:
    """Add to the instructions for a waiting study what its runs so far have to say."""
    from prodaf.execution.tally import describe_estimates
    from prodaf.study.output import ESTIMATE_FILE

    try:
        yield
    except RunsPending as pending:
        if not (result := pending.result):
            raise
        lines = [str(pending), "", f"Estimate so far, not converged ({folder / ESTIMATE_FILE}):"]
        wholes = {"system": result.system, "series": result.series}
        for name, part in (*result.limit_states.items(), *wholes.items()):
            if part:
                lines += [f"  {one_line(text)}" for text in describe_estimates({name: part})]
                lines += [f"    {one_line(warning)}" for warning in part.warnings]
        lines.append("To finish with this answer and a report, add --no-new-runs.")
        leave(Status.RUNS_PENDING, "\n".join(lines))
