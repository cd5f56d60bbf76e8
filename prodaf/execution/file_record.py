"""The store's record of the files with which a model's runs were made."""

import time
from collections.abc import Iterable
from pathlib import Path

from prodaf.adapters.imports import is_installed
from prodaf.adapters.sources import Sources, is_program
from prodaf.execution.snapshots import (
    FileState,
    Snapshot,
    differences,
    is_own_output,
    take_snapshot,
)
from prodaf.execution.store import RunStore

_CLOCK_TICK = 0.02  # seconds by which a file's time may lag behind the clock
_START_UP = 2.0  # seconds in which the run that follows a stored one makes its files


class FileRecord:
    """Tells which files have changed since the stored runs, leaving out what the solver writes.

    A file is taken for the solver's own if it was absent or empty and a run filled it, or if it
    changed twice in a row while runs were made. One change alone may have been an edit. A file
    that the solver wrote only once, such as its default settings, may be edited between studies.
    """

    def __init__(self, store: RunStore, fingerprint: str, sources: Sources, out: Path) -> None:
        self._store, self._key = store, f"files {fingerprint}"
        self._sources, self._out, self._folder = sources, out, sources.folder.resolve()
        note = store.recall(self._key) or {}
        self._recorded = {name: FileState(*state) for name, state in note.get("files", {}).items()}
        self._written = set(note.get("written", ()))
        self._changed_once = set(note.get("changed_once", ()))
        self._written_once = {n: FileState(*s) for n, s in note.get("written_once", {}).items()}
        self._present = self._snapshot(self._recorded | self._written_once)
        self._written |= {name for name in self._present if is_own_output(self._folder / name)}
        self._changed_lately: set[str] = set()
        self._running_since: float | None = None
        if killed_since := note.get("running_since"):
            self._written |= self._made_by_killed_study(killed_since)
            self._written_once = {}
        first_finished = store.first_finished(fingerprint)
        if first_finished is None:
            self.changed: set[str] = set()
        elif note:
            self.changed = differences(self._recorded, self._present) - self._written
            self.changed |= self._edited_since_written()
        else:
            self.changed = self._newer_than_runs(first_finished) - self._written

    @property
    def earliest_change(self) -> float:
        """The Unix time of the first of the changes; infinite if that is not known."""
        states = (self._present[name] for name in self.changed if name in self._present)
        return min((state.modified / 1e9 for state in states), default=float("inf"))

    def accept(self) -> None:
        """Record that the runs in use hold for the files as they were last seen."""
        if self.changed:  # the solver may now read what it wrote, so that is learnt anew
            self._changed_once |= self._written
            self._written = {
                name
                for name in self._written
                if name not in self._present or is_own_output(self._folder / name)
            }
        self._recorded, self.changed = dict(self._present), set()
        self._running_since = time.time()
        self._save()

    def observe(self) -> set[str]:
        """Look again after solver runs. Returns the files that may have been edited meanwhile."""
        before, self._present = self._present, self._snapshot(self._present)
        touched = {n for n, state in self._present.items() if before.get(n, state) != state}
        changed = differences(before, self._present)
        for name in (changed | touched & self._changed_once) - self._written:
            was_empty = name not in before or before[name].size == 0
            if was_empty or (name in self._changed_once and not is_program(self._folder / name)):
                self._written.add(name)
                if was_empty and name in self._present:
                    self._written_once[name] = self._present[name]
            elif name in changed:
                self._changed_lately.add(name)
        self._changed_once = (self._changed_once | self._changed_lately) - self._written
        self._save()
        return differences(self._recorded, self._present) - self._written

    def end_study(self, *, made_runs: bool) -> None:
        if made_runs:  # what has stayed the same through them is not the solver's
            self._changed_once &= self._changed_lately
        self._written_once = {
            name: state
            for name, state in self._written_once.items()
            if name in self._written and _is_untouched(self._folder / name, state)
        }
        self._running_since = None
        self._save()

    def _edited_since_written(self) -> set[str]:
        """To remove or empty such a file is to tidy up, not to edit."""
        return {
            name
            for name, state in self._written_once.items()
            if (now := self._present.get(name))
            and now.size
            and not now.has_contents_of(state)
            and not is_own_output(self._folder / name)
        }

    def _made_by_killed_study(self, start: float) -> set[str]:
        """It had no chance to look at what its runs wrote."""
        end = max((run.finished for run in self._store.runs()), default=0.0) + _START_UP
        return {
            name
            for name, state in self._present.items()
            if (name not in self._recorded or self._recorded[name].size == 0)
            and start <= state.modified / 1e9 <= end
            and not is_program(self._folder / name)
        }

    def _snapshot(self, earlier: Snapshot) -> Snapshot:
        return take_snapshot(self._sources, self._out, earlier)

    def _newer_than_runs(self, first_finished: float) -> set[str]:
        """For runs with no record: those that were imported, or stored by release 0.1.0."""
        newer = {
            name: state.modified / 1e9
            for name, state in self._present.items()
            # An installed package has the time of its installation, as after an upgrade of prodaf.
            if state.modified / 1e9 > first_finished and not is_installed(Path(name))
        }
        runs = self._store.runs() if newer else ()
        spans = [(run.finished - run.duration - _CLOCK_TICK, run.finished) for run in runs]
        by_solver = {
            name
            for name, modified in newer.items()
            if _is_within(modified, spans) and not is_program(self._folder / name)
        }
        self._changed_once |= by_solver
        return newer.keys() - by_solver

    def _save(self) -> None:
        note = {
            "files": {n: list(s) for n, s in self._recorded.items() if n not in self._written},
            "written": sorted(self._written),
            "written_once": {name: list(state) for name, state in self._written_once.items()},
            "changed_once": sorted(self._changed_once),
            "running_since": self._running_since,
        }
        if note != self._store.recall(self._key):
            self._store.remember(self._key, note)


def _is_untouched(path: Path, state: FileState) -> bool:
    try:
        return path.stat().st_mtime_ns == state.modified and not is_own_output(path)
    except OSError:
        return False


def _is_within(moment: float, spans: Iterable[tuple[float, float]]) -> bool:
    return any(start <= moment <= end for start, end in spans)
