"""Surrogates from the runs so far, refined where the laws at the bound take them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from prodaf.active_learning.estimate import PfEstimate, estimate_pf
from prodaf.active_learning.exploration import first_design, not_covered
from prodaf.active_learning.learning_functions import space_filling, uncertainty_reduction
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.model_surrogate import ModelSurrogate, bounded
from prodaf.arrays import Array, Columns
from prodaf.confidence.bound import Bound
from prodaf.confidence.regions import beta_of
from prodaf.errors import BudgetSpent
from prodaf.findings import BUDGET_SPENT
from prodaf.problem import Margin, Response
from prodaf.sampling.population import Population, pilot_sample
from prodaf.systems.adaptive import SurrogateSystem
from prodaf.systems.margin import SystemMargin

_POINTS_FOR_A_DRAW = 2**9
_FARTHEST = 30.0
_MOST_ROUNDS = 5
_LARGEST_BLIND_SHARE = 0.05

# Points of the nominal standard space, with weights that are probabilities under some law.
Sampler: TypeAlias = Callable[[], tuple[Array, Array]]


@dataclass(frozen=True)
class SurrogateError:
    error: float | None = None  # in beta
    faults: tuple[str, ...] = ()


class Surrogates:
    """One model_surrogate for each solver, shared by all the margins."""

    def __init__(self, tolerance: float, batch: int, seed: int) -> None:
        self._tolerance, self._batch = tolerance, batch
        self._rng = np.random.default_rng(seed)
        self._emulators: dict[str, ModelSurrogate] = {}

    def cheap(self, margin: Margin) -> Margin:
        """Raises BudgetSpent if there are too few runs for a surrogate."""
        if not margin.solvers:
            return margin
        fitted = self._belief(margin).as_margin()
        ends = {
            name: law.from_standard(np.array([-_FARTHEST, _FARTHEST]))
            for response in margin.responses
            for name, law in response.space.marginals.items()
        }

        def combine(x: Columns, size: int) -> Array:
            return fitted.combine({**x, **{n: x[n].clip(*end) for n, end in ends.items()}}, size)

        if isinstance(fitted, SystemMargin):
            modes = {name: self.cheap(mode) for name, mode in fitted.modes.items()}
            return replace(fitted, combine=combine, modes=modes)
        return replace(fitted, combine=combine)

    def bound(
        self, margin: Margin, find: Callable[[Margin], Bound], *, may_run: bool = True
    ) -> tuple[Bound, SurrogateError]:
        """The bound, on surrogates that are good where that very bound is decided."""
        for round_ in range(_MOST_ROUNDS):
            bound, runs = find(self.cheap(margin)), _runs(margin)
            if not margin.solvers:
                return bound, SurrogateError()
            last = not may_run or round_ == _MOST_ROUNDS - 1
            verdict = self.refine(margin, _at_the_bound(bound), tests=round_ == 0, may_run=not last)
            if _runs(margin) == runs:
                break
        return bound, verdict

    def nominal(self, margin: Margin) -> SurrogateError:
        """Refine for the margin's Pf under the nominal laws."""
        if not margin.solvers:
            return SurrogateError()

        def sampler() -> tuple[Array, Array]:
            limit_state = self._belief(margin)
            size = margin.space.dimension
            found = pilot_sample(
                lambda u: np.nan_to_num(limit_state.band(u).low), size, self._rng, 200
            )
            return found.u, found.weights

        return self.refine(margin, sampler, tests=False, may_run=True)

    def refine(
        self, margin: Margin, sampler: Sampler, *, tests: bool, may_run: bool
    ) -> SurrogateError:
        """With `tests`, a surrogate that has no doubts must still foretell a run or two."""
        owed = 2 if tests else 0
        while True:
            limit_state, (u, weights) = self._belief(margin), sampler()
            inside, u = np.all(np.abs(u) < _FARTHEST, axis=1), u.clip(-_FARTHEST, _FARTHEST)
            may_fail = ~(limit_state.band(u).low > 0)
            if not weights[may_fail].sum():
                return SurrogateError(0.0)
            pf_estimate = estimate_pf(
                limit_state, Population(u[may_fail], weights[may_fail]), self._rng
            )
            error = float(
                np.abs(
                    beta_of(np.array([pf_estimate.low, pf_estimate.high])) - beta_of(pf_estimate.pf)
                ).max()
            )
            faults = _blind(limit_state, u, weights, inside, pf_estimate.pf)
            is_narrow = error <= self._tolerance
            if is_narrow and (owed <= 0 or not may_run):
                return SurrogateError(error, faults)
            cause, runs = "no further run settles it", _runs(margin)
            try:
                if may_run:
                    self._run(limit_state, pf_estimate, is_narrow)
            except BudgetSpent:
                cause = BUDGET_SPENT
            if _runs(margin) == runs:
                fault = f"the surrogate leaves the bound in doubt by {error:.2g} in beta: {cause}"
                untested = f"the surrogate was not tested at the bound: {cause}"
                return SurrogateError(error, (*faults, untested if is_narrow else fault))
            owed -= _runs(margin) - runs

    def _run(
        self, limit_state: SurrogateLimitState, pf_estimate: PfEstimate, is_narrow: bool
    ) -> None:
        u = np.empty((0, limit_state.margin.space.dimension))
        if pf_estimate.candidates and not is_narrow:
            u = uncertainty_reduction(pf_estimate.candidates, self._batch)
        if not len(u) and limit_state.can_run(pf_estimate.population.u).mean() > 0.05:
            u = space_filling(limit_state, pf_estimate, u, min(self._batch, 2), self._rng)
        x = limit_state.margin.space.to_physical(u)
        for model_surrogate in limit_state.models:
            own = {name: x[name] for name in model_surrogate.response.space.names}
            model_surrogate.run(own, {name: column[:0] for name, column in own.items()})

    def _belief(self, margin: Margin) -> SurrogateLimitState:
        for response in margin.responses:
            if response.model not in self._emulators:
                self._start(response)
                self._emulators[response.model] = ModelSurrogate(response, self._rng)
            if (model_surrogate := self._emulators[response.model]).is_stale:
                seen = {name: bounded(y[~np.isnan(y)]) for name, y in response.runs()[1].items()}
                model_surrogate.update(
                    {n: tuple(np.quantile(y, [0.05, 0.95])) for n, y in seen.items()}
                )
        if isinstance(margin, SystemMargin):
            return SurrogateSystem(margin, self._emulators)
        return SurrogateLimitState(margin, self._emulators)

    def _start(self, response: Response) -> None:
        """A search leaves its runs along one path, and a large sample leaves none."""
        design = first_design(response.space.dimension, 1, self._rng)
        if len(response) < len(design) + 2 or response.successes < 5:
            response(not_covered(design, response.history()[0]))
        if response.successes < 3:
            raise BudgetSpent


def _at_the_bound(bound: Bound) -> Sampler:
    v, ratios = bound.regions.sample(len(bound.near) * _POINTS_FOR_A_DRAW)
    x = bound.family.physical(bound.near, v.reshape(len(bound.near), _POINTS_FOR_A_DRAW, -1))
    u = np.nan_to_num(bound.family.space.to_standard(x))
    return lambda: (u, ratios / len(ratios))


def _blind(
    limit_state: SurrogateLimitState, u: Array, weights: Array, inside: Array, pf: float
) -> tuple[str, ...]:
    """Faults for the probability that lies where the surrogate can learn nothing."""
    places = {
        "where the solver fails": ~limit_state.can_run(u),
        "beyond the ends of a bounded variable's stated law": ~inside,
    }
    return tuple(
        f"the laws at the bound put a probability of {weights[there].sum():.2g} {place}, "
        "which the surrogate cannot see"
        for place, there in places.items()
        if weights[there].sum() > _LARGEST_BLIND_SHARE * pf
    )


def _runs(margin: Margin) -> int:
    return sum(map(len, margin.responses))
