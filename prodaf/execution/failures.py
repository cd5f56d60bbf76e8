"""The error for solver failures that leave no answer."""

import os
from pathlib import Path

from prodaf.adapters.base import STDERR_FILE, STDOUT_FILE
from prodaf.errors import RunsPending, SolverError
from prodaf.execution.runs import Run

_TAIL_LINES = 15
_TAIL_BYTES = 4000
# With no success known, this many failures show that the solver itself is broken.
HOPELESS_FAILURES = 8


def is_hopeless(failures: int) -> bool:
    """Whether to give up on a model with no success at the end of a batch.

    One failure is not enough: a sound solver may fail at a single point, even at the median.
    """
    return failures > 1


def all_failed(model: str, failures: int, example: Run | None) -> SolverError:
    return no_answer(f"the first {failures} runs of model {model!r} all failed", example)


def stopped(model: str, failure: Run | None) -> SolverError:
    return no_answer(f'the study stopped, because model {model!r} has on_failure = "stop"', failure)


def no_answer(cause: str, example: Run | None) -> SolverError:
    """`cause`, followed by all that is known of one failed run."""
    if example is None:
        return SolverError(cause)
    lines = [cause, f"A run of model {example.job.model!r} failed: {example.cause}"]
    if inputs := example.job.inputs:
        lines.append("Inputs: " + ", ".join(f"{name} = {x!r}" for name, x in inputs.items()))
    if example.folder is not None:
        lines.append(f"Folder: {example.folder}")
        for stream, name in (("output", STDOUT_FILE), ("error", STDERR_FILE)):
            if tail := _tail(example.folder / name):
                lines += [f"End of its standard {stream}:", *tail]
    return SolverError("\n".join(lines))


def last_lines(text: str) -> list[str]:
    """The end of `text`, indented, without the control characters that would drive a terminal."""
    lines = text.rstrip().expandtabs().splitlines()[-_TAIL_LINES:]
    return ["    " + "".join(filter(str.isprintable, line)) for line in lines]


def _tail(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            return last_lines(file.read().decode(errors="replace"))
    except OSError:
        return []


def withheld(model: str, runs: int) -> RunsPending:
    cause = (
        f"model {model!r} needs {runs} more run{'s' * (runs != 1)}, but new_runs is false. "
        "An estimate takes five stored runs of each model, made since its files last changed"
    )
    return RunsPending(cause, runs=runs)
