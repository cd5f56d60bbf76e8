"""An event: whatever has a probability of failure, be it a limit state or built on some."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from scipy.special import ndtri

from prodaf.active_learning.direct import sample_directly
from prodaf.active_learning.limit_state import surrogate_limit_state
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.errors import InputError, suggestion
from prodaf.problem import Evaluator, Margin

Use = Literal["confidence", "design", "factors", "solve"]

_HOW_TO_DEFINE = {"system": 'say when the system fails, with [system] and failure = "a | b"'}


@dataclass(frozen=True, kw_only=True, eq=False)
class Event(ABC):
    """Its Pf is `floor + span * P(margin <= 0)`; the two differ from 0 and 1 only where a part
    of it has a fixed probability."""

    # Why a use does not work on this kind of event. Any other use must.
    refusals: ClassVar[Mapping[Use, str]] = {
        "factors": "partial factors are taken at the design point of one limit state"
    }
    yields_name: ClassVar[bool] = True  # to a limit state that has it too; else that is refused
    is_on_shared_surrogates: ClassVar[bool] = True  # those of the study's SurrogateSet

    name: str
    limit_states: tuple[str, ...]  # those that it reads
    place: tuple[str, ...]  # of its answer in a Result; the `key` of the analysis that defines it

    @abstractmethod
    def margin(self, evaluator: Evaluator) -> Margin:
        """On the solvers. Making it costs no run."""

    def on_surrogates(self, evaluator: Evaluator, rng: np.random.Generator) -> Margin:
        """The margin on the surrogates that the study has fitted, which never costs a run."""
        surrogates = SurrogateSet.of(evaluator.runner)

        def fitted(name: str) -> Margin:
            return surrogate_limit_state(evaluator.margins[name], surrogates, rng).as_margin()

        return self.built_on(fitted, evaluator).balanced()

    def pf_on_surrogates(
        self, evaluator: Evaluator, tolerance: float, rng: np.random.Generator
    ) -> float:
        """Its Pf at no run, with a relative sampling error well within `tolerance`."""
        if not self.span:
            return self.floor
        return self.total(sample_directly(self.on_surrogates(evaluator, rng), tolerance, rng).pf)

    def built_on(self, margin_of: Callable[[str], Margin], evaluator: Evaluator) -> Margin:
        """Its margin, with `margin_of(name)` in place of each of its limit states."""
        view = copy.copy(evaluator)
        view.margins = {name: margin_of(name) for name in self.limit_states}
        return self.margin(view)

    def answer(self, result: Any) -> Any:
        """Its section of a Result, which has `pf`, `beta`, `pf_interval` and `converged`."""
        section = getattr(result, self.place[0])
        return section[self.place[1]] if self.place[1:] else section

    @property
    def is_limit_state(self) -> bool:
        return self.place[0] == "limit_states"

    @property
    def floor(self) -> float:
        return 0.0

    @property
    def span(self) -> float:
        return 1.0

    @property
    def has_fixed_part(self) -> bool:
        return (self.floor, self.span) != (0, 1)

    def total(self, pf: float) -> float:
        """Its Pf, from the probability that its margin fails."""
        return min(self.floor + self.span * pf, 1.0)

    def margin_beta(self, pf: float) -> float:
        """The beta of its margin at which it has this Pf; NaN if its fixed part forbids that."""
        return -float(ndtri((pf - self.floor) / self.span if self.span else -1))


class LimitStateEvent(Event):
    refusals: ClassVar[Mapping[Use, str]] = {}

    def __init__(self, name: str) -> None:
        super().__init__(name=name, limit_states=(name,), place=("limit_states", name))

    def margin(self, evaluator: Evaluator) -> Margin:
        return evaluator.margins[self.name]


def find_event(events: Sequence[Event], name: str, use: Use) -> Event:
    """The first event with this name. Raises InputError if there is none, or it refuses `use`."""
    if not (named := [event for event in events if event.name == name]):
        hint = suggestion(name, [event.name for event in events])
        raise InputError(_HOW_TO_DEFINE.get(name, f"there is no such limit state; {hint}"))
    if not all(event.yields_name for event in named[1:]):
        raise InputError("a limit state has this name too; rename it")
    if reason := named[0].refusals.get(use):
        raise InputError(f"{name!r} cannot be used here: {reason}")
    return named[0]
