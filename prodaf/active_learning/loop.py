"""The loop that spends solver runs until each limit state's interval is narrow and has held."""

import itertools
from collections.abc import Sequence

import numpy as np

from prodaf.active_learning.critical_values import critical_values
from prodaf.active_learning.estimate import PfEstimate, estimate_pf, precise
from prodaf.active_learning.exploration import (
    first_design,
    inner_probes,
    not_covered,
    outer_probes,
    rival_probes,
    run_points,
)
from prodaf.active_learning.failed_runs.exposure import FailedRunRisk
from prodaf.active_learning.learning_functions import (
    at_the_edge,
    space_filling,
    uncertainty_reduction,
)
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.model_surrogate import ModelSurrogate, bounded
from prodaf.active_learning.progress import GoalProgress
from prodaf.arrays import Array
from prodaf.errors import BudgetSpent
from prodaf.problem import Evaluator, Margin
from prodaf.sampling.population import Population, adaptive_importance_sample, pilot_sample

# The share of the tolerance that the surrogates' doubt may take up.
_DOUBT_SHARE = 0.8
_CHAINS = 200
_DRAWS = 2**12


class Learner:
    """Surrogates of a problem's solvers, refined for the given margins, which share all runs."""

    def __init__(
        self,
        evaluator: Evaluator,
        margins: Sequence[Margin],
        rng: np.random.Generator,
        *,
        tolerance: float,
        batch: int,
    ) -> None:
        self._runner, self._rng = evaluator.runner, rng
        self._tolerance, self._batch = tolerance, batch
        responses = {r.model: r for margin in margins for r in margin.responses}
        self.models = {
            model: ModelSurrogate(response, rng) for model, response in responses.items()
        }
        self.tracks = {
            margin.name: GoalProgress(
                margin, 1.5 * rng.standard_normal((24, margin.space.dimension))
            )
            for margin in margins
        }
        self.is_fitted = False

    def learn(self) -> None:
        """Refine until every track is settled on the final surrogates, or the budget is spent."""
        try:
            self._start()
            while waiting := [t for t in self.tracks.values() if _is_open(t)]:
                while _is_open(waiting[0]):
                    self._step(waiting[0])
        except BudgetSpent:
            if all(
                model_surrogate.response.successes > 2 for model_surrogate in self.models.values()
            ):
                self._update()

    @property
    def solver_runs(self) -> int:
        return int(self._runner.solver_runs)

    @property
    def rounds(self) -> int:
        return self._runner.rounds

    def limit_state(self, track: GoalProgress) -> SurrogateLimitState:
        return SurrogateLimitState(track.margin, self.models)

    def verdict(self, limit_state: SurrogateLimitState) -> PfEstimate:
        """An pf_estimate whose sampling error is small beside the tolerance."""
        return precise(
            lambda draws: estimate_pf(limit_state, self.population(limit_state, draws), self._rng),
            self._tolerance / 7,
        )

    def population(
        self,
        limit_state: SurrogateLimitState,
        draws: int,
        rough: Population | None = None,
        also: SurrogateLimitState | None = None,
    ) -> Population:
        """Samples of every place that may fail by `limit_state`, or that failed by `also`."""

        def lowest(u: Array) -> Array:
            low = limit_state.band(u).low
            return np.nan_to_num(low if also is None else np.fmin(low, also.mean(u)), nan=-1e100)

        rough = rough or pilot_sample(
            lowest, limit_state.margin.space.dimension, self._rng, _CHAINS
        )
        return (
            adaptive_importance_sample(lowest, rough, run_points(limit_state), self._rng, draws)
            if draws
            else rough
        )

    def _start(self) -> None:
        for model_surrogate in self.models.values():
            response = model_surrogate.response
            design = first_design(response.space.dimension, self._batch, self._rng)
            lacking = not_covered(design, response.history()[0])
            if len(lacking):
                response(lacking[: self._affordable(len(lacking))])
            for shrink in (0.5, 0.25):  # a solver may refuse extreme inputs
                if response.successes < 5:
                    response(shrink * design)
            if response.successes < 3:
                raise self._runner.no_answer(f"too few runs of model {response.model!r} succeeded")
        self._update()

    def _step(self, track: GoalProgress) -> None:
        limit_state = self.limit_state(track)
        earlier = track.earlier(limit_state)
        target = _DOUBT_SHARE * self._tolerance
        pf_estimate = estimate_pf(limit_state, self.population(limit_state, 0), self._rng)
        if pf_estimate.relative_half_width <= target:
            population = self.population(limit_state, _DRAWS, pf_estimate.population, earlier)
            pf_estimate = estimate_pf(limit_state, population, self._rng)
        track.record(limit_state, pf_estimate, self.solver_runs)
        is_narrow = pf_estimate.relative_half_width <= target
        is_confirmed = is_narrow and earlier is not None and _drift(earlier, pf_estimate) <= target
        room = self._affordable(self._batch)
        # Explore once beta is roughly known, while what it shows can still save other runs.
        is_near = pf_estimate.relative_half_width <= (4 * target if room == 1 else target)
        exploring = self._probes(track, limit_state, pf_estimate, room if is_near else room // 3)
        room -= sum(len(u) for u in exploring.values())
        if is_confirmed and not exploring:
            if limit_state.refit_partition() or self._trace_failed_region(
                track, limit_state, pf_estimate.pf
            ):
                return
            pf_estimate = self.verdict(limit_state)
            if is_confirmed := pf_estimate.relative_half_width <= 0.95 * self._tolerance:
                track.settled_at, track.verdict = track.runs, pf_estimate
                return
        # Every other confirmation goes where runs are lacking, however sure the surrogate is.
        is_blind = track.was_blind = is_narrow and not track.was_blind
        tests = self._tests(
            limit_state, pf_estimate, 0 if is_confirmed else room, is_blind=is_blind
        )
        self._run(track, limit_state, tests, exploring)
        if not is_confirmed and not len(tests) and not exploring:
            track.tests += 1  # the whole limit state lies where the solver fails
        self._update()

    def _trace_failed_region(
        self, track: GoalProgress, limit_state: SurrogateLimitState, pf: float
    ) -> bool:
        """Make runs at the edge of the region where a solver fails, if it matters; true if so."""
        if not limit_state.surveys:
            return False
        space, start = track.margin.space, track.runs
        while limit_state.surveys:
            exposure = FailedRunRisk.of(limit_state.surveys, space, limit_state.mean, self._rng)
            spare = exposure.means_failure or track.edge_runs < 15 + 4 * space.dimension
            if not spare or exposure.is_known_well_enough(pf, self._tolerance):
                break
            u = at_the_edge(exposure, self._affordable(self._batch), self._rng)
            before, x = track.runs, space.to_physical(u)
            for survey in limit_state.surveys:
                survey.response.at(x, len(u))
                survey.update()
            track.edge_runs += len(u)
            if track.runs == before:
                break
        self._update()
        return track.runs > start

    def _probes(
        self,
        track: GoalProgress,
        limit_state: SurrogateLimitState,
        pf_estimate: PfEstimate,
        room: int,
    ) -> dict[str, Array]:
        """Up to `room` exploring runs that are still owed, by model."""
        chosen: dict[str, Array] = {}
        kinds = (outer_probes, rival_probes, inner_probes) if room else ()
        for response, kind in itertools.product(track.margin.responses, kinds):
            key = (response.model, kind.__name__)
            u = kind(limit_state, response, pf_estimate.pf, track.probes[key], self._rng)[:room]
            if len(u):
                chosen[response.model] = np.vstack([chosen.get(response.model, u[:0]), u])
                track.probes[key] += len(u)
                room -= len(u)
        return chosen

    def _tests(
        self,
        limit_state: SurrogateLimitState,
        pf_estimate: PfEstimate,
        count: int,
        *,
        is_blind: bool,
    ) -> Array:
        tests = np.empty((0, limit_state.margin.space.dimension))
        if pf_estimate.candidates and pf_estimate.relative_half_width > 0.3 * self._tolerance:
            tests = uncertainty_reduction(pf_estimate.candidates, count // 2 if is_blind else count)
        if len(tests) < count:
            more = space_filling(limit_state, pf_estimate, tests, count - len(tests), self._rng)
            tests = np.vstack([tests, more])
        return tests

    def _run(
        self,
        track: GoalProgress,
        limit_state: SurrogateLimitState,
        tests: Array,
        exploring: dict[str, Array],
    ) -> None:
        widths = limit_state.band(tests).widths
        widest = np.max(list(widths.values()), axis=0)
        for model_surrogate in limit_state.models:
            response = model_surrogate.response
            # A model whose own doubt is small at a point need not run there.
            x = track.margin.space.to_physical(tests[widths[response.model] >= 0.3 * widest])
            far = exploring.get(response.model, np.empty((0, response.space.dimension)))
            model_surrogate.run(
                {name: x[name] for name in response.space.names}, response.space.to_physical(far)
            )
        track.tests += len(tests)
        track.boundary = np.vstack([track.boundary, tests])[-24:]

    def _update(self) -> None:
        stale = [
            model_surrogate for model_surrogate in self.models.values() if model_surrogate.is_stale
        ]
        seen = {
            output: bounded(y[~np.isnan(y)])
            for model_surrogate in self.models.values()
            for output, y in model_surrogate.response.runs()[1].items()
        }
        critical: dict[str, list[Array]] = {output: [] for output in seen}
        for track in self.tracks.values():
            if self.is_fitted:
                points = self.limit_state(track).values(track.boundary)
            else:
                points = track.margin.space.to_physical(track.boundary)
                points |= {
                    name: np.full(len(track.boundary), np.median(y)) for name, y in seen.items()
                }
            for output in track.margin.outputs:
                critical[output].append(critical_values(track.margin, points, output, seen[output]))
        ranges = {
            output: tuple(np.quantile(np.concatenate(values or [seen[output]]), [0.05, 0.95]))
            for output, values in critical.items()
        }
        for model_surrogate in stale:
            model_surrogate.update(ranges)
        self.is_fitted = True

    def _affordable(self, runs: int) -> int:
        budget = self._runner.budget
        return runs if budget is None else int(np.clip(budget - self._runner.solver_runs, 1, runs))


def _is_open(track: GoalProgress) -> bool:
    return not track.is_settled and not track.is_stuck


def _drift(earlier: SurrogateLimitState, now: PfEstimate) -> float:
    """How far Pf has moved since the earlier limit_state, judged on one and the same sample."""
    before = now.population.weights[earlier.mean(now.population.u) <= 0].sum()
    return 0.0 if now.is_negligible else float(abs(before / now.pf - 1))
