"""Runs that were made elsewhere, on their way from a table into the store."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from prodaf.adapters.array_outputs import ArrayOutput, Value
from prodaf.data.records import Record, Records
from prodaf.errors import InputError, suggestion
from prodaf.execution.exporting import CAUSE, ID, MODEL, ORIGIN, STATUS, VERSION, as_cells, as_text
from prodaf.execution.runs import Job, Run, run_id, run_key, version_label
from prodaf.execution.store import RunStore

_FAILED = {"failed", "fail", "nan"}
# Three significant digits, as in a spreadsheet's 2.10E+11.
_COARSEST_ROUNDING = 0.005
_SPREADSHEET_PRECISION = 1e-14


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What a table of one model's runs must hold."""

    model: str
    fingerprint: str
    inputs: Sequence[str]
    outputs: Sequence[str]
    variables: Sequence[str] = ()  # the random ones from which the inputs come
    constants: Mapping[str, float] = field(default_factory=dict)  # inputs that need no column


def note_layout(store: RunStore, layout: Layout) -> None:
    store.remember("layouts", {**(store.recall("layouts") or {}), layout.model: asdict(layout)})


def noted_layouts(store: RunStore) -> list[Layout]:
    """Those of the models as they last ran."""
    return [Layout(**note) for note in (store.recall("layouts") or {}).values()]


def note_request(store: RunStore, job: Job) -> None:
    """Keep the exact point behind the id of a run that the user is asked to make."""
    note = {"inputs": job.inputs, "origin": job.origin}
    store.remember(f"request {run_id(job.key)}", note)


@dataclass(frozen=True)
class Entry:
    """One row of a file."""

    line: int
    job: Job
    run: Run | None  # None if it is not filled in yet
    is_requested: bool


def read_entries(path: Path, layouts: Sequence[Layout], store: RunStore) -> list[Entry]:
    """The rows of a file. Raises InputError, with the line, at the first that cannot be used."""
    names = [ID, MODEL, VERSION, STATUS, CAUSE]
    for layout in layouts:
        names += [*layout.inputs, *layout.outputs, *layout.variables]
        names += [ORIGIN + name for name in layout.variables]
    table = Records(path, dict.fromkeys(names))
    entries: dict[bytes, Entry] = {}
    for row in table.rows:
        with table.at(row.line):
            entry = _entry(table, row, _layout(table, row, layouts), store)
            earlier = entries.get(entry.job.key)
            if not (earlier and earlier.run):
                entries[entry.job.key] = entry
            elif entry.run and entry.run.outputs != earlier.run.outputs:
                raise InputError(f"line {earlier.line} has the same inputs, but other outputs")
    return list(entries.values())


def import_runs(
    path: Path, layouts: Sequence[Layout], store: RunStore, *, overwrite: bool = False
) -> Counter[str]:
    """Store all the file's runs, or none. Counts rows as "added", "known" and "empty", and as
    "unplaced" those added without the variables that a surrogate needs to start from them."""
    counts: Counter[str] = Counter()
    variables = {layout.model: set(layout.variables) for layout in layouts}
    with store.transaction():
        for entry in read_entries(path, layouts, store):
            stored = (store.find(entry.job) or (0, None))[1]
            if entry.run is None:
                counts["empty"] += 1
            elif stored and _is_repeat(entry, stored):
                counts["known"] += 1
            elif stored and stored.outputs not in (None, entry.run.outputs) and not overwrite:
                raise InputError(
                    f"{path}, line {entry.line}: a stored run has these inputs, but the outputs "
                    f"{stored.outputs}; give --replace to put the file's in their place"
                )
            else:
                store.add(entry.run)
                counts["added"] += 1
                counts["unplaced"] += not variables[entry.job.model] <= entry.job.origin.keys()
                if not entry.is_requested:
                    store.forget_starts()
    return counts


def _is_repeat(entry: Entry, stored: Run) -> bool:
    given, known = entry.run.outputs if entry.run else None, stored.outputs
    if given is None or known is None:
        return given is None and known is None
    given, known = as_cells(given), as_cells(known)
    return given.keys() <= known.keys() and all(
        math.isclose(x, known[name], rel_tol=_SPREADSHEET_PRECISION) for name, x in given.items()
    )


def _layout(table: Records, row: Record, layouts: Sequence[Layout]) -> Layout:
    version, model = row.cells.get(VERSION), row.cells.get(MODEL)
    fitting = list(layouts)
    if model:
        fitting = [each for each in layouts if as_text(each.model) == model]
    if version:
        current = [each for each in layouts if version_label(each.fingerprint) == version]
        if fitting and not current:
            raise InputError(
                "this run was made with another version of the model; remove the row or, if it "
                f"holds for the model as it is now, the column {VERSION}"
            )
        fitting = [each for each in fitting if each in current] or current
    if not fitting:
        hint = suggestion(model or "", [each.model for each in layouts])
        raise InputError(f"there is no model {model!r} to take this run; {hint}")
    if len(fitting) > 1:
        fitting = [
            each for each in fitting if set(each.outputs) <= {*table.headings, *table.arrays}
        ]
    if len(fitting) != 1:
        names = ", ".join(each.model for each in fitting or layouts)
        raise InputError(f"say with --model which model made these runs: {names}")
    return fitting[0]


def _entry(table: Records, row: Record, layout: Layout, store: RunStore) -> Entry:
    for name in layout.outputs:
        table.require(name)
    label = row.cells.get(ID, "").lower()
    request = store.recall(f"request {label}")
    point = request or store.point(label)
    if point and point["inputs"].keys() == set(layout.inputs):
        job = _job(layout, point["inputs"], point["origin"])
        _check_inputs(table, row, job)
    else:
        request, job = None, _new_job(table, row, layout)
    is_requested = request is not None and run_id(job.key) == label
    if row.is_short and not is_requested:
        raise InputError("it has fewer cells than there are headings")

    run = Run(job=job, outputs=None, finished=time.time())
    cells = {name: row.cells.get(table.arrays.get(name, [name])[0], "") for name in layout.outputs}
    status = row.cells.get(STATUS, "").lower()
    if status not in ("", "ok", *_FAILED):
        raise InputError(f"{STATUS} should be ok or failed (got {status!r:.40})")
    is_marked = any(text.lower() in _FAILED for text in cells.values())
    if status in _FAILED and all(cells.values()) and not is_marked:
        raise InputError(f"it has outputs, but its {STATUS} is failed")
    if is_marked or status in _FAILED:
        cause = row.cells.get(CAUSE) or f"marked as failed in {table.path.name}"
        return Entry(row.line, job, replace(run, cause=cause), is_requested)
    given = [name for name in cells if cells[name] or not is_requested]
    outputs = {name: _value(table, row, name) for name in given}
    is_filled = len(outputs) == len(cells)
    return Entry(row.line, job, replace(run, outputs=outputs) if is_filled else None, is_requested)


def _value(table: Records, row: Record, name: str) -> Value:
    if name not in table.arrays:
        return table.number(row, name)
    return ArrayOutput(np.array([table.number(row, column) for column in table.arrays[name]]))


def _job(layout: Layout, inputs: Mapping[str, float], origin: Mapping[str, float]) -> Job:
    key, model = run_key(layout.fingerprint, inputs), layout.model
    return Job(key=key, model=model, fingerprint=layout.fingerprint, inputs=inputs, origin=origin)


def _new_job(table: Records, row: Record, layout: Layout) -> Job:
    def finite(column: str) -> Value:
        if not np.isfinite(value := _value(table, row, column)).all():
            raise InputError(f"{column} is infinite")
        return value if isinstance(value, ArrayOutput) else value + 0.0

    def origin() -> Iterator[tuple[str, float]]:
        for name in layout.variables:
            if columns := [column for column in (name, ORIGIN + name) if row.cells.get(column)]:
                yield name, finite(columns[0])

    absent = layout.constants.keys() - set(table.headings)
    inputs = {n: float(layout.constants[n]) if n in absent else finite(n) for n in layout.inputs}
    return _job(layout, inputs, dict(origin()))


def _check_inputs(table: Records, row: Record, job: Job) -> None:
    """A spreadsheet may round an input; any other change means that another point was run."""
    for name, exact in as_cells(job.inputs).items():
        given, text = table.number(row, name), row.cells[name]
        allowed = min(_last_place(text) / 2, _COARSEST_ROUNDING * abs(exact))
        if not abs(given - exact) <= allowed + _SPREADSHEET_PRECISION * abs(exact):
            raise InputError(
                f"{name} is {text}, but {row.cells[ID]} has {name} = {exact!r}; restore it or, "
                f"if you ran another point, empty the row's {ID}"
            )


def _last_place(text: str) -> float:
    digits = text.replace(",", ".")
    whole, mark, fraction = digits.rpartition(".")
    try:
        # Only the last mark can be the decimal one.
        number = Decimal("".join(filter(str.isdigit, whole)) + mark + fraction)
        return float(f"1e{number.as_tuple().exponent}")
    except (InvalidOperation, ValueError):
        return 0.0
