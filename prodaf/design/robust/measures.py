"""What robust design limits or minimises, each as a smooth function near one design.

A confidence bound is about the value under the least favourable laws that the data allow. Those
laws hardly move with the design, so one full bound serves for the designs around it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array
from prodaf.confidence.bound import Bound, is_uncertain
from prodaf.confidence.family import Family
from prodaf.confidence.settings import BoundSettings
from prodaf.confidence.sufficiency import factored, ratio_formulas
from prodaf.design.robust.tail import tail_of
from prodaf.errors import InputError
from prodaf.events import ApproximateMargin, Event
from prodaf.problem import Evaluator, Margin, Problem
from prodaf.reliability.further import Quantity
from prodaf.responses.quantities import quantity

_FACTOR_STEP = 0.02
_MOST_STEPS = 6
_BETAS = (-2.0, 6.5)  # beyond these, beta is extrapolated


@dataclass(frozen=True, kw_only=True, eq=False)
class Measure:
    """Beta, the sufficiency factor at `probability`, or the `probability` quantile of a response.

    With `bound`, it is the lower confidence bound. For beta, `probability` is a first guess of Pf.
    """

    kind: Literal["beta", "factor", "quantile"]
    of: str
    probability: float
    event: Event | None = None  # the one named `of`; a quantile has none
    bound: BoundSettings | None = None
    capacity: Mapping[str, str] = field(default_factory=dict)
    demand: Mapping[str, str] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return repr((self.kind, self.of, self.probability, self.bound, self.capacity, self.demand))

    def quantities(self, problem: Problem) -> dict[str, Quantity]:
        if not self.event:
            return {f"response {self.of}": quantity(problem, self.of)}
        names = self.event.limit_states
        if self.kind == "factor":
            if reason := self.event.refusal("sufficiency"):
                raise InputError(f"{self.of!r} has no sufficiency factor: {reason}")
            return dict(ratio_formulas(problem, names, self.capacity, self.demand))
        return {name: problem.limit_states[name] for name in names}

    def margin(self, evaluator: Evaluator, factor: float = 1.0) -> Margin:
        """`evaluator` has the `quantities` among its limit states."""
        if not self.event:
            return evaluator.margins[f"response {self.of}"]
        if self.kind == "factor":
            return factored(self.event, evaluator.margins, evaluator, factor)
        return self.event.working_margin(evaluator)

    def deciding(self, evaluator: Evaluator, value: float) -> Margin:
        """The margin whose zero must be known well if the measure is to have this `value`."""
        if self.kind != "quantile":
            return self.margin(evaluator, value if value > 0 else 1.0)
        response, level = self.margin(evaluator), value if math.isfinite(value) else 0.0
        return replace(response, combine=lambda x, n: self.sign * (response.combine(x, n) - level))

    @property
    def sign(self) -> int:
        """-1 for an upper quantile, which is a lower one of the negated response."""
        return -1 if self.kind == "quantile" and self.probability > 0.5 else 1


class Anchored:
    """A measure found in full at one design, and followed from there on a fixed sample.

    The evaluators cost nothing, or `cheap` makes their margins so. The value is NaN where the
    measure is undefined.
    """

    def __init__(
        self,
        measure: Measure,
        evaluator: Evaluator,
        seed: int,
        cheap: Callable[[Margin], Margin] = lambda margin: margin,
    ) -> None:
        self.measure, self._seed, self._cheap = measure, seed, cheap
        self.faults: list[str] = []
        self._factor, self._z, self._shift = 1.0, np.empty((0, 0)), 0.0
        self._sign = measure.sign
        event, pf = measure.event, measure.probability
        self._beta = self._sign * (event.margin_beta(pf) if event else -float(ndtri(pf)))
        margin = cheap(measure.margin(evaluator))
        self.balanced = margin.balanced()
        if not math.isfinite(self._beta):  # fixed events alone exceed the probability
            self._beta = _BETAS[1] if measure.kind == "beta" else math.nan
        self.value = math.nan
        if not math.isnan(self._beta):
            self._settle(evaluator)
        if measure.bound and is_uncertain(margin) and math.isfinite(self.value):
            self._bound(evaluator, measure.bound)
        elif isinstance(near := self._margin(evaluator, self._factor), ApproximateMargin):
            self._shift = near.beta_shift(np.random.default_rng(seed))
            self.value = self(evaluator) if math.isfinite(self.value) else self.value

    def __call__(self, evaluator: Evaluator) -> float:
        if math.isnan(self._beta):
            return math.nan
        level, slope = self._level(evaluator, self._factor)
        level += self._shift * slope
        if self.measure.kind == "quantile":
            return self._sign * level
        if self.measure.kind == "beta":
            return self._whole(self._beta + level / slope if slope > 0 else math.nan)
        step = _FACTOR_STEP * self._factor
        ahead, slope = self._level(evaluator, self._factor + step)
        fall = level - ahead - self._shift * slope
        return self._factor + step * level / fall if fall > 0 else math.nan

    def _bound(self, evaluator: Evaluator, settings: BoundSettings) -> None:
        for _ in range(3):
            factor = self._factor
            bound = Bound(self._margin(evaluator, factor), settings, self._seed)
            self.faults, self._z, self._shift = bound.faults, bound.near, 0.0
            if not math.isfinite(bound.beta):
                self.value = math.nan
                return
            wanted, self._beta = self._beta, float(np.clip(bound.beta, *_BETAS))
            self._sample(evaluator)
            level, slope = self._level(evaluator, factor)
            self._shift = bound.beta - self._beta - level / slope if slope > 0 else math.nan
            if self.measure.kind == "beta":
                self.value = self(evaluator)
                return
            self._beta = wanted
            self._settle(evaluator)
            if not abs(bound.beta - wanted) > 1:
                return

    def _settle(self, evaluator: Evaluator) -> None:
        """Move the sample to where the value is decided."""
        for _ in range(_MOST_STEPS):
            self._sample(evaluator)
            self.value = self(evaluator)
            if not math.isfinite(self.value) or self.measure.kind == "quantile":
                return
            if self.measure.kind == "factor":
                last, self._factor = self._factor, max(self.value, self._factor / 4)
                if abs(self._factor / last - 1) < 0.05:
                    return
            else:
                level, slope = self._level(evaluator, 1.0)
                last, self._beta = self._beta, float(np.clip(self._beta + level / slope, *_BETAS))
                if abs(self._beta - last) < 0.15:
                    self._beta = last
                    return
        self._sample(evaluator)

    def _sample(self, evaluator: Evaluator) -> None:
        margin = self._margin(evaluator, self._factor)
        self._tail = tail_of(self._g(margin), margin.space.dimension, self._beta, self._seed)

    def _level(self, evaluator: Evaluator, factor: float) -> tuple[float, float]:
        return self._tail.level(self._g(self._margin(evaluator, factor))(self._tail.v))

    def _margin(self, evaluator: Evaluator, factor: float) -> Margin:
        return self._cheap(self.measure.margin(evaluator, factor)).scaled_like(self.balanced)

    def _g(self, margin: Margin) -> Callable[[Array], Array]:
        z, bound = self._z, self.measure.bound

        def g(v: Array) -> Array:
            if bound and len(z):
                rows = v.reshape(len(z), -1, v.shape[1])
                values = Family(margin.space, bound.law_basis).margins(margin, z, rows).ravel()
            else:
                values = self._sign * margin(v)
            return np.where(np.isnan(values), -np.inf, values)

        return g

    def _whole(self, beta: float) -> float:
        event = self.measure.event
        if not (event and event.has_fixed_part):
            return beta
        return -float(ndtri(np.clip(event.total(float(ndtr(-beta))), 1e-300, 1 - 1e-12)))
