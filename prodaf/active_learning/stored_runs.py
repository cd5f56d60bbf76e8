"""Starting from the runs already in the store, without losing the way back to the same answer."""

import functools
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from prodaf.active_learning import settings
from prodaf.arrays import Array
from prodaf.problem import Evaluator, Response
from prodaf.version import __version__


@dataclass(frozen=True)
class Start:
    """What the store held when an analysis first began, and the size of its batches.

    A resumed or repeated analysis begins from the same, and so asks for the same runs. Other
    code would ask for others, so it begins anew, from all the runs so far.
    """

    evaluator: Evaluator
    key: str
    last_run: int
    batch: int

    @classmethod
    def of(cls, evaluator: Evaluator, identity: object, batch: int) -> Self:
        text = json.dumps([__version__, source_digest(), identity, evaluator.identity()])
        key = "start " + hashlib.sha256(text.encode()).hexdigest()
        noted = evaluator.runner.recall(key)
        # Given more workers in mid-study, begin anew from all the runs so far, and use them.
        if noted and (noted["is_finished"] or noted["batch"] == batch):
            return cls(evaluator, key, noted["last_run"], noted["batch"])
        start = cls(evaluator, key, evaluator.runner.last_stored_run, batch)
        start._note(is_finished=False)
        return start

    def finish(self) -> None:
        self._note(is_finished=True)

    def seed_responses(self, max_runs: int | None) -> int:
        """Give each response its stored runs, leaving some of the budget; return how many."""
        evaluator = self.evaluator
        most = sweeps = settings.MOST_STORED_RUNS
        if max_runs is not None:
            spare = max_runs - min(max_runs // 4, 50)
            most = min(most, spare // evaluator.runs_for_a_point)
            sweeps = spare // len(evaluator.problem.models)
        for response in evaluator.responses:
            x = evaluator.stored_points(response, self.last_run)
            u = response.space.to_standard(x)
            rows = np.flatnonzero(np.all(np.abs(u) < settings.FARTHEST_STORED_RUN, axis=1))
            if len(rows := rows[spread_out(u[rows], most)]):
                response.at({name: column[rows] for name, column in x.items()}, len(rows))
            take_stored_sweeps(response, self.last_run, sweeps)
        return int(evaluator.runner.solver_runs)

    def _note(self, *, is_finished: bool) -> None:
        note = {"last_run": self.last_run, "batch": self.batch, "is_finished": is_finished}
        self.evaluator.runner.remember(self.key, note)


@functools.cache
def source_digest() -> str:
    """Of all prodaf's code, which changes between releases too."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def take_stored_sweeps(response: Response, last_run: int, most: int) -> None:
    """Give a feedback loop the single passes that earlier analyses have stored."""
    if not (loop := response.disciplines):
        return
    x = loop.stored_sweeps(last_run)
    u = response.space.to_standard(x)
    rows = np.flatnonzero(np.all(np.abs(u) < settings.FARTHEST_STORED_RUN, axis=1))
    if len(rows) > (most := min(most, settings.MOST_STORED_RUNS)):
        rows = np.unique(rows[spread_out(u[rows], most)])
    if len(rows):
        loop.sweeps.at({name: column[rows] for name, column in x.items()}, len(rows))


def spread_out(u: Array, most: int) -> Array:
    """Up to `most` rows, each as far as can be from those before it."""
    chosen: list[int] = []
    gaps = 1 / (1 + np.sum(u**2, axis=1))
    for count in range(min(most, len(u))):
        chosen.append(int(np.argmax(gaps)))
        apart = np.sum((u - u[chosen[-1]]) ** 2, axis=1)
        gaps = np.minimum(gaps, apart) if count else apart
    return np.array(chosen, int)
