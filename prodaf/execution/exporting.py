"""Stored runs on their way out: read beside a running study, and written as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from prodaf.adapters.array_outputs import ArrayOutput, Value
from prodaf.execution.runs import Run, run_id, version_label
from prodaf.execution.store import RunStore

# No variable's name has a dot, so these never clash with one.
ID, MODEL, VERSION = "run.id", "run.model", "run.version"
STATUS, CAUSE, ORIGIN = "run.status", "run.cause", "origin."
_LAST_COLUMNS = (CAUSE, "run.folder", "run.attempts", "run.seconds", "run.finished")
# Where semicolons separate cells, a spreadsheet starts a new cell at each, even within quotes.
_FORMULA_START = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[=+@-])")


def stored_runs(out: Path, *, superseded: bool = False) -> list[Run]:
    """The runs of an output folder, or those set aside, oldest first. A study may be running."""
    with closing(RunStore(out, read_only=True)) as store:
        if superseded:
            return list(store.runs(superseded=True))
        return list({run.job.key: run for run in store.runs()}.values())


def as_text(text: str) -> str:
    """A cell of one line that no spreadsheet takes for a formula.

    >>> print(as_text("=1+1"), as_text("a;@b"))
    '=1+1 a;'@b
    """
    return _FORMULA_START.sub("'", "".join(c if c.isprintable() else " " for c in text))


def to_csv(rows: Iterable[Sequence[str | float]]) -> str:
    """Numbers are written with the digits that give them back exactly."""
    stream = io.StringIO()
    cells = ([as_text(c) if isinstance(c, str) else repr(c) for c in row] for row in rows)
    csv.writer(stream, lineterminator="\n").writerows(cells)
    return stream.getvalue()


def write_new_file(path: Path, text: str) -> None:
    """Raises FileExistsError rather than replace a file, and leaves none that is cut short."""
    # Excel needs the byte-order mark to read UTF-8.
    file = path.open("x", encoding="ascii" if text.isascii() else "utf-8-sig")
    try:
        with file:
            file.write(text)
    except BaseException:
        path.unlink()
        raise


def runs_as_csv(runs: Sequence[Run]) -> str:
    values = [_values(run) for run in runs]
    inputs = (name for run in runs for name in as_cells(run.job.inputs))
    names = list(dict.fromkeys([*inputs, *(name for row in values for name in row)]))
    rows: list[Sequence[str | float]] = [[ID, MODEL, VERSION, STATUS, *names, *_LAST_COLUMNS]]
    for run, row in zip(runs, values, strict=True):
        job, status = run.job, "failed" if run.outputs is None else "ok"
        finished = datetime.fromtimestamp(run.finished, UTC).isoformat(timespec="seconds")
        rows.append(
            [
                *(run_id(job.key), job.model, version_label(job.fingerprint), status),
                *(row.get(name, "") for name in names),
                *(run.cause or "", str(run.folder or ""), run.attempts, run.duration, finished),
            ]
        )
    return to_csv(rows)


def _values(run: Run) -> dict[str, float]:
    job = run.job
    origin = {ORIGIN + name: x for name, x in job.origin.items() if name not in job.inputs}
    return as_cells({**job.inputs, **(run.outputs or {}), **origin})


def as_cells(values: Mapping[str, Value]) -> dict[str, float]:
    """An array has a column for each entry: stress[1], stress[2] and so on."""
    cells = {}
    for name, value in values.items():
        if isinstance(value, ArrayOutput):
            cells.update({f"{name}[{i}]": x for i, x in enumerate(value.values.tolist(), 1)})
        else:
            cells[name] = value
    return cells
