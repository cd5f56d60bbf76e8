"""The design and its points of least margin, moved together."""

from dataclasses import replace

import numpy as np

from prodaf.arrays import Array, length
from prodaf.design.strategies.first_order import FirstOrderWalk
from prodaf.design.strategies.walk import WalkingStrategy
from prodaf.design.targets import Target
from prodaf.design.task import Task
from prodaf.findings import Finding
from prodaf.problem import Margin
from prodaf.search.differences import Differences
from prodaf.search.iterate import Iterate, iterate_at

_SETTLED = 5e-3  # a move in standard normal space; the margin errs by about its square


class _Together(FirstOrderWalk):
    def __init__(self, name: str, task: Task) -> None:
        super().__init__(name, task)
        self._moves: dict[str, tuple[Array, float]] = {}  # the last pull, and the share taken

    def refresh(self, position: Array, is_at_rest: bool) -> bool:
        trial, self.cautions = self.at(position), []
        moved = [self._advance(each, trial.margin(each.subject)) for each in self.task.targets]
        return any(moved)

    def _advance(self, target: Target, margin: Margin) -> bool:
        last = self.points.get(target.label)
        u = last.u if last else np.zeros(margin.space.dimension)
        if not len(u):
            self.points[target.label] = Iterate(u, margin.at(u), u)
            return False
        here = self.points[target.label] = iterate_at(Differences(margin), u, margin.at(u), 0)
        if not here.has_slope:
            if last:
                self.cautions.append(
                    Finding("no_slope", f"the margin has no slope for {target.label}; try sora")
                )
                return False
            aside = np.random.default_rng(self.task.seed).standard_normal(len(u))
            self.points[target.label] = replace(here, u=target.index * aside / length(aside))
            return True
        pull = target.index * here.alpha - u
        if length(pull) < max(_SETTLED, 3 * np.sqrt(here.blur)):
            return False
        # On a concave margin the full step overshoots, and would swing from side to side.
        before, share = self._moves.get(target.label, (pull, 1.0))
        share = share / 2 if pull @ before < -0.5 * before @ before else min(1.2 * share, 1.0)
        self._moves[target.label] = pull, share
        u = u + share * pull
        self.points[target.label] = replace(here, u=u * abs(target.index) / (length(u) or 1.0))
        return True


class SingleLoop(WalkingStrategy):
    """After each step of the design, each target's point takes one step, to beta * alpha.

    Liang, Mourelatos and Tu 2008, "A single-loop method for reliability-based design
    optimisation", Int. J. Product Development 5(1/2).
    """

    name = "single_loop"
    walk = _Together
