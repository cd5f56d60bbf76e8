"""The design and its points of least margin, moved together."""

from dataclasses import replace

import numpy as np

from prodaf.arrays import Array, length
from prodaf.design.evaluation import Trial
from prodaf.design.strategies.first_order import FirstOrderWalk
from prodaf.design.strategies.walk import WalkingStrategy
from prodaf.design.targets import Target
from prodaf.design.task import Task
from prodaf.findings import Finding
from prodaf.problem import Margin
from prodaf.results import Estimate, LimitStateResult
from prodaf.search.differences import Differences
from prodaf.search.iterate import Iterate, iterate_at
from prodaf.systems import first_order_probability
from prodaf.systems.margin import SystemEvent

_SETTLED = 5e-3  # a move in standard normal space; the margin errs by about its square
# A mode's point stays within these radii: farther out the mode adds nothing to the system's Pf,
# and a solver may well refuse the inputs.
_LEAST_RADIUS, _BEYOND_TARGET = -1.0, 3.0
_INTEGRABLE = (-3.0, 8.0)  # in beta


class _Together(FirstOrderWalk):
    takes_systems = True

    def __init__(self, name: str, task: Task) -> None:
        super().__init__(name, task)
        self._moves: dict[str, tuple[Array, float]] = {}  # the last pull, and the share taken

    def refresh(self, position: Array, is_at_rest: bool) -> bool:
        trial, self.cautions = self.at(position), []
        moved = []
        for target in self.task.targets:
            is_mode = not (event := self.design_evaluator.event(target.subject)).is_limit_state
            for name in event.limit_states:
                label = _label(target, name) if is_mode else target.label
                margin = trial.evaluator.margins[name]
                moved.append(self._advance(label, margin, target.index, is_mode=is_mode))
        return any(moved)

    def reserve(self, target: Target, trial: Trial) -> float:
        event = self.design_evaluator.event(target.subject)
        if not isinstance(event, SystemEvent):
            return super().reserve(target, trial)
        modes = {
            name: self._tangent(_label(target, name), trial.evaluator.margins[name])
            for name in event.limit_states
        }
        if any(np.isnan(mode.beta) for mode in modes.values()):
            return np.nan
        # Far from the target the integral is 0 or 1; the index of the governing mode still slopes.
        betas = {name: np.array([mode.beta]) for name, mode in modes.items()}
        fixed = {name: np.array([Estimate.from_pf(pf).beta]) for name, pf in event.fixed.items()}
        beta = float(event.gate.margin(betas | fixed)[0])
        if _INTEGRABLE[0] < beta < max(_INTEGRABLE[1], target.index + 1):
            pf = first_order_probability(event.gate, trial.problem.space, modes, event.fixed)
            beta = Estimate.from_pf(pf).beta if 0 < pf < 1 else beta
        return beta - target.index

    def _tangent(self, label: str, margin: Margin) -> LimitStateResult:
        """A mode as the half-space that its point gives at this design."""
        point, beta, alpha = self.points[label], self.distance(label, margin), {}
        if point.has_slope:
            beta += float(point.alpha @ point.u)
            alpha = dict(zip(margin.space.names, point.alpha.tolist(), strict=True))
        elif beta:
            beta *= np.inf
        return LimitStateResult.of("form", Estimate.from_beta(beta), converged=True, alpha=alpha)

    def _advance(self, label: str, margin: Margin, index: float, *, is_mode: bool = False) -> bool:
        """Move a point towards radius `index`; that of a system's mode, to its limit state."""
        last = self.points.get(label)
        u = last.u if last else np.zeros(margin.space.dimension)
        if not len(u):
            self.points[label] = Iterate(u, margin.at(u), u)
            return False
        here = self.points[label] = iterate_at(Differences(margin), u, margin.at(u), 0)
        if not here.has_slope:
            if last:
                self.cautions.append(
                    Finding("no_slope", f"the margin has no slope for {label}; try sora")
                )
                return False
            aside = np.random.default_rng(self.task.seed).standard_normal(len(u))
            self.points[label] = replace(here, u=index * aside / length(aside))
            return True
        if is_mode:
            index = float(np.clip(here.beta, _LEAST_RADIUS, max(index, 0) + _BEYOND_TARGET))
        pull = index * here.alpha - u
        if length(pull) < max(_SETTLED, 3 * np.sqrt(here.blur)):
            return False
        # On a concave margin the full step overshoots, and would swing from side to side.
        before, share = self._moves.get(label, (pull, 1.0))
        share = share / 2 if pull @ before < -0.5 * before @ before else min(1.2 * share, 1.0)
        self._moves[label] = pull, share
        u = u + share * pull
        self.points[label] = replace(here, u=u * abs(index) / (length(u) or 1.0))
        return True


def _label(target: Target, mode: str) -> str:
    return f"{target.label} (its mode {mode})"


class SingleLoop(WalkingStrategy):
    """After each step of the design, each target's point takes one step, to beta * alpha.

    Liang, Mourelatos and Tu 2008, "A single-loop method for reliability-based design
    optimisation", Int. J. Product Development 5(1/2).

    For a system, each mode's point steps towards its own limit state, and the target is held by
    the first-order integral over the modes' tangents. So the optimiser shares out the Pf, as in
    Liang, Mourelatos and Nikolaidis 2007, J. Mech. Des. 129(12).
    """

    name = "single_loop"
    walk = _Together
