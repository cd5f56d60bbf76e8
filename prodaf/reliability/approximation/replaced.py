"""The reliability index of a problem in which some variables have normal tails for their laws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import log_ndtr

from prodaf.arrays import Array, length
from prodaf.problem import Margin
from prodaf.reliability.approximation.physical import jacobian, physical
from prodaf.reliability.approximation.tails import NormalTail
from prodaf.search.differences import Differences
from prodaf.search.iterate import Iterate, iterate_at
from prodaf.search.sqp import dead_end
from prodaf.variables import JointDistribution

# From a point of standard normal space to the tails, by variable, that stand in there.
Tails: TypeAlias = Callable[[Array], Mapping[str, NormalTail]]

_LONGEST_MOVE = 0.5
_FREE_ITERATIONS = 200


class Unsettled(Exception):
    """The replaced problem has no answer; the message says why."""


@dataclass(frozen=True)
class Replaced:
    u: Array  # its design point, in the original standard space
    tails: Mapping[str, NormalTail]
    distance: float

    @property
    def log_probability(self) -> float:
        return float(log_ndtr(-self.distance)) + sum(t.log_factor for t in self.tails.values())


def solve_replaced(
    margin: Margin, end: Iterate, tails: Tails, *, tolerance: float, max_iterations: int
) -> Replaced:
    """From FORM's `end`, solve on each tangent plane for free, and take the next plane there."""
    differences, relaxed = Differences(margin), _Relaxation()
    side, here = (1.0 if end.beta >= 0 else -1.0), end
    for iteration in range(1, max_iterations + 1):
        answer = _on_plane(margin.space, here, side, tails)
        move = answer.u - here.u
        # The error of beta is of second order in the distance to the plane's point of contact.
        if length(move) <= max(10 * tolerance, min(3 * np.sqrt(here.blur), 0.3)):
            return answer
        u = here.u + relaxed(move)
        if not np.isfinite(g := margin.at(u)):
            raise Unsettled("the margin is undefined, or the solver failed, near the design point")
        here = iterate_at(differences, u, g, iteration)
        if fault := dead_end(here):
            raise Unsettled(fault)
    raise Unsettled(f"the replaced problem did not settle in {max_iterations} iterations")


def _on_plane(space: JointDistribution, plane: Iterate, side: float, tails: Tails) -> Replaced:
    """The answer for a margin that is linear in the replaced variables, and in the others' u."""
    contact, stretch = physical(space, plane.u[None])[0], np.diag(jacobian(space, plane.u))
    u, relaxed = plane.u, _Relaxation()
    for _ in range(_FREE_ITERATIONS):
        fitted = tails(u)
        rows = [space.names.index(name) for name in fitted]
        mean, std = np.zeros(len(u)), np.ones(len(u))
        mean[rows], std[rows] = [t.mean for t in fitted.values()], [t.std for t in fitted.values()]
        point, slopes = plane.u.copy(), plane.gradient.copy()
        point[rows], slopes[rows] = contact[rows], slopes[rows] / stretch[rows]
        spread = length(slopes * std)
        beta = (plane.g + slopes @ (mean - point)) / spread
        nearest = mean - beta * slopes * std**2 / spread
        for name, row in zip(fitted, rows, strict=True):
            nearest[row] = space.marginals[name].to_standard(nearest[row])
        move = np.clip(nearest - u, -10, 10)
        if length(move) < 1e-4:
            return Replaced(u, fitted, float(side * beta))
        u = u + relaxed(move)
    raise Unsettled("the fitted tails did not settle on a point that the variables can reach")


class _Relaxation:
    """Shortens the moves of an iteration that overshoots (Aitken's rule)."""

    def __init__(self) -> None:
        self._last: tuple[Array, float] | None = None

    def __call__(self, move: Array) -> Array:
        share = 1.0
        if self._last is not None:
            before, taken = self._last
            change = before - move
            if before @ change > 0:
                share = float(np.clip(taken * (before @ change) / (change @ change), 0.02, 1))
        share = min(share, _LONGEST_MOVE / length(move))
        self._last = move, share
        return share * move
