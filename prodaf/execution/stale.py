"""Finds out, by repeating one, whether a model's stored runs are stale."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from prodaf.adapters.base import Adapter
from prodaf.arrays import Array
from prodaf.execution.agreement import Comparison, as_numbers, compare, tolerances
from prodaf.execution.failures import no_answer
from prodaf.execution.file_record import FileRecord
from prodaf.execution.runs import Job, Run, run_id
from prodaf.execution.store import RunStore
from prodaf.execution.tally import Tally
from prodaf.findings import Finding, reworded

_FILES_NAMED = 3


@dataclass(kw_only=True)
class StaleRunGuard:
    """Stands between one model's stored runs and their first use."""

    model: str
    adapter: Adapter
    fingerprint: str
    record: FileRecord
    store: RunStore
    tally: Tally
    make: Callable[[Job], Run]  # a fresh run, which is not stored
    distances: Callable[[Sequence[Run]], Array]  # of runs from the nearest limit state

    def __post_init__(self) -> None:
        self.warnings: list[str] = []
        self.confirmed: list[Run] = []  # stored runs that a fresh one gave again
        self._is_verified = False
        self._repeated: set[bytes] = set()
        self._edited: set[str] = set()
        self._runs_seen = 0
        if not self.record.changed:
            self.verify()

    def verify(self) -> None:
        """Repeat a stored run if a file has changed. Only the first call does anything."""
        if self._is_verified:
            return
        self._is_verified = True  # already now, since choosing the run looks up others
        try:
            if self.record.changed:
                self._repeat_near_limit(f"{_listed(self.record.changed)} changed")
        except BaseException:
            self._is_verified = False
            raise
        self.record.accept()

    def challenge(self, job: Job) -> None:
        """Repeat a stored run although no file has changed: that of `job`, if there is one."""
        _, stored = self.store.find(job) or (0, None)
        if stored and stored.outputs is not None:
            if job.key not in self._repeated:
                self._repeat(stored, self.store.successes(self.fingerprint), "")
        elif not self._repeated:
            self._repeat_near_limit("")

    def observe(self) -> None:
        """Learn what the runs made since the last call have written."""
        runs = self.tally.made
        if self._is_verified and runs > self._runs_seen:
            self._runs_seen, self._edited = runs, self.record.observe()

    def after_run(self) -> None:
        # Once early and once at the end is enough to tell a solver's log from an edit.
        if not self._runs_seen:
            self.observe()

    def end_study(self) -> None:
        self.observe()
        if self._is_verified:
            self.record.end_study(made_runs=self._runs_seen > 0)

    def all_warnings(self) -> list[str]:
        self.observe()
        during = Finding(
            "files_edited",
            f"{_listed(self._edited)} changed while runs were made. If the solver reads that, "
            "its runs may be of two versions; run the study again, and one will be repeated",
        )
        texts = [*self.warnings, *([during] if self._edited else [])]
        return [reworded(text, f"model {self.model}: {text}", model=self.model) for text in texts]

    def _repeat_near_limit(self, cause: str) -> None:
        stored = self.store.successes(self.fingerprint)
        # An imported run has no duration. It may be rounded, or from another machine.
        own = [run for run in stored if run.duration > 0]
        if own:
            changed_at = self.record.earliest_change
            older = [run for run in own if run.finished <= changed_at] or own
            self._repeat(older[int(np.argmin(self.distances(older)))], stored, cause)
        elif cause and stored:
            self.warnings.append(
                Finding(
                    "stored_runs_untested",
                    f"{cause} since its runs were imported; they are used untested",
                )
            )
        elif cause:  # every run failed, and the change may be the cure
            with self.store.transaction():
                self.store.set_aside(self.fingerprint, cause)

    def _repeat(self, run: Run, stored: Sequence[Run], cause: str) -> None:
        fresh: list[Run] = []
        self._repeated.add(run.job.key)
        try:
            found = self._compare(run, stored, fresh, cause)
            self._conclude(run, found, fresh, cause)
        finally:
            for spare in fresh:
                self.store.add_aside(spare, "a repeat", with_folder=spare.folder is not None)

    def _compare(self, run: Run, stored: Sequence[Run], fresh: list[Run], cause: str) -> Comparison:
        """Make fresh runs, and add them to `fresh`, until there is a verdict."""
        names = self.adapter.output_names
        old = as_numbers(run.outputs or {}, names)
        allowed = tolerances([as_numbers(each.outputs or {}, names) for each in stored], list(old))
        found = Comparison("undecided")
        while found.verdict == "undecided":
            fresh.append(self.make(run.job))
            outputs = [
                as_numbers(each.outputs, names) for each in fresh if each.outputs is not None
            ]
            if len(fresh) - len(outputs) > 1:  # one failure may be a licence that was in use
                return self._judge_failure(run, stored, fresh, cause)
            if any(not old.keys() <= each.keys() for each in outputs):
                return Comparison("changed", "an output is an array in one, and not in the other")
            if fresh[-1].outputs is not None:
                found = compare(old, outputs, allowed, list(self.adapter.output_files))
        return found

    def _judge_failure(
        self, run: Run, stored: Sequence[Run], fresh: list[Run], cause: str
    ) -> Comparison:
        """A solver that now fails at one point has changed; one that fails at all is broken."""
        others = [each for each in stored if each.job.key != run.job.key]
        if others and all(each.outputs is None for each in fresh):
            fresh.append(self.make(others[-1].job))  # the oldest, which is mostly at the medians
            if fresh[-1].outputs is not None:
                return Comparison("changed", "it succeeded, and now fails")
        raise no_answer(
            f"{cause + ', and ' if cause else ''}model {self.model!r} now fails where it once "
            "succeeded. Its stored runs are kept, and are used again once it repeats one of them",
            fresh[-1],
        )

    def _conclude(self, run: Run, found: Comparison, fresh: list[Run], cause: str) -> None:
        times = "" if len(fresh) == 1 else f" {len(fresh)} times"
        start = f"{cause + ', so ' if cause else ''}{run_id(run.job.key)} was repeated{times}"
        if found.verdict == "changed":
            kept = next(each for each in fresh if each.outputs is not None)
            with self.store.transaction():
                count = self.store.set_aside(self.fingerprint, f"{start}: {found.seen}")
                stored_id = self.store.add(kept, with_folder=kept.folder is not None)
            fresh.remove(kept)
            self.warnings.append(
                Finding(
                    "solver_changed",
                    f"{start}, and differs from the stored run: {found.seen}. The solver has "
                    f"changed, so its stored runs ({count:,}) are set aside; `prodaf runs list "
                    "--superseded` shows them",
                    count=count,
                )
            )
        else:
            stored_id, _ = self.store.find(run.job) or (0, None)
            if found.verdict == "scatter":
                self.warnings.append(
                    Finding(
                        "solver_scatters",
                        f"{start}: {found.seen}. The solver scatters, so its stored runs stay in "
                        "use; a change within that scatter cannot be seen",
                    )
                )
            elif cause:
                self.warnings.append(
                    Finding(
                        "stored_runs_confirmed",
                        f"{start}; it gave the same, so the stored runs stay in use",
                    )
                )
            else:
                self.confirmed.append(run)
        self.tally.note_repeat(stored_id)


def _listed(names: Collection[str]) -> str:
    more = len(names) - _FILES_NAMED
    return ", ".join(sorted(names)[:_FILES_NAMED]) + (f" and {more:,} more" if more > 0 else "")
