"""The goal: the true model's Pf, from a sampled cheap model and a few true runs."""

from dataclasses import replace
from typing import Any

import numpy as np

from prodaf.active_learning.budget import Budget
from prodaf.active_learning.cheap_sampling import diagnosis, settings
from prodaf.active_learning.cheap_sampling.cheap_margin import CheapMargin
from prodaf.active_learning.cheap_sampling.estimate import CorrectedPf
from prodaf.active_learning.cheap_sampling.long_tail import evening_warp, warped
from prodaf.active_learning.cheap_sampling.margin_law import MarginLaw
from prodaf.active_learning.cheap_sampling.regression import Regression
from prodaf.active_learning.cheap_sampling.safe_side import SafeSide
from prodaf.active_learning.goal import OwnSurrogatesGoal
from prodaf.active_learning.outcome import NO_FAILURE, STALLED
from prodaf.active_learning.progress import Status
from prodaf.arrays import Array
from prodaf.findings import Finding
from prodaf.problem import Margin
from prodaf.results import Estimate
from prodaf.sampling.population import NEGLIGIBLE
from prodaf.surrogates.gaussian_process.warping import Warp

_FEWEST_TO_FIT = 6
_FEWEST_SIMULATIONS = 2  # the families of one may be too few to show its error


class CheapSamplingGoal(OwnSurrogatesGoal[CorrectedPf]):
    """P(margin <= 0) to a relative `tolerance`. The first true runs are at the `ordinary` points.

    If it stalls, `fault` says why. With `inputs_to_krige`, it also stalls once a surrogate over so
    many inputs promises to need fewer runs.
    """

    law: MarginLaw

    def __init__(
        self,
        margin: Margin,
        cheap: CheapMargin,
        ordinary: Array,
        tolerance: float,
        budget: Budget,
        rng: np.random.Generator,
        inputs_to_krige: int | None = None,
    ) -> None:
        self.margin, self.cheap, self.tolerance, self.budget = margin, cheap, tolerance, budget
        self._ordinary, self.inputs_to_krige = ordinary, inputs_to_krige
        self._sampling_rng, self._rng = rng.spawn(2)
        # For each run that is regressed: the point, the cheap margin, the true one, and whether it
        # was chosen by the first.
        self.u = ordinary
        self.s, self.g, self.is_placed = np.empty(0), np.empty(0), np.empty(0, bool)
        self.safe_side: SafeSide | None = None
        self.fault: Finding | None = None
        self.last: CorrectedPf | None = None
        self.history: dict[int, dict[str, Any]] = {}
        self._warp = Warp()  # of both margins
        self._centre = 0.0
        self._runs_when_wide = 0

    def start(self) -> None:
        self.fault = self.cheap.prepare() or self._run_ordinary() or self._sample()
        if self.fault:
            self.status = Status.STALLED

    def _run_ordinary(self) -> Finding | None:
        size = len(self._ordinary)
        values = self.margin.values(self._ordinary)
        self.cheap.note_runs(self._ordinary)
        self.margin = self.margin.balanced(self._ordinary)
        self.cheap.margin = self.cheap.margin.scaled_like(self.margin)
        self.g, self.is_placed = self.margin.combine(values, size), np.zeros(size, bool)
        if np.isfinite(self.g).sum() < _FEWEST_TO_FIT:
            return diagnosis.unusable_runs(self)
        if fault := self.cheap.calibrate(values, size):
            return fault
        if not self.margin.parts and (warp := evening_warp(self.cheap, self.u.shape[1])):
            self._warp, self.g = warp, warp(self.g)
            self.margin, self.cheap.margin = (
                warped(m, warp) for m in (self.margin, self.cheap.margin)
            )
        self.s = self.cheap(self._ordinary)
        return None if self.is_known.sum() >= _FEWEST_TO_FIT else diagnosis.undefined(self)

    def _sample(self) -> Finding | None:
        self.law = MarginLaw(self.cheap, self.margin.space.dimension, self._sampling_rng)
        if self.law.unknown > 0.1:
            return diagnosis.undefined(self)
        return None if self.law.quantile(0.16) < self.law.quantile(0.84) else diagnosis.flat(self)

    @property
    def is_known(self) -> Array:
        return np.isfinite(self.s) & np.isfinite(self.g)

    @property
    def all_margins(self) -> Array:
        """Of every true run."""
        return np.append(self.g, self.safe_side.g if self.safe_side else [])

    def corrected(self, s: Array) -> Array:
        """The typical true margin at these cheap ones, as last estimated."""
        return self._warp.inverse(self.last.regression.corrected(self._warp(s))) if self.last else s

    def estimate(self) -> CorrectedPf:
        found = self._estimate()
        while not self.law.reaches(found.depth) and self.can_sample:
            self.law.restart(found.depth)
            found = self._estimate()
        self.last, self._centre, runner = found, found.depth, self.budget.runner
        runs, interval = int(runner.solver_runs), found.interval()
        self.history[runs] = {"solver_runs": runs, "pf": found.pf, "pf_interval": interval}
        runner.estimates[self.margin.name] = Estimate.from_pf(found.pf, interval)
        return found

    def _estimate(self) -> CorrectedPf:
        known, placed, law = self.is_known, self.is_placed, self.law
        centre = float(np.median(self.s[placed])) if placed.any() else self._centre
        # Where failure is common, the median lies too near the limit state to set a scale.
        span = max(law.quantile(0.5) - centre, law.quantile(0.84) - law.quantile(0.16))
        regression = Regression.fit(self.s[known], self.g[known], centre, span, self._rng)
        found = CorrectedPf.of(law, regression, (self.s[placed], self.g[placed]), self._rng)
        if not self.safe_side:
            return found
        return replace(found, lacking=self.safe_side.lacking_pf(law, regression, int(placed.sum())))

    @property
    def can_sample(self) -> bool:
        return self.cheap.evaluations < settings.MOST_CHEAP_RUNS

    def _needs_sampling(self, found: CorrectedPf) -> bool:
        is_wide = found.reach() > self.tolerance
        share = settings.LEAST_SAMPLING_SHARE if is_wide else settings.SAMPLING_SHARE_OF_TOLERANCE
        is_first = len(self.law.simulations) < _FEWEST_SIMULATIONS
        return is_first or found.sampling_error > share * self.tolerance

    def learn(self, estimate: CorrectedPf) -> bool:
        placed = int(self.is_placed.sum())
        # More sampling comes last, so count on its error being that which is aimed at.
        least = settings.LEAST_SAMPLING_SHARE * self.tolerance
        error = min(estimate.sampling_error, least) if self.can_sample else None
        reach = 0.0 if estimate.high < NEGLIGIBLE else estimate.reach(error)
        if reach > self.tolerance:
            self._runs_when_wide = placed + 1
        owed = max(settings.FEWEST_PLACED_RUNS, self._runs_when_wide + settings.CONFIRMING_RUNS)
        if placed >= settings.FEWEST_PLACED_RUNS:
            if not (self.safe_side or self.margin.parts):  # a system's modes have had theirs
                self._run_safe_side()
                return True
            self.fault = diagnosis.diagnose(self, estimate)
            if not self.fault and reach > self.tolerance:
                self.fault = diagnosis.too_slow(self, estimate)
        if self.fault or placed >= owed:
            return False
        return self._run_placed(estimate)

    def _run_placed(self, estimate: CorrectedPf) -> bool:
        law, count, taken = self.law, self.budget.next_batch, []
        for _ in range(count):
            if estimate.share_taken(law) > settings.LARGEST_SHARE_TAKEN and self.can_sample:
                law.add(estimate.depth)
                estimate = self._estimate()
            if law.is_taken.all():
                self.fault = STALLED
                return False
            taken.append(law.take(estimate.best_point(law, self._rng)))
        u, s = map(np.array, zip(*taken, strict=True))
        self.g, self.u = np.append(self.g, self.margin(u)), np.vstack([self.u, u])
        self.s, self.is_placed = np.append(self.s, s), np.append(self.is_placed, [True] * count)
        self.cheap.note_runs(u)
        return True

    def _run_safe_side(self) -> None:
        safest = self.law.safest
        self.safe_side = SafeSide(safest.values, self.margin(safest.u), safest.score)
        self.cheap.note_runs(safest.u)

    def verify(self) -> Status:
        if self.fault or not (found := self.last):
            return Status.STALLED
        if found.high < NEGLIGIBLE:
            if self.law.simulations[0].last_probability < NEGLIGIBLE:
                return Status.CONVERGED
            self.fault = NO_FAILURE
            return Status.STALLED
        while self.can_sample and self._needs_sampling(found):
            self.law.add(found.depth)
            found = self.estimate()
        if found.reach() <= self.tolerance:
            return Status.CONVERGED
        self._runs_when_wide = int(self.is_placed.sum()) + 1 - settings.CONFIRMING_RUNS
        return Status.TOO_WIDE
