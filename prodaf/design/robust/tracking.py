"""A measure at any design: followed cheaply during a search, and found afresh for a check."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from prodaf.arrays import Array
from prodaf.confidence.analysis import Confidence
from prodaf.confidence.bound import Bound, is_uncertain
from prodaf.confidence.refinement import Surrogates
from prodaf.confidence.settings import BoundSettings
from prodaf.design.evaluation import DesignEvaluator, Trial
from prodaf.design.rays import Rays
from prodaf.design.robust.measures import Anchored, Measure
from prodaf.errors import BudgetSpent
from prodaf.events import using
from prodaf.findings import BUDGET_SPENT
from prodaf.problem import Evaluator, Margin
from prodaf.surrogates.fitted import Surrogate
from prodaf.surrogates.substitution import on_surrogate

_NEAR = 0.02  # a move, as a share of the bounds, for which an anchor still serves
_SURROGATE_ERROR = 0.02  # in beta
_MOST_REFINEMENTS = 3


class Tracker:
    def __init__(self, measure: Measure) -> None:
        self.measure = measure
        self.faults: tuple[str, ...] = ()  # of the latest check
        self._anchor: tuple[Anchored, Array, Surrogate | None] | None = None
        self._latest = math.nan
        self._checked: tuple[Mapping[str, float], float] | None = None

    def __call__(self, trial: Trial) -> float:
        """Smooth in the design, until the design evaluator aims anew."""
        design_evaluator, evaluator = trial.design_evaluator, self._evaluator(trial)
        if evaluator.responses:
            return self.checked(trial)
        if self not in design_evaluator.anchors:
            unit, old = design_evaluator.space.unit(trial.values), self._anchor
            if not (
                old and old[2] is design_evaluator.surrogate and np.abs(unit - old[1]).max() < _NEAR
            ):
                old = (
                    Anchored(self.measure, evaluator, design_evaluator.seed),
                    unit,
                    design_evaluator.surrogate,
                )
            self._anchor, design_evaluator.anchors[self] = old, old[0]
        self._latest = float(design_evaluator.anchors[self](evaluator))
        return self._latest

    def checked(self, trial: Trial) -> float:
        """On the true problem, with other random numbers and none of the search's surrogate."""
        if not self._checked or self._checked[0] != trial.values:
            try:
                value, self.faults = self._afresh(self._evaluator(trial), trial.design_evaluator)
            except BudgetSpent:
                value, self.faults = math.nan, (BUDGET_SPENT,)
            self._checked = trial.values, value
        return self._checked[1]

    def margin(self, trial: Trial) -> Margin:
        return self._deciding(
            self._evaluator(trial), self._latest, self._anchor and self._anchor[0]
        )

    def focus(self, trial: Trial) -> tuple[Array, float]:
        """Where the value is decided, and how far out that is under the nominal laws."""
        self(trial)
        centres = Rays(
            self.margin(trial), 2, np.random.default_rng(trial.design_evaluator.seed)
        ).centres
        return centres, float(np.linalg.norm(centres[:2], axis=1).max())

    def _deciding(self, evaluator: Evaluator, value: float, anchor: Anchored | None) -> Margin:
        margin = self.measure.deciding(evaluator, value)
        return margin.scaled_like(anchor.balanced) if anchor else margin

    def _evaluator(self, trial: Trial) -> Evaluator:
        design_evaluator = trial.design_evaluator
        problem = design_evaluator.space.problem_at(trial.values)
        problem = problem.replace(limit_states=self.measure.quantities(problem))
        if design_evaluator.surrogate:
            is_event = self.measure.event is not None  # a collapse gives a response no value
            problem = on_surrogate(problem, design_evaluator.surrogate, collapses=is_event)
        return Evaluator(problem, design_evaluator.runner)

    def _afresh(
        self, evaluator: Evaluator, design_evaluator: DesignEvaluator
    ) -> tuple[float, tuple[str, ...]]:
        seed, bound, runner = design_evaluator.seed + 1, self.measure.bound, evaluator.runner
        own = event.own_surrogates(evaluator, seed) if (event := self.measure.event) else ()
        if not evaluator.responses and not own:
            anchor = Anchored(self.measure, evaluator, seed)
            return anchor.value, tuple(anchor.faults)
        faults: tuple[str, ...] = ()
        with (
            design_evaluator.plan.auto.budget(evaluator, [self.measure.key, seed]) as budget,
            using(runner, own),
        ):
            surrogates = Surrogates(budget, _SURROGATE_ERROR, seed)
            for round_ in range(_MOST_REFINEMENTS + 1):
                anchor = Anchored(self.measure, evaluator, seed, surrogates.cheap)
                runs = runner.solver_runs
                if round_ == _MOST_REFINEMENTS or math.isnan(anchor.value):
                    break
                margin = self._deciding(evaluator, anchor.value, anchor)
                if bound and is_uncertain(margin):
                    find = partial(Bound, settings=bound, seed=seed)
                    faults = surrogates.bound(margin, find)[1].faults
                else:
                    faults = surrogates.nominal(margin).faults
                if (
                    runner.solver_runs - runs <= 2
                ):  # only the tests of a surrogate with no error left
                    break
        return anchor.value, (*anchor.faults, *faults)


def tracker(design_evaluator: DesignEvaluator, measure: Measure) -> Tracker:
    """The one that the whole optimisation shares, with its event and the study's kind of bound."""
    known = design_evaluator.space.trackers
    if measure.key not in known:
        event = None if measure.kind == "quantile" else design_evaluator.event(measure.of)
        whole = replace(measure, event=event)
        if stated := next(
            (each for each in design_evaluator.also if isinstance(each, Confidence)), None
        ):
            capacity, demand = (
                {**stated.capacity, **whole.capacity},
                {**stated.demand, **whole.demand},
            )
            whole = replace(whole, capacity=capacity, demand=demand)
            if whole.bound:
                bound = replace(
                    whole.bound, method=stated.method, basis=stated.basis, samples=stated.samples
                )
                whole = replace(whole, bound=bound)
        known[measure.key] = Tracker(whole)
    found: Tracker = known[measure.key]
    return found


def bound_at(level: float | None) -> BoundSettings | None:
    return BoundSettings(level=level, more_tests=0) if level else None
