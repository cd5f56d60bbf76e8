"""`prodaf check`."""

import sys

from prodaf.cli.arguments import Assignments, OutFolder, StudyPath
from prodaf.cli.exits import exit_statuses
from prodaf.cli.streams import answering, reserve_standard_output
from prodaf.report.escaping import one_line


def check(
    study: StudyPath,
    out: OutFolder = None,
    assignments: Assignments = None,
) -> None:
    """Try a study with one fresh solver run, and show its likely cost.

    Exit status: 0 it can run, perhaps with warnings; 2 bad study or usage; 3 the solver run
    failed; 5 waiting for a manual run; 130 interrupted.
    """
    with exit_statuses():
        answer = reserve_standard_output()

        from prodaf.report.check import check_lines
        from prodaf.report.progress import progress_display
        from prodaf.study import load_study
        from prodaf.study.checking import check_study
        from prodaf.study.output import default_folder
        from prodaf.study.overrides import parse_assignments

        loaded = load_study(study, overrides=parse_assignments(assignments or ()))
        with progress_display(sys.stderr) as show:
            found = check_study(loaded, (out or default_folder(loaded.path)).absolute(), show)
        with answering(answer):
            answer.writelines(f"{one_line(line)}\n" for line in check_lines(found))
