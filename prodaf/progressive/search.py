"""Branch and bound: which states are worth solver runs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from prodaf.active_learning.goal import OwnSurrogatesGoal
from prodaf.active_learning.progress import Status
from prodaf.arrays import Array
from prodaf.problem import Problem
from prodaf.progressive.cascade import Cascade
from prodaf.progressive.sampling import PathSample, draw, sample_of
from prodaf.progressive.states import LOST, DamageStateSurrogates, Key
from prodaf.progressive.structure import DamageableStructure
from prodaf.sampling.population import Population, subset_sample

_SEARCH_DRAWS = 2**13
# The search sees Pf roughly, so it aims at this share of what is allowed.
_AIM = 0.5
# A round takes the states down to this share of the likeliest one's probability.
_ROUND_REACH = 0.05
_SHARE_WORTH_A_CHECK = 0.002


def calibrate(cascade: Cascade, rng: np.random.Generator) -> None:
    structure = cascade.structure
    failed = np.zeros((len(structure.members), 256), dtype=bool)
    if not structure.has_collapsed(failed).any():
        x = cascade.physical(rng.standard_normal((256, cascade.space.dimension)))
        structure.calibrate(x, cascade.outputs(x, failed))


class BranchAndBound(OwnSurrogatesGoal[PathSample]):
    """The goal of a collapse Pf whose dropped paths and surrogate errors are small beside it."""

    def __init__(
        self,
        structure: DamageableStructure,
        truncation: float,
        tolerance: float,
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        self.surrogates = DamageStateSurrogates(structure, rng)
        self.cascade = Cascade(structure, self.surrogates)
        self.reference: tuple[list[int], float] | None = None  # the greedy pass's path
        self._structure, self._rng = structure, rng
        self._truncation, self._tolerance = truncation, tolerance
        self._reference_points: Array | None = None
        self._draws = draws
        self._forget_sample()

    def aim(self, problem: Problem) -> None:
        """Turn to one of the problems that the structure covers, and keep all runs."""
        self.cascade, self.reference = self.cascade.within(problem), None
        self.surrogates.bounded = tuple(self.cascade.fixed)
        self.status = Status.TOO_WIDE
        self._forget_sample()
        self._uncheck()

    def learn_at(self, sample: PathSample, share: float, *, test: bool) -> bool:
        """As `learn`, for a sample under other laws, of whose Pf `share` may stay in doubt."""
        if not sample.population.probability:
            return False
        if test:
            self._uncheck()
        allowed = share * sample.mass(sample.paths.collapses)
        return (
            self._refine(sample, _AIM * share)
            or self._expand(sample, _AIM * allowed, _AIM)
            or (test and self._check(sample))
        )

    def _uncheck(self) -> None:
        for state in self.surrogates.states.values():
            state.is_checked = False

    def _forget_sample(self) -> None:
        nowhere = Population(np.empty((0, self.cascade.space.dimension)), np.empty(0))
        self._sample = sample_of(self.cascade, nowhere)

    def start(self) -> None:
        if self.surrogates.states:
            return
        intact = np.zeros((len(self._structure.members), 1), dtype=bool)
        if not self._structure.has_collapsed(intact)[0]:
            self.surrogates.open({(): np.zeros(self._structure.solver_space.dimension)})
        calibrate(self.cascade, self._rng)
        self._greedy_pass()

    def estimate(self) -> PathSample:
        self._sample = draw(self.cascade, _SEARCH_DRAWS, self._rng, earlier=self._sample)
        return self._sample

    def learn(self, estimate: PathSample) -> bool:
        return self._improve(estimate, _AIM) or self._check(estimate)

    def verify(self) -> Status:
        self._sample = draw(self.cascade, self._draws, self._rng)
        return Status.UNCONFIRMED if self._improve(self._sample, 1.0) else Status.CONVERGED

    @property
    def is_cut_short(self) -> bool:
        return self.status is not Status.CONVERGED

    def reported_estimate(self) -> PathSample:
        if self.is_cut_short:
            return draw(self.cascade, self._draws, self._rng, also_near=self._reference_points)
        return self._sample

    def _greedy_pass(self) -> None:
        """Fail the likeliest member, again and again, until collapse is likelier than any."""
        structure = self._structure
        order: list[int] = []
        while True:
            found = subset_sample(
                lambda u: self.cascade.follow(u, past_survivors=True, via=order).lower_margin,
                self.cascade.space.dimension,
                self._rng,
                100,
            )
            paths = self.cascade.follow(found.u, via=order)
            moves = paths.step == len(order) + 1
            masses, collapse = moves @ found.weights, paths.collapses @ found.weights
            if collapse >= masses.max():
                if collapse:
                    self.reference = order, float(collapse)
                    self._reference_points = found.u[paths.collapses]
                return
            order.append(int(masses.argmax()))
            failed = np.isin(np.arange(len(masses)), order)
            key = self.surrogates.key(failed)
            if (
                key not in self.surrogates.states
                and not structure.has_collapsed(failed[:, None])[0]
            ):
                self.surrogates.open({key: self._inputs(found.u[moves[order[-1]]]).mean(axis=0)})

    def _improve(self, sample: PathSample, aim: float) -> bool:
        """Make one round of runs, if any is needed."""
        pf = max(sample.mass(sample.paths.collapses), self.reference[1] if self.reference else 0)
        is_refined = self._refine(sample, aim * 0.6 * self._tolerance)
        return is_refined or self._expand(sample, pf * self._truncation, aim)

    def _expand(self, sample: PathSample, allowed: float, aim: float) -> bool:
        """The best-first pass: open the likeliest states at which paths are dropped."""
        paths = sample.paths
        ends = self._by_key(sample.by_state(paths.length, paths.is_dropped))
        ends = {key: points for key, points in ends.items() if key not in self.surrogates.states}
        if sum(map(sample.mass, ends.values())) <= aim * allowed:
            return False
        centres = {}
        for key in self._leading(sample, ends, _AIM * allowed, self.surrogates.points_to_open):
            u, weights = sample.population.u[ends[key]], sample.population.weights[ends[key]]
            centres[key] = np.average(self._inputs(u), axis=0, weights=weights)
        self.surrogates.open(centres)
        return True

    def _refine(self, sample: PathSample, share: float) -> bool:
        """Add runs where the surrogates' errors leave the outcome uncertain."""
        paths, pf = sample.paths, sample.mass(sample.paths.collapses)
        is_uncertain = (paths.uncertain_at >= 0) & ~paths.surely_collapses
        # While most paths end in unopened states, the errors need only be small beside those.
        allowed = share * pf + 0.5 * sample.mass(paths.is_dropped & ~is_uncertain)
        uncertain = self._by_key(sample.by_state(paths.uncertain_at, is_uncertain))
        states = self.surrogates.states
        # More runs cannot settle a region in which the solver keeps failing.
        uncertain = {k: p for k, p in uncertain.items() if np.sum(states[k].kinds == LOST) < 10}
        if sum(map(sample.mass, uncertain.values())) <= allowed:
            return False
        count = max(self._structure.solver_space.dimension, 3)
        keys = self._leading(sample, uncertain, _AIM * allowed, count)
        counts = {key: max(count, len(states[key].u) // 4) for key in keys}
        if sum(counts.values()) > self._structure.evaluator.affordable_points():
            counts = dict.fromkeys(keys, count)
        self._run({key: self._pick(sample, uncertain[key], counts[key]) for key in keys})
        return True

    def _check(self, sample: PathSample) -> bool:
        """Try each surrogate, once, at a new run on the paths to collapse that pass through it."""
        paths, least = sample.paths, _SHARE_WORTH_A_CHECK * sample.population.probability
        passing = self._by_key(
            visit
            for depth in range(paths.length.max(initial=0) + 1)
            for visit in sample.by_state(depth, paths.length >= depth)
        )
        due = {
            key: self._pick(sample, passing[key], 1)
            for key, state in self.surrogates.states.items()
            if not state.is_checked and key in passing and sample.mass(passing[key]) > least
        }
        self._run(due)
        for key in due:
            self.surrogates.states[key].is_checked = True
        return bool(due)

    def _run(self, points: Mapping[Key, Array]) -> None:
        self.surrogates.run(points)
        self.surrogates.complete({key: u.mean(axis=0) for key, u in points.items()})

    def _leading(
        self, sample: PathSample, points: Mapping[Key, Array], spare: float, cost: int
    ) -> list[Key]:
        """The likeliest states, until the rest sum to `spare` or the budget is used up."""
        keys = sorted(points, key=lambda key: -sample.mass(points[key]))
        masses = np.array([sample.mass(points[key]) for key in keys])
        wanted = (np.cumsum(masses[::-1])[::-1] > spare) & (masses >= _ROUND_REACH * masses[0])
        affordable = self._structure.evaluator.affordable_points() // cost
        return keys[: max(min(int(wanted.sum()), affordable), 1)]

    def _by_key(self, visits: Iterable[tuple[Array, Array]]) -> dict[Key, Array]:
        found = defaultdict(list)
        for failed, points in visits:
            found[self.surrogates.key(failed)].append(points)
        return {key: np.unique(np.concatenate(parts)) for key, parts in found.items()}

    def _pick(self, sample: PathSample, points: Array, count: int) -> Array:
        weights = sample.population.weights[points]
        chosen = self._rng.choice(points, count, p=weights / weights.sum())
        u = self._inputs(sample.population.u[chosen])
        return u + 0.01 * self._rng.standard_normal(u.shape)  # so that none is run twice

    def _inputs(self, u: Array) -> Array:
        solver_space = self._structure.solver_space
        if self.cascade.laws is None:
            return self._structure.space.project(u, solver_space)
        return solver_space.to_standard(self.cascade.physical(u)).clip(-37, 37)
