"""The usual goal: an event's failure probability, to a relative tolerance."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.budget import Budget
from prodaf.active_learning.discrete_probes import untried_value_probes
from prodaf.active_learning.estimate import PfEstimate, estimate_pf, precise
from prodaf.active_learning.exploration import (
    constant_probes,
    gradient_probes,
    hidden_mode_probes,
    inner_probes,
    outer_probes,
    replicate_probes,
)
from prodaf.active_learning.failed_runs.risk import FailedRunRisk
from prodaf.active_learning.goal import Goal
from prodaf.active_learning.gradient_pilot import has_many_gradients, pilot_along_gradient
from prodaf.active_learning.learning_functions import UncertaintyReduction, at_the_edge
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.many_inputs import has_many_inputs, steering_sample
from prodaf.active_learning.model_surrogate import ModelSurrogate
from prodaf.active_learning.no_new_runs import with_untested_error
from prodaf.active_learning.progress import Status
from prodaf.active_learning.stopping import StablePfInterval, surrogate_to_confirm
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.arrays import Array
from prodaf.problem import Margin
from prodaf.sampling.blocks import MANY_VARIABLES
from prodaf.sampling.many_modes import many_modes_sample
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import (
    Population,
    adaptive_importance_sample,
    importance_sample,
    pilot_sample,
    sample_in_span,
)
from prodaf.surrogates.fitted import Surrogate
from prodaf.surrogates.gaussian_process.settings import KINKED


class PfGoal(Goal[PfEstimate]):
    """P(margin <= 0), with a 95% interval that reaches at most `tolerance` of it to each side.

    A subclass may weigh the points otherwise, by overriding `population`.
    """

    def __init__(
        self, margin: Margin, surrogates: SurrogateSet, rng: np.random.Generator, tolerance: float
    ) -> None:
        super().__init__(margin, surrogates, rng)
        self.tolerance = tolerance
        self.stopping_rule = StablePfInterval(tolerance)
        self._target = self.stopping_rule.target
        negligible = settings.NEGLIGIBLE_SHARE_OF_TOLERANCE * tolerance
        self.learning_function = UncertaintyReduction(negligible)

    @property
    def solver_runs(self) -> int:
        """Those of the whole study."""
        return int(self.surrogates.runner.solver_runs)

    @property
    def _last_population(self) -> Population | None:
        """That of the last step, unless the region may since have changed beyond recognition."""
        last = self.progress.estimate
        return last.population if last and last.relative_half_width < 1 else None

    def population(
        self,
        limit_state: SurrogateLimitState,
        draws: int,
        pilot: Population | None = None,
        earlier: Surrogate | None = None,
    ) -> Population:
        """Samples of every place that may fail, or that failed by the `earlier` surrogate.

        With no `draws` it is only a pilot sample.
        """
        lowest = partial(limit_state.lowest, earlier=earlier)
        size, last = self.margin.space.dimension, self._last_population
        is_due = len(self.progress.history) % settings.STEPS_BETWEEN_SEARCHES == 0
        along = pilot_along_gradient(limit_state, lowest, self.progress.estimate, draws, self.rng)
        if along and draws <= settings.DRAWS_TO_CONFIRM:
            return along
        pilot = pilot or along
        if last and not pilot and has_many_inputs(limit_state):
            is_near = self.progress.estimate.relative_half_width < settings.STEERING_HALF_WIDTH
            pilot = steering_sample(lowest, last, self.rng, searches=is_due) if is_near else None
        pilot = pilot or pilot_sample(
            lowest, size, self.rng, settings.CHAINS, None if is_due else last
        )
        if not draws:
            return pilot
        known = limit_state.run_points()
        has_many_modes = limit_state.has_entries and size >= settings.FEWEST_INPUTS_FOR_MANY_MODES
        # Clusters do as badly on one output of many inputs, until gradients' spans take over.
        has_many_modes |= has_many_inputs(limit_state) and size <= MANY_VARIABLES
        sample = many_modes_sample if has_many_modes else adaptive_importance_sample
        if has_many_gradients(limit_state) and not limit_state.has_entries:
            sample = sample_in_span
        wide = sample(lowest, pilot, known, self.rng, draws)

        def mean(u: Array) -> Array:
            return np.nan_to_num(limit_state.mean(u), nan=-1e100)

        if (
            wide.weights[mean(wide.u) <= 0].sum()
            >= wide.probability / settings.LARGEST_DOUBTFUL_RATIO
        ):
            return wide
        # An unlikely doubt about a large region would leave no samples for the failures.
        pilot = pilot_sample(mean, size, self.rng, settings.CHAINS)
        failing = adaptive_importance_sample(
            mean, pilot, known, self.rng, settings.DRAWS_TO_CONFIRM
        )
        if not failing.probability:
            return wide
        first, second = (
            Mixture.fit(each.resample(1000, self.rng), self.rng) for each in (failing, wide)
        )
        return importance_sample(lowest, first.joined(second, 0.3), draws, self.rng)

    def limit_state(self) -> SurrogateLimitState:
        limit_state, progress = super().limit_state(), self.progress
        if progress.safe_probes is not None:
            progress.was_surprised |= bool(np.any(limit_state.mean(progress.safe_probes) <= 0))
        # A fit may pass off the new mode as curvature, unless a cheaper model has that mode too.
        if progress.was_surprised and not all(m.fit.mode_evidence.is_close for m in self.models):
            limit_state.least_roughness = KINKED
        return limit_state

    def estimate(self, limit_state: SurrogateLimitState) -> PfEstimate:
        estimate = estimate_pf(limit_state, self.population(limit_state, 0), self.rng)
        has_slack = limit_state.has_entries or limit_state.leans_on_cheaper
        slack = settings.PILOT_SLACK if has_slack else 1
        if estimate.relative_half_width <= slack * self._target(limit_state):
            earlier = surrogate_to_confirm(limit_state, self.progress)
            draws = settings.DRAWS_TO_CONFIRM
            if has_many_inputs(limit_state):
                draws = settings.STEERING_DRAWS
            population = self.population(limit_state, draws, estimate.population, earlier)
            estimate = estimate_pf(limit_state, population, self.rng)
        self.progress.history.append(
            {"solver_runs": self.solver_runs, "pf": estimate.pf, "pf_interval": estimate.interval}
        )
        return estimate

    def final_estimate(self, limit_state: SurrogateLimitState) -> PfEstimate:
        """One whose sampling error is small beside the tolerance."""
        estimate = precise(
            lambda draws: estimate_pf(limit_state, self.population(limit_state, draws), self.rng),
            self.tolerance / 7,
            settings.SAMPLING_SHARE_OF_HALF_WIDTH,
        )
        return self.with_least_reach(estimate, limit_state)

    def with_least_reach(
        self, estimate: PfEstimate, limit_state: SurrogateLimitState
    ) -> PfEstimate:
        """The rougher the outputs, the less a narrow interval is believed."""
        roughness = [settings.EXACT_ROUGHNESS - 2, KINKED]
        share = np.interp(limit_state.roughness, roughness, [0, settings.LEAST_REACH])
        if limit_state.leans_on_cheaper:  # the true runs are few, and leave much unresolved
            estimate, share = estimate.at_median(), np.float64(settings.REACH_BESIDE_CHEAPER)
        return estimate.reaching(float(share) * self.tolerance)

    def reported_estimate(self) -> PfEstimate:
        """The final estimate on the surrogates as the loop left them."""
        if self.status is Status.CONVERGED:
            return self.progress.estimate
        estimate = self.final_estimate(limit_state := self.limit_state())
        if earlier := self.progress.before_held_out:
            sample = self.population(limit_state, settings.DRAWS_TO_CONFIRM, earlier=earlier)
            return with_untested_error(estimate, limit_state, earlier, sample)
        return estimate

    def explore(
        self, limit_state: SurrogateLimitState, estimate: PfEstimate, room: int
    ) -> dict[str, Array]:
        # Explore once beta is roughly known, while what it shows can still save other runs.
        kinds = [replicate_probes, untried_value_probes, constant_probes]
        kinds += [outer_probes, hidden_mode_probes, inner_probes, gradient_probes]
        if estimate.relative_half_width > self._target(limit_state) * (4 if room == 1 else 1):
            kinds, room = (kinds, room // 3) if room >= 3 else (kinds[:1], 1)
        chosen: dict[str, Array] = {}
        for model, kind in itertools.product(limit_state.models, kinds):
            name = model.response.model
            made = self.progress.probes[name, kind.__name__]
            if room and len(u := self._probes(kind, limit_state, model, estimate.pf, made)[:room]):
                chosen[name] = np.vstack([chosen.get(name, u[:0]), u])
                self.progress.probes[name, kind.__name__] += len(u)
                room -= len(u)
        self.progress.safe_probes = None
        for model in limit_state.models:
            if model.response.space.dimension > 2 and model.response.model in chosen:
                u = limit_state.lifted(model.response, chosen[model.response.model])
                if (is_safe := limit_state.mean(u) > 0).any():
                    self.progress.safe_probes = u[is_safe]
        return chosen or self._probe_unlikely_doubt(limit_state, estimate)

    def _probes(
        self,
        kind: Callable[..., Array],
        limit_state: SurrogateLimitState,
        model: ModelSurrogate,
        pf: float,
        made: int,
    ) -> Array:
        """Those of one kind, without the discrete points that have had their run."""
        u, space = kind(limit_state, model, pf, made, self.rng), model.response.space
        return u[~model.response.has_run(space.to_physical(u))] if space.discrete and len(u) else u

    def _probe_unlikely_doubt(
        self, limit_state: SurrogateLimitState, estimate: PfEstimate
    ) -> dict[str, Array]:
        """A run where failure is too unlikely to widen the interval, but would dwarf Pf."""
        population, key = estimate.population, ("", "unlikely doubt")
        is_vast = population.probability > settings.LARGEST_DOUBTFUL_RATIO * estimate.pf > 0
        is_narrow = estimate.relative_half_width <= self._target(limit_state)
        if not (is_vast and is_narrow) or self.progress.probes[key] > self.margin.space.dimension:
            return {}
        self.progress.probes[key] += 1
        u = population.only(~estimate.failing).resample(1, self.rng)
        space = self.margin.space
        return {m.response.model: space.project(u, m.response.space) for m in limit_state.models}

    def verify(
        self, limit_state: SurrogateLimitState, estimate: PfEstimate, budget: Budget
    ) -> Status:
        if limit_state.refit() or self._trace_failed_runs(limit_state, estimate, budget):
            return Status.UNCONFIRMED
        final = self.progress.estimate = self.final_estimate(limit_state)
        is_narrow = final.relative_half_width <= settings.FINAL_SHARE_OF_TOLERANCE * self.tolerance
        return Status.CONVERGED if is_narrow else Status.TOO_WIDE

    def _trace_failed_runs(
        self, limit_state: SurrogateLimitState, estimate: PfEstimate, budget: Budget
    ) -> bool:
        """Make runs at the edge of the region where a solver fails, if it matters; true if so."""
        space, progress, start = self.margin.space, self.progress, self.runs
        while limit_state.failed_runs:
            risk = FailedRunRisk.of(limit_state.failed_runs, space, limit_state.mean, self.rng)
            can_spare = progress.edge_runs < 15 + 4 * space.dimension
            if not can_spare or risk.is_known_well_enough(estimate.pf, self.tolerance):
                break
            u = at_the_edge(risk, budget.next_batch, self.rng)
            before, x = self.runs, space.to_physical(u)
            for failed_runs in limit_state.failed_runs:
                failed_runs.response.at(x, len(u))
                failed_runs.update()
            progress.edge_runs += len(u)
            if self.runs == before:
                break
        return self.runs > start
