"""The goal: the true model's Pf, from a sampled cheap model and a few true runs."""

from dataclasses import replace
from typing import Any

import numpy as np

from prodaf.active_learning.budget import Budget
from prodaf.active_learning.cheap_sampling import settings
from prodaf.active_learning.cheap_sampling.cheap_margin import CheapMargin
from prodaf.active_learning.cheap_sampling.estimate import CorrectedPf, outlier
from prodaf.active_learning.cheap_sampling.margin_law import MarginLaw
from prodaf.active_learning.cheap_sampling.regression import Regression
from prodaf.active_learning.cheap_sampling.safe_side import SafeSide
from prodaf.active_learning.goal import OwnSurrogatesGoal
from prodaf.active_learning.outcome import NO_FAILURE, STALLED
from prodaf.active_learning.progress import Status
from prodaf.arrays import Array
from prodaf.findings import Finding
from prodaf.results import Z95, Estimate
from prodaf.sampling.population import NEGLIGIBLE

_FEWEST_TO_FIT = 6
_FEWEST_SIMULATIONS = 2  # the families of one may be too few to show its error


class CheapSamplingGoal(OwnSurrogatesGoal[CorrectedPf]):
    """P(margin <= 0) to a relative `tolerance`. The first true runs are at the `ordinary` points.

    If it stalls, `fault` says why.
    """

    law: MarginLaw

    def __init__(
        self,
        cheap: CheapMargin,
        ordinary: Array,
        tolerance: float,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self.cheap, self.margin, self.tolerance, self.budget = (
            cheap,
            cheap.margin,
            tolerance,
            budget,
        )
        self._ordinary = ordinary
        self._sampling_rng, self._rng = rng.spawn(2)
        # For each true run: the cheap margin, the true one, and whether it was chosen by the first.
        self.s, self.g, self.is_placed = np.empty(0), np.empty(0), np.empty(0, bool)
        self.safe_side: SafeSide | None = None
        self.fault: Finding | None = None
        self.last: CorrectedPf | None = None
        self.history: dict[int, dict[str, Any]] = {}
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
        self.g, self.is_placed = self.margin.combine(values, size), np.zeros(size, bool)
        if np.isfinite(self.g).sum() < _FEWEST_TO_FIT:
            return self._unusable_runs()
        if fault := self.cheap.calibrate(values, size):
            return fault
        self.s = self.cheap(self._ordinary)
        return None if self._known.sum() >= _FEWEST_TO_FIT else self._undefined()

    def _sample(self) -> Finding | None:
        self.law = MarginLaw(self.cheap, self.margin.space.dimension, self._sampling_rng)
        if self.law.unknown > 0.1:
            return self._undefined()
        return None if self.law.quantile(0.16) < self.law.quantile(0.84) else self._flat()

    @property
    def _known(self) -> Array:
        return np.isfinite(self.s) & np.isfinite(self.g)

    @property
    def all_margins(self) -> Array:
        """Of every true run."""
        return np.append(self.g, self.safe_side.g if self.safe_side else [])

    def estimate(self) -> CorrectedPf:
        found = self._estimate()
        while not self.law.reaches(found.depth) and self._can_sample:
            self.law.restart(found.depth)
            found = self._estimate()
        self.last, self._centre, runner = found, found.depth, self.budget.runner
        runs, interval = int(runner.solver_runs), found.interval()
        self.history[runs] = {"solver_runs": runs, "pf": found.pf, "pf_interval": interval}
        runner.estimates[self.margin.name] = Estimate.from_pf(found.pf, interval)
        return found

    def _estimate(self) -> CorrectedPf:
        known, placed, law = self._known, self.is_placed, self.law
        centre = float(np.median(self.s[placed])) if placed.any() else self._centre
        # Where failure is common, the median lies too near the limit state to set a scale.
        span = max(law.quantile(0.5) - centre, law.quantile(0.84) - law.quantile(0.16))
        regression = Regression.fit(self.s[known], self.g[known], centre, span, self._rng)
        found = CorrectedPf.of(law, regression, (self.s[placed], self.g[placed]), self._rng)
        if not self.safe_side:
            return found
        return replace(found, lacking=self.safe_side.lacking_pf(law, regression, int(placed.sum())))

    @property
    def _can_sample(self) -> bool:
        return self.cheap.evaluations < settings.MOST_CHEAP_RUNS

    @property
    def _sampling_target(self) -> float:
        return settings.SAMPLING_SHARE_OF_TOLERANCE * self.tolerance

    def learn(self, estimate: CorrectedPf) -> bool:
        placed = int(self.is_placed.sum())
        # More sampling comes last, so count on its error being that which is aimed at.
        error = min(estimate.sampling_error, self._sampling_target) if self._can_sample else None
        reach = 0.0 if estimate.high < NEGLIGIBLE else estimate.reach(error)
        if reach > self.tolerance:
            self._runs_when_wide = placed + 1
        owed = max(settings.FEWEST_PLACED_RUNS, self._runs_when_wide + settings.CONFIRMING_RUNS)
        if placed >= settings.FEWEST_PLACED_RUNS:
            if not self.safe_side:
                self._run_safe_side()
                return True
            self.fault = self.diagnose(estimate) or self._hopeless(estimate, reach)
        if self.fault or placed >= owed:
            return False
        return self._run_placed(estimate)

    def _run_placed(self, estimate: CorrectedPf) -> bool:
        law, count, taken = self.law, self.budget.next_batch, []
        for _ in range(count):
            if estimate.share_taken(law) > settings.LARGEST_SHARE_TAKEN and self._can_sample:
                law.add(estimate.depth)
                estimate = self._estimate()
            if law.is_taken.all():
                self.fault = STALLED
                return False
            taken.append(law.take(estimate.best_point(law, self._rng)))
        u, s = map(np.array, zip(*taken, strict=True))
        self.g = np.append(self.g, self.margin(u))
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
        while self._can_sample and (
            found.sampling_error > self._sampling_target
            or len(self.law.simulations) < _FEWEST_SIMULATIONS
        ):
            self.law.add(found.depth)
            found = self.estimate()
        if found.reach() <= self.tolerance:
            return Status.CONVERGED
        self._runs_when_wide = int(self.is_placed.sum()) + 1 - settings.CONFIRMING_RUNS
        return Status.TOO_WIDE

    def diagnose(self, estimate: CorrectedPf) -> Finding | None:
        """Why the regression cannot be trusted, if the runs show that."""
        every = self.all_margins
        if np.isneginf(every).any() or np.isnan(every).mean() > settings.LARGEST_FAILED_SHARE:
            return self._unusable_runs()
        is_unranked = np.any(~np.isfinite(self.s) & (self.g <= 0))
        if is_unranked or self.law.unknown > self.tolerance / 2 * max(estimate.pf, NEGLIGIBLE):
            return self._undefined()
        regression, known = estimate.regression, self._known
        s, g = self.s[known], self.g[known]
        if (row := outlier(regression, s, g, self.is_placed[known])) is not None:
            forecast = regression.mean(s[[row]]).mean()
            sign = f"a true run's margin was {g[row]:.3g} where {forecast:.3g} was forecast"
        elif estimate.high >= NEGLIGIBLE and (
            estimate.least_excess > self.tolerance / 2 or regression.has_large_excess
        ):
            ratio = np.median(regression.far / regression.near)
            sign = (
                f"where it is safe, the true runs stray {ratio:.2g} times as far from it as at its "
                "limit state, and far enough to matter"
            )
        elif not (sign := self._sign_on_safe_side(estimate)):
            return None
        sentence = f"{self._subject} seems to lack a way of failing that the true one has: {sign}"
        return Finding("cheap_model_lacks_mode", sentence)

    def _sign_on_safe_side(self, estimate: CorrectedPf) -> str:
        if not (side := self.safe_side):
            return ""
        if margins := side.reversal(self.law, estimate.regression):
            return "where it is safest, a true margin was {:.3g}; at its median, {:.3g}".format(
                *margins
            )
        runs = max(int(self.is_placed.sum()), settings.RUNS_TO_RULE_OUT_A_MODE)
        lacking = side.lacking_pf(self.law, estimate.regression, runs)
        if lacking <= max(self.tolerance / 2 * estimate.pf, NEGLIGIBLE):
            return ""
        return "where it is safest, the true runs scatter far more than at its limit state"

    def _hopeless(self, estimate: CorrectedPf, reach: float) -> Finding | None:
        """Once the interval shows that no likely budget would narrow it enough."""
        if reach <= self.tolerance:
            return None
        aim = np.log1p(self.tolerance)
        if not self._can_sample and Z95 * estimate.sampling_error > 0.9 * aim:
            sentence = "the failure region is too intricate to sample to the tolerance"
            return Finding("too_intricate", sentence)
        # The lower side, which a few runs do not stretch as they do the upper.
        placed = int(self.is_placed.sum())
        needed = placed * (np.log(estimate.pf / estimate.low) / aim) ** 2
        most = max(self.budget.runner.budget or 0, settings.DEFAULT_RUNS)
        if placed < 1.5 * settings.FEWEST_PLACED_RUNS or needed <= 2 * most:
            return None
        return Finding(
            "cheap_model_too_loose",
            f"{self._subject} follows the true one too loosely: the tolerance would take over "
            f"{2 * most:,} true runs; give a closer model, or a wider tolerance",
        )

    @property
    def _subject(self) -> str:
        return "the cheaper model " + " with ".join(repr(each.model) for each in self.cheap.models)

    def _unusable_runs(self) -> Finding:
        count = int(np.count_nonzero(~np.isfinite(every := self.all_margins)))
        return Finding(
            "runs_without_margin",
            f"{count} of {len(every)} true runs failed, collapsed or gave no finite margin, and "
            f"{self._subject} cannot tell where else that happens",
            count=count,
        )

    def _undefined(self) -> Finding:
        sentence = f"{self._subject} gives no finite margin at too many points"
        return Finding("cheap_model_undefined", sentence)

    def _flat(self) -> Finding:
        sentence = f"{self._subject} gives the same margin at most points, and so ranks none"
        return Finding("cheap_model_unrelated", sentence)
