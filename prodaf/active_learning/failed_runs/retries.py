"""Telling a solver's chance failures from those that mark a region."""

from contextlib import suppress

import numpy as np

from prodaf.active_learning.failed_runs.region import Region
from prodaf.arrays import Array, nan_rows
from prodaf.errors import BudgetSpent
from prodaf.problem import Response

_NUDGE = 1e-3
# After this many failures that all repeat, further ones are believed at once.
_PROOFS = 2


class FailedRuns:
    """The failed runs of one response. Each is tried again a hair away: if that run succeeds, the
    failure was a lost licence or the like, and says nothing of the inputs."""

    def __init__(
        self, response: Response, rng: np.random.Generator, *, counts_collapses: bool = True
    ) -> None:
        self._counts_collapses = counts_collapses  # the runs that fail the structure too
        self.response, self._rng = response, rng
        self.region: Region | None = None
        self.means_failure = False  # of the structure
        self._is_real: dict[int, bool] = {}  # by row of the response's runs
        self._repeats: set[int] = set()  # rows that only try another again
        self._runs_seen = 0

    def update(self) -> None:
        if self.response.successes == len(self.response) or self._runs_seen == len(self.response):
            return
        with suppress(BudgetSpent):
            self._try_again()
        u, failed = self.response.points(), self.response.failures()
        real = [row for row in self._failed_rows() if self._is_real.get(row, True)]
        self._runs_seen, self.region = len(u), None
        if real and not failed.all():
            self.region = Region(u[real], u[~failed], self._rng)
            self.means_failure = bool(self.response.collapses()[real].all())

    def _failed_rows(self) -> list[int]:
        failed = self.response.failures()
        if not self._counts_collapses:
            failed &= ~self.response.collapses()
        return [row for row in np.flatnonzero(failed).tolist() if row not in self._repeats]

    def _try_again(self) -> None:
        u, failed = self.response.points(), self._failed_rows()
        # Where a failed run means that the structure failed, the user has said that it is real.
        collapses = self.response.collapses()
        waiting = [row for row in failed if row not in self._is_real and not collapses[row]]
        for attempt in range(3):
            verdicts = list(self._is_real.values())
            if all(verdicts) and (attempt > 1 or sum(verdicts) >= _PROOFS):
                break
            if not waiting:
                return
            fails = self._fails(u[waiting] + _NUDGE * self._rng.standard_normal(u[waiting].shape))
            self._is_real.update(dict.fromkeys(np.array(waiting)[~fails], False))
            waiting = list(np.array(waiting)[fails])
        self._is_real.update(dict.fromkeys(waiting, True))

    def _fails(self, u: Array) -> Array:
        first = len(self.response)
        fails = nan_rows(self.response(u)[self.response.outputs[0]])
        self._repeats.update(range(first, len(self.response)))
        return fails
