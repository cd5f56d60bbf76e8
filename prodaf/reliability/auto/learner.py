"""The loop that spends solver runs until each limit state's interval is narrow and has held."""

import itertools
from collections.abc import Sequence

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import BudgetSpent
from prodaf.problem import Evaluator, Margin
from prodaf.reliability.auto.assessment import Assessment, assess, precise
from prodaf.reliability.auto.belief import Belief
from prodaf.reliability.auto.choice import at_the_edge, least_tested, most_telling
from prodaf.reliability.auto.critical import critical_values
from prodaf.reliability.auto.emulator import Emulator, bounded
from prodaf.reliability.auto.exploration import (
    first_design,
    inner_probes,
    not_covered,
    outer_probes,
    rival_probes,
    run_points,
)
from prodaf.reliability.auto.track import Track
from prodaf.reliability.failed_runs.exposure import Exposure
from prodaf.reliability.sampling.population import Population, quick, thorough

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
        self.emulators = {model: Emulator(response, rng) for model, response in responses.items()}
        self.tracks = {
            margin.name: Track(margin, 1.5 * rng.standard_normal((24, margin.space.dimension)))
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
            if all(emulator.response.successes > 2 for emulator in self.emulators.values()):
                self._update()

    @property
    def solver_runs(self) -> int:
        return int(self._runner.solver_runs)

    @property
    def rounds(self) -> int:
        return self._runner.rounds

    def belief(self, track: Track) -> Belief:
        return Belief(track.margin, self.emulators)

    def verdict(self, belief: Belief) -> Assessment:
        """An assessment whose sampling error is small beside the tolerance."""
        return precise(
            lambda draws: assess(belief, self.population(belief, draws), self._rng),
            self._tolerance / 7,
        )

    def population(
        self,
        belief: Belief,
        draws: int,
        rough: Population | None = None,
        also: Belief | None = None,
    ) -> Population:
        """Samples of every place that may fail by `belief`, or that failed by the belief `also`."""

        def lowest(u: Array) -> Array:
            low = belief.band(u).low
            return np.nan_to_num(low if also is None else np.fmin(low, also.mean(u)), nan=-1e100)

        rough = rough or quick(lowest, belief.margin.space.dimension, self._rng, _CHAINS)
        return thorough(lowest, rough, run_points(belief), self._rng, draws) if draws else rough

    def _start(self) -> None:
        for emulator in self.emulators.values():
            response = emulator.response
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

    def _step(self, track: Track) -> None:
        belief = self.belief(track)
        earlier = track.earlier(belief)
        target = _DOUBT_SHARE * self._tolerance
        assessment = assess(belief, self.population(belief, 0), self._rng)
        if assessment.doubt <= target:
            population = self.population(belief, _DRAWS, assessment.population, earlier)
            assessment = assess(belief, population, self._rng)
        track.record(belief, assessment, self.solver_runs)
        is_narrow = assessment.doubt <= target
        is_confirmed = is_narrow and earlier is not None and _drift(earlier, assessment) <= target
        room = self._affordable(self._batch)
        # Explore once beta is roughly known, while what it shows can still save other runs.
        is_near = assessment.doubt <= (4 * target if room == 1 else target)
        exploring = self._probes(track, belief, assessment, room if is_near else room // 3)
        room -= sum(len(u) for u in exploring.values())
        if is_confirmed and not exploring:
            if belief.scrutinise() or self._trace_failed_region(track, belief, assessment.pf):
                return
            assessment = self.verdict(belief)
            if is_confirmed := assessment.doubt <= 0.95 * self._tolerance:
                track.settled_at, track.verdict = track.runs, assessment
                return
        # Every other confirmation goes where runs are lacking, however sure the surrogate is.
        is_blind = track.was_blind = is_narrow and not track.was_blind
        tests = self._tests(belief, assessment, 0 if is_confirmed else room, is_blind=is_blind)
        self._run(track, belief, tests, exploring)
        if not is_confirmed and not len(tests) and not exploring:
            track.tests += 1  # the whole limit state lies where the solver fails
        self._update()

    def _trace_failed_region(self, track: Track, belief: Belief, pf: float) -> bool:
        """Make runs at the edge of the region where a solver fails, if it matters; true if so."""
        if not belief.surveys:
            return False
        space, start = track.margin.space, track.runs
        while belief.surveys:
            exposure = Exposure.of(belief.surveys, space, belief.mean, self._rng)
            spare = exposure.means_failure or track.edge_runs < 15 + 4 * space.dimension
            if not spare or exposure.is_known_well_enough(pf, self._tolerance):
                break
            u = at_the_edge(exposure, self._affordable(self._batch), self._rng)
            before, x = track.runs, space.to_physical(u)
            for survey in belief.surveys:
                survey.response.at(x, len(u))
                survey.update()
            track.edge_runs += len(u)
            if track.runs == before:
                break
        self._update()
        return track.runs > start

    def _probes(
        self, track: Track, belief: Belief, assessment: Assessment, room: int
    ) -> dict[str, Array]:
        """Up to `room` exploring runs that are still owed, by model."""
        chosen: dict[str, Array] = {}
        kinds = (outer_probes, rival_probes, inner_probes) if room else ()
        for response, kind in itertools.product(track.margin.responses, kinds):
            key = (response.model, kind.__name__)
            u = kind(belief, response, assessment.pf, track.probes[key], self._rng)[:room]
            if len(u):
                chosen[response.model] = np.vstack([chosen.get(response.model, u[:0]), u])
                track.probes[key] += len(u)
                room -= len(u)
        return chosen

    def _tests(
        self, belief: Belief, assessment: Assessment, count: int, *, is_blind: bool
    ) -> Array:
        tests = np.empty((0, belief.margin.space.dimension))
        if assessment.doubts and assessment.doubt > 0.3 * self._tolerance:
            tests = most_telling(assessment.doubts, count // 2 if is_blind else count)
        if len(tests) < count:
            more = least_tested(belief, assessment, tests, count - len(tests), self._rng)
            tests = np.vstack([tests, more])
        return tests

    def _run(self, track: Track, belief: Belief, tests: Array, exploring: dict[str, Array]) -> None:
        widths = belief.band(tests).widths
        widest = np.max(list(widths.values()), axis=0)
        for emulator in belief.emulators:
            response = emulator.response
            # A model whose own doubt is small at a point need not run there.
            x = track.margin.space.to_physical(tests[widths[response.model] >= 0.3 * widest])
            far = exploring.get(response.model, np.empty((0, response.space.dimension)))
            emulator.run(
                {name: x[name] for name in response.space.names}, response.space.to_physical(far)
            )
        track.tests += len(tests)
        track.boundary = np.vstack([track.boundary, tests])[-24:]

    def _update(self) -> None:
        stale = [emulator for emulator in self.emulators.values() if emulator.is_stale]
        seen = {
            output: bounded(y[~np.isnan(y)])
            for emulator in self.emulators.values()
            for output, y in emulator.response.runs()[1].items()
        }
        critical: dict[str, list[Array]] = {output: [] for output in seen}
        for track in self.tracks.values():
            if self.is_fitted:
                points = self.belief(track).values(track.boundary)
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
        for emulator in stale:
            emulator.update(ranges)
        self.is_fitted = True

    def _affordable(self, runs: int) -> int:
        budget = self._runner.budget
        return runs if budget is None else int(np.clip(budget - self._runner.solver_runs, 1, runs))


def _is_open(track: Track) -> bool:
    return not track.is_settled and not track.is_stuck


def _drift(earlier: Belief, now: Assessment) -> float:
    """How far Pf has moved since the earlier belief, judged on one and the same sample."""
    before = now.population.weights[earlier.mean(now.population.u) <= 0].sum()
    return 0.0 if now.is_negligible else float(abs(before / now.pf - 1))
