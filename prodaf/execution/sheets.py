"""The CSV files through which the user makes the runs of manual models.

A sheet is written once, and after that only read: what the user types is never touched.
"""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from prodaf.errors import InputError, RunsPending
from prodaf.execution.database import storage_error
from prodaf.execution.exporting import ID, as_cells, to_csv, write_new_file
from prodaf.execution.importing import Entry, Layout, note_request, read_entries
from prodaf.execution.runs import Job, run_id
from prodaf.execution.store import RunStore


class Sheets:
    def __init__(self, out: Path, store: RunStore) -> None:
        self._folder = out / "manual"
        self._store = store
        # For each file, the model's fingerprint, and the outputs last read from each of its rows.
        self._notes = store.recall("sheets") or {}
        self._open_rows: dict[bytes, Path] = {}

    def collect(self, layout: Layout) -> None:
        """Store what has been filled in, or corrected, since the model's sheets were last read."""
        for name, note in self._notes.items():
            path = self._folder / name
            if note["fingerprint"] != layout.fingerprint:
                continue
            with self._store.transaction():
                for file, entry in self._entries(path, layout):
                    label, run = run_id(entry.job.key), entry.run
                    if run is None:
                        self._open_rows[entry.job.key] = file
                        continue
                    cells = run.outputs and as_cells(run.outputs)
                    if label not in note["read"] or note["read"][label] != cells:
                        note["read"][label] = cells
                        self._store.add(run)
                self._store.remember("sheets", self._notes)

    def ask_for(self, outputs: Sequence[str], jobs: Sequence[Job]) -> RunsPending:
        """Put on a new sheet those of `jobs` that are on none, and say what the user must do."""
        if unasked := [job for job in jobs if job.key not in self._open_rows]:
            self._write(outputs, unasked)
        files = sorted({self._open_rows[job.key] for job in jobs})
        runs = "1 run" if len(jobs) == 1 else f"{len(jobs)} runs"
        lines = [
            f"model {jobs[0].model!r} is waiting for {runs}, listed in",
            *(f"    {file}" for file in files),
            "1. Run the solver for each row that lacks outputs, with all the digits of its inputs.",
            f"2. Fill in {', '.join(outputs)}. Where a run gave no result, write: failed",
            f"3. Save it as CSV or xlsx under the same name, with {ID} and the inputs unchanged.",
            "4. Run the study again in the same way. It goes on once every row is filled in.",
        ]
        return RunsPending("\n".join(lines), tuple(files), len(jobs))

    def _entries(self, path: Path, layout: Layout) -> list[tuple[Path, Entry]]:
        """The rows of a sheet, and of a workbook that was saved beside it under its name."""
        found: dict[bytes, tuple[Path, Entry]] = {}
        for file in filter(Path.exists, (path, path.with_suffix(".xlsx"))):
            for entry in read_entries(file, [layout], self._store):
                earlier = found[entry.job.key][1] if entry.job.key in found else None
                if not (earlier and earlier.run):
                    found[entry.job.key] = file, entry
                elif entry.run and entry.run.outputs != earlier.run.outputs:
                    raise InputError(
                        f"{file}, line {entry.line}: {path.name} has other outputs for this run; "
                        "keep only one of the two files"
                    )
        return list(found.values())

    def _write(self, outputs: Sequence[str], jobs: Sequence[Job]) -> None:
        stem = re.sub(r"\W", "_", jobs[0].model)[:40]
        paths = (self._folder / f"{stem}-{number:03}.csv" for number in itertools.count(1))
        path = next(path for path in paths if path.name not in self._notes and not path.exists())
        self._notes[path.name] = {"fingerprint": jobs[0].fingerprint, "read": {}}
        with self._store.transaction():
            self._store.remember("sheets", self._notes)
            for job in jobs:
                note_request(self._store, job)
        blanks = [""] * len(outputs)
        rows: list[list[str | float]] = [[ID, *jobs[0].inputs, *outputs]]
        rows += [[run_id(job.key), *job.inputs.values(), *blanks] for job in jobs]
        try:
            self._folder.mkdir(exist_ok=True)
            write_new_file(path, to_csv(rows))
        except OSError as error:
            raise storage_error(path, error) from error
        self._open_rows.update({job.key: path for job in jobs})
