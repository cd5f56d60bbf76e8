"""Collapse as an event."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.events import Event, Use
from prodaf.problem import Evaluator, Margin, Response
from prodaf.problem.margin import OpaqueMargin
from prodaf.progressive.cascade import Cascade
from prodaf.progressive.search import calibrate
from prodaf.progressive.structure import DamageableStructure

_OWN_SURROGATES = "the surrogates of its damaged states hold only for the laws and design as given"
_TINY = 1e-300


@dataclass(frozen=True, kw_only=True, eq=False)
class CollapseEvent(Event):
    refusals: ClassVar[Mapping[Use, str]] = {
        **Event.refusals,
        "confidence": _OWN_SURROGATES,
        "design": f"{_OWN_SURROGATES}; use [solve]",
    }
    is_on_shared_surrogates: ClassVar[bool] = False

    condition: str

    def structure(self, evaluator: Evaluator) -> DamageableStructure:
        problem, runner = evaluator.problem, evaluator.runner
        return DamageableStructure(problem, self.limit_states, self.condition, runner)

    def margin(self, evaluator: Evaluator) -> Margin:
        structure = self.structure(evaluator)
        cascade = Cascade(structure, structure.solve)
        if not structure.outputs:
            calibrate(cascade, np.random.default_rng(0))
        return self._along_paths(cascade, structure.evaluator.responses)

    def keep_surrogates(self, evaluator: Evaluator, cascade: Cascade) -> None:
        """Leave a search's surrogates with the study, for `on_surrogates`."""
        self._kept(evaluator)[repr(evaluator.identity())] = cascade

    def on_surrogates(self, evaluator: Evaluator, rng: np.random.Generator) -> Margin:
        if cascade := self._kept(evaluator).get(repr(evaluator.identity())):
            return self._along_paths(cascade, ())
        if (margin := self.margin(evaluator)).solvers:
            raise LookupError("no search has fitted surrogates to this problem's damaged states")
        return margin

    def _kept(self, evaluator: Evaluator) -> dict[str, Cascade]:
        return evaluator.runner.shared.setdefault(CollapseEvent, {}).setdefault(self, {})

    def _along_paths(self, cascade: Cascade, calls: tuple[Response, ...]) -> Margin:
        """NaN where a path ends in a state that is not known."""
        space = cascade.structure.space

        def combine(x: Columns, size: int) -> Array:
            paths = cascade.follow(np.clip(space.to_standard(x), -37, 37), past_survivors=True)
            # The lower margin allows for the surrogates' errors; the sign is the prediction's.
            g = np.where(paths.collapses, paths.lower_margin, np.fmax(paths.lower_margin, _TINY))
            return np.where(paths.is_dropped, np.nan, g)

        return OpaqueMargin(self.name, space, (), (), combine, calls=calls)
