"""The surrogates of the damaged states, as bounds, systems and designs use and refine them."""

from dataclasses import replace

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.events import OwnSurrogates
from prodaf.problem import Margin, Problem, Response
from prodaf.problem.margin import OpaqueMargin
from prodaf.progressive.cascade import Cascade
from prodaf.progressive.sampling import PathSample, sample_of
from prodaf.progressive.search import BranchAndBound
from prodaf.progressive.structure import Outputs
from prodaf.sampling.population import Population

DEFAULT_RUNS = 2000  # for one search, where the study sets no budget


class CollapseSurrogates(OwnSurrogates):
    def __init__(self, name: str, place: tuple[str, ...], search: BranchAndBound) -> None:
        self._name, self.place, self._search = name, place, search

    def margin(self, problem: Problem) -> Margin:
        cascade = replace(self._search.cascade, outputs=self._predicted)
        return along_paths(self._name, cascade.within(problem))

    def settle(self, problem: Problem) -> bool:
        search, evaluator = self._search, self._search.cascade.structure.evaluator
        runner, before = evaluator.runner, evaluator.runner.solver_runs.total
        search.aim(problem)
        with runner.limited_to(runner.budget or before + DEFAULT_RUNS * evaluator.runs_for_a_point):
            search.settle()
        return runner.solver_runs > before

    def learn(self, x: Columns, weights: Array, share: float, *, test: bool = False) -> bool:
        return self._search.learn_at(self._sample(x, weights), share, test=test)

    def pf_range(self, x: Columns, weights: Array) -> tuple[float, float, float]:
        sample = self._sample(x, weights)
        low, pf = sample.mass(sample.paths.surely_collapses), sample.mass(sample.paths.collapses)
        return low, pf, sample.population.probability

    def _sample(self, x: Columns, weights: Array) -> PathSample:
        """Those of the points that may end in collapse."""
        cascade = self._search.cascade
        u = np.nan_to_num(cascade.space.to_standard(x)).clip(-37, 37)
        return sample_of(cascade, Population(u, weights).only(cascade.follow(u).lower_margin <= 0))

    def _predicted(self, x: Columns, failed: Array) -> Outputs:
        outputs = self._search.surrogates(x, failed)
        return replace(outputs, errors={}, is_ambiguous=np.zeros_like(outputs.is_ambiguous))


def along_paths(name: str, cascade: Cascade, calls: tuple[Response, ...] = ()) -> Margin:
    """The margin of a cascade without errors; NaN where a path ends in a state not known."""

    def combine(x: Columns, size: int) -> Array:
        own = {name: x[name] for name in cascade.space.names}
        paths = cascade.follow_values(own, size, past_survivors=True)
        g = np.where(paths.collapses, paths.lower_margin, np.fmax(paths.lower_margin, 1e-300))
        return np.where(paths.is_dropped, np.nan, g)

    return OpaqueMargin(name, cascade.space, (), (), combine, calls=calls)
