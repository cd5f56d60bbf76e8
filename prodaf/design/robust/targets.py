"""Targets on the sufficiency factor and on lower confidence bounds."""

import math
from abc import abstractmethod
from dataclasses import field
from typing import Annotated

from pydantic import Field
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array
from prodaf.design.evaluation import Trial
from prodaf.design.results import TargetResult
from prodaf.design.robust.measures import Measure
from prodaf.design.robust.settings import Level, Probability
from prodaf.design.robust.tracking import bound_at, tracker
from prodaf.design.targets import Target
from prodaf.errors import InputError
from prodaf.options import Number, Positive, options
from prodaf.problem import Margin
from prodaf.results import Result

PER_FACTOR = 10.0  # a tenth of the factor is worth about one unit of beta
_SAMPLING_ERROR = 0.01  # of a check, in slack
_BOUND_ERROR = 0.03


@options
class MeasuredTarget(Target):
    """A target that is evaluated by sampling, whatever the study's method."""

    @property
    @abstractmethod
    def measure(self) -> Measure: ...

    @property
    def index(self) -> float:
        return abs(float(ndtri(self.measure.probability)))

    def margin(self, trial: Trial) -> Margin:
        return tracker(trial.design_evaluator, self.measure).margin(trial)

    def focus(self, trial: Trial) -> tuple[Array, float]:
        return tracker(trial.design_evaluator, self.measure).focus(trial)

    def target_result(
        self, name: str, required: float, achieved: float, slack: float
    ) -> TargetResult:
        return TargetResult(
            subject=self.subject,
            measure=name,
            required=required,
            achieved=achieved,
            slack=slack,
            met=slack >= -(_BOUND_ERROR if self.measure.bound else _SAMPLING_ERROR),
        )


@options
class SufficiencyTarget(MeasuredTarget):
    """A least sufficiency factor at `pf`, or with `confidence` a least lower bound on it."""

    sufficiency: Positive
    pf: Probability
    confidence: Level | None = None
    capacity: dict[str, str] = field(default_factory=dict)
    demand: dict[str, str] = field(default_factory=dict)

    @property
    def measure(self) -> Measure:
        return Measure(
            kind="factor",
            of=self.subject,
            probability=self.pf,
            bound=bound_at(self.confidence),
            capacity=self.capacity,
            demand=self.demand,
        )

    @property
    def label(self) -> str:
        demand = f"sufficiency >= {self.sufficiency:g} at pf = {self.pf:g}"
        return f"{self.subject}: {demand}{_with(self.confidence)}"

    def slack(self, trial: Trial) -> float:
        return self._slack(tracker(trial.design_evaluator, self.measure)(trial)) - self.reserve

    def checked(self, result: Result, trial: Trial) -> TargetResult:
        factor = tracker(trial.design_evaluator, self.measure).checked(trial)
        name = "factor_lower" if self.confidence else "factor"
        return self.target_result(name, self.sufficiency, factor, self._slack(factor))

    def _slack(self, factor: float) -> float:
        return PER_FACTOR * (factor / self.sufficiency - 1)


@options
class BoundTarget(MeasuredTarget):
    """A least `beta` or a greatest `pf`, which must hold with this `confidence`."""

    confidence: Level
    beta: Annotated[Number, Field(ge=0, le=6.5)] | None = None
    pf: Annotated[Number, Field(ge=5e-11, le=0.5)] | None = None

    def __post_init__(self) -> None:
        if (self.beta is None) == (self.pf is None):
            raise InputError("give either beta or pf")

    @property
    def measure(self) -> Measure:
        pf = self.pf or float(ndtr(-(self.beta or 0.0)))
        return Measure(
            kind="beta", of=self.subject, probability=pf, bound=bound_at(self.confidence)
        )

    @property
    def label(self) -> str:
        demand = f"beta >= {self.beta:g}" if self.pf is None else f"pf <= {self.pf:g}"
        return f"{self.subject}: {demand}{_with(self.confidence)}"

    def slack(self, trial: Trial) -> float:
        return tracker(trial.design_evaluator, self.measure)(trial) - self.index - self.reserve

    def checked(self, result: Result, trial: Trial) -> TargetResult:
        beta = tracker(trial.design_evaluator, self.measure).checked(trial)
        if self.pf is None:
            return self.target_result("beta_lower", self.beta or 0.0, beta, beta - self.index)
        return self.target_result("pf_upper", self.pf, float(ndtr(-beta)), beta - self.index)


@options
class SensitivityTarget(SufficiencyTarget):
    """A greatest `gap` between the sufficiency factor and its lower bound."""

    gap: Number
    sufficiency: Positive = 1.0

    @property
    def parts(self) -> tuple[SufficiencyTarget, SufficiencyTarget]:
        """The factor and its bound."""
        factor, bound = (
            SufficiencyTarget(
                subject=self.subject,
                sufficiency=self.sufficiency,
                pf=self.pf,
                confidence=level,
                capacity=self.capacity,
                demand=self.demand,
            )
            for level in (None, self.confidence)
        )
        return factor, bound

    @property
    def label(self) -> str:
        return f"{self.subject}: sensitivity <= {self.gap:.4g}"

    def slack(self, trial: Trial) -> float:
        factor, lower = (
            tracker(trial.design_evaluator, part.measure)(trial) for part in self.parts
        )
        return PER_FACTOR * (self.gap - factor + lower) - self.reserve

    def checked(self, result: Result, trial: Trial) -> TargetResult:
        factor, lower = (
            tracker(trial.design_evaluator, part.measure).checked(trial) for part in self.parts
        )
        slack = PER_FACTOR * (self.gap - factor + lower)
        return self.target_result("sensitivity", self.gap, factor - lower, slack)


@options
class QuantileTarget(MeasuredTarget):
    """A greatest `quantile` of a response. Without a limit it only steers the surrogate."""

    quantile: Number
    limit: float = math.inf

    @property
    def measure(self) -> Measure:
        return Measure(kind="quantile", of=self.subject, probability=self.quantile)

    @property
    def label(self) -> str:
        return f"{self.subject}: {self.quantile:g} quantile <= {self.limit:g}"

    def value(self, trial: Trial) -> float:
        return tracker(trial.design_evaluator, self.measure)(trial)

    def slack(self, trial: Trial) -> float:
        return self.limit - self.value(trial) - self.reserve

    def checked(self, result: Result, trial: Trial) -> TargetResult:
        value = tracker(trial.design_evaluator, self.measure).checked(trial)
        return self.target_result("quantile", self.limit, value, self.limit - value)


def _with(confidence: float | None) -> str:
    return f" with {100 * confidence:g}% confidence" if confidence else ""
