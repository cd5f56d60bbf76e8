"""Collapse as an event."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from prodaf.active_learning.surrogate_set import covering_problem
from prodaf.events import Event, OwnSurrogates, Use
from prodaf.findings import Finding
from prodaf.formulas import Formula
from prodaf.problem import Evaluator, Margin, Problem
from prodaf.progressive.cascade import Cascade
from prodaf.progressive.own_surrogates import CollapseSurrogates, along_paths
from prodaf.progressive.search import BranchAndBound, calibrate
from prodaf.progressive.structure import DamageableStructure

_DRAWS = 2**14  # to confirm a search whose Pf is not itself reported


@dataclass(frozen=True, kw_only=True, eq=False)
class CollapseEvent(Event):
    refusals: ClassVar[Mapping[Use, str]] = {
        **Event.refusals,
        "sufficiency": "a collapse has no one ratio of capacity to demand; use [solve] on a load",
    }
    is_on_shared_surrogates: ClassVar[bool] = False
    follows_method: ClassVar[bool] = False

    condition: str
    truncation: float
    tolerance: float

    def structure(
        self, evaluator: Evaluator, problem: Problem | None = None
    ) -> DamageableStructure:
        return DamageableStructure(
            problem or evaluator.problem, self.limit_states, self.condition, evaluator.runner
        )

    def variables(self, problem: Problem) -> tuple[str, ...]:
        read = [*super().variables(problem), *Formula(self.condition).names]
        return problem.space.subset(problem.variables_behind(read)).names

    def caution_for(self, limit_states: Sequence[str]) -> str | None:
        if not (members := [name for name in limit_states if name in self.limit_states]):
            return None
        return Finding(
            "intact_members",
            f"the logic takes {', '.join(members)} in the intact structure, with no load passed on "
            f"from members that have failed, so its Pf may be far below that of collapse; for "
            f"that, name {self.name} in it",
            members=members,
        )

    def margin(self, evaluator: Evaluator) -> Margin:
        structure = self.structure(evaluator)
        cascade = Cascade(structure, structure.solve)
        if not structure.outputs:
            calibrate(cascade, np.random.default_rng(0))
        return along_paths(self.name, cascade, structure.evaluator.responses)

    def working_margin(self, evaluator: Evaluator) -> Margin:
        for each in OwnSurrogates.in_use(evaluator.runner):
            if each.place == self.place:
                return each.margin(evaluator.problem)
        return self.margin(evaluator)

    def own_surrogates(
        self, evaluator: Evaluator, seed: int, family: Sequence[Problem] = ()
    ) -> Sequence[OwnSurrogates]:
        if not family and (kept := self._kept(evaluator).get(self._key(evaluator))):
            return [kept]
        structure = self.structure(evaluator, covering_problem(family) if family else None)
        if not structure.outputs:
            return []
        rng = np.random.default_rng(seed)
        search = BranchAndBound(structure, self.truncation, self.tolerance, _DRAWS, rng)
        surrogates = CollapseSurrogates(self.name, self.place, search)
        surrogates.settle(evaluator.problem)
        if not family:
            self.keep(evaluator, search)
        return [surrogates]

    def keep(self, evaluator: Evaluator, search: BranchAndBound) -> None:
        """Leave a search with the study, for the analyses that follow."""
        surrogates = CollapseSurrogates(self.name, self.place, search)
        self._kept(evaluator)[self._key(evaluator)] = surrogates

    def on_surrogates(self, evaluator: Evaluator, rng: np.random.Generator) -> Margin:
        if kept := self._kept(evaluator).get(self._key(evaluator)):
            return kept.margin(evaluator.problem)
        if (margin := self.margin(evaluator)).solvers:
            raise LookupError("no search has fitted surrogates to this problem's damaged states")
        return margin

    def _kept(self, evaluator: Evaluator) -> dict[str, CollapseSurrogates]:
        return evaluator.runner.shared.setdefault(CollapseEvent, {}).setdefault(self, {})

    def _key(self, evaluator: Evaluator) -> str:
        """The same whichever other limit states the problem has."""
        return repr(self.structure(evaluator).evaluator.identity())
