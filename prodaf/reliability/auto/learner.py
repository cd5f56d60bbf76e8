"""The loop that spends solver runs until each limit state's interval is narrow and has held."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import BudgetSpent
from prodaf.problem import Evaluator, Margin
from prodaf.reliability.auto.assessment import Assessment, assess
from prodaf.reliability.auto.belief import Belief
from prodaf.reliability.auto.choice import least_tested, most_telling
from prodaf.reliability.auto.critical import critical_values
from prodaf.reliability.auto.emulator import Emulator, bounded
from prodaf.reliability.auto.exploration import (
    first_design,
    not_covered,
    probe_allowance,
    probes,
    run_points,
)
from prodaf.reliability.sampling.population import Population, by_subsets, thorough

# The share of the tolerance that the surrogates' doubt may take up.
_DOUBT_SHARE = 0.75
# An estimate must hold over this many runs at the limit state.
_CONFIRMATIONS = 2
_CHAINS = 240
_DRAWS = 6000


@dataclass
class Track:
    """The progress on one limit state."""

    margin: Margin
    boundary: Array  # recent points near the limit state
    tests: int = 0  # runs made at it
    beliefs: list[tuple[int, Belief]] = field(default_factory=list)  # by the tests made before
    probes: Counter[str] = field(default_factory=Counter)  # by model
    history: list[dict[str, object]] = field(default_factory=list)
    settled_at: int | None = None  # the count of its solvers' runs when it was last found settled

    @property
    def runs(self) -> int:
        return sum(len(response) for response in self.margin.responses)

    @property
    def is_settled(self) -> bool:
        return self.settled_at == self.runs

    @property
    def earlier(self) -> Belief | None:
        """The last belief since which there have been enough tests."""
        held = [belief for tests, belief in self.beliefs if self.tests - tests >= _CONFIRMATIONS]
        return held[-1] if held else None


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
            while waiting := [t for t in self.tracks.values() if not t.is_settled]:
                while not waiting[0].is_settled:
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

        rough = rough or by_subsets(lowest, belief.margin.space.dimension, self._rng, _CHAINS)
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
        belief, earlier = self.belief(track), track.earlier
        target = _DOUBT_SHARE * self._tolerance
        assessment = assess(belief, self.population(belief, 0), self._rng)
        if assessment.doubt <= target:
            population = self.population(belief, _DRAWS, assessment.population, earlier)
            assessment = assess(belief, population, self._rng)
        track.beliefs = [*track.beliefs[-_CONFIRMATIONS:], (track.tests, belief)]
        track.history.append(
            {
                "solver_runs": self.solver_runs,
                "pf": assessment.pf,
                "pf_interval": assessment.interval,
            }
        )
        is_narrow = assessment.doubt <= target
        is_confirmed = is_narrow and earlier is not None and _drift(earlier, assessment) <= target
        room = self._affordable(self._batch)
        exploring = self._probes(track, belief, assessment, room if is_narrow else room // 3)
        room -= sum(len(u) for u in exploring.values())
        if is_confirmed and not exploring:
            track.settled_at = track.runs
            return
        tests = self._tests(belief, assessment, 0 if is_confirmed else room)
        self._run(track, belief, tests, exploring)
        self._update()

    def _probes(
        self, track: Track, belief: Belief, assessment: Assessment, room: int
    ) -> dict[str, Array]:
        chosen = {}
        for response in track.margin.responses:
            left = probe_allowance(response.space.dimension) - track.probes[response.model]
            if min(left, room) > 0:
                u = probes(belief, response, assessment.pf, min(left, room), self._rng)
                if len(u):
                    chosen[response.model] = u
                    track.probes[response.model] += len(u)
                    room -= len(u)
        return chosen

    def _tests(self, belief: Belief, assessment: Assessment, count: int) -> Array:
        tests = np.empty((0, belief.margin.space.dimension))
        if assessment.doubts and assessment.doubt > 0.3 * self._tolerance:
            tests = most_telling(assessment.doubts, count)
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


def _drift(earlier: Belief, now: Assessment) -> float:
    """How far Pf has moved since the earlier belief, judged on one and the same sample."""
    before = now.population.weights[earlier.mean(now.population.u) <= 0].sum()
    return 0.0 if now.is_negligible else float(abs(before / now.pf - 1))
