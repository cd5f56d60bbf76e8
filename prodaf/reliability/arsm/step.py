"""One step of the adaptive response surface: where the fitted limit state comes nearest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from prodaf.arrays import Array
from prodaf.problem import Margin
from prodaf.search.iterate import FARTHEST, Iterate
from prodaf.variables import JointDistribution

_PROBES = 400
_STEP = 1e-5
# A step that cannot reach g = 0 makes this share of the best progress, and spends the rest of its
# freedom on staying near the origin (Byrd and Omojokun's composite step).
_PROGRESS = 0.9


@dataclass(frozen=True)
class Step:
    """The next centre. `length` is the move in the solvers' inputs, in half-widths of the box."""

    u: Array
    length: float
    on_limit_state: bool
    on_edge: bool


def linearise(margin: Margin, u: Array) -> Iterate:
    """The value and slope of a margin that costs no runs."""
    steps = _STEP * np.eye(len(u))
    g = margin(np.vstack([u, u + steps, u - steps]))
    ahead, behind = np.split(g[1:], 2)
    with np.errstate(invalid="ignore", over="ignore"):
        return Iterate(u, float(g[0]), (ahead - behind) / (2 * _STEP))


def solver_axes(margin: Margin, at: Array) -> Array:
    """The slopes at `at` of every solver's own coordinates, as rows in the margin's space."""
    space, axes = margin.space, np.eye(len(at))

    def slopes(own: JointDistribution) -> Array:
        if space.projects_linearly(own):
            return space.project(axes, own)
        ahead, behind = (space.project(at + step * axes, own) for step in (_STEP, -_STEP))
        return (ahead - behind) / (2 * _STEP)

    return np.vstack([slopes(response.space).T for response in margin.responses])


def solver_offsets(margin: Margin, u: Array, centre: Array) -> Array:
    """How far each row of `u` lies from `centre` in every solver's own coordinates."""
    points = np.vstack([centre, u])
    own = np.hstack([margin.space.project(points, r.space) for r in margin.responses])
    return own[1:] - own[0]


def next_step(fitted: Margin, centre: Array, half_width: float, rng: np.random.Generator) -> Step:
    """The zero of `fitted` nearest the origin, or else a move toward one.

    The box confines only what the solvers read: the rest of the margin is exact. Where a t copula
    bends the box, its tangent at the centre stands for it; the two agree as the steps shrink.
    """
    axes = solver_axes(fitted, centre)

    def length(u: Array) -> Array:
        return np.abs((u - centre) @ axes.T).max(axis=-1) / half_width

    moves = half_width * rng.uniform(-1, 1, (_PROBES, len(centre)))
    probes = np.vstack([centre, centre + moves / np.maximum(length(centre + moves), 1)[:, None]])
    g = fitted(probes)
    probes, g = probes[np.isfinite(g)], g[np.isfinite(g)]
    if not len(g) or np.ptp(g) <= 1e-12 * np.abs(g).max():
        return Step(centre, 0.0, on_limit_state=False, on_edge=False)
    side = 1.0 if g[0] > 0 else -1.0
    unit = (np.median(np.abs(g - g[0])) or np.ptp(g)) / half_width
    solver = _Solver(lambda u: side * fitted(u) / unit, axes, centre, half_width)
    heights = side * g / unit

    lowest = probes[np.argmin(heights)]
    if heights.min() > 0:
        lowest = solver.lowest(lowest)
    floor = float(solver.height(lowest[None])[0])
    level = 0.0 if floor <= 0 else floor + (1 - _PROGRESS) * (heights[0] - floor)
    beyond = np.vstack([probes[heights <= level], lowest])
    nearest = beyond[np.argmin(norm(beyond, axis=1))]
    ends = [u for start in (probes[0], nearest) if (u := solver.nearest(start, level)) is not None]
    # Of two equally near zeros, stay with the one that the centre leads to.
    u = lowest if not ends else ends[-1] if norm(ends[-1]) < norm(ends[0]) - 1e-3 else ends[0]
    reached = floor <= 0 and bool(ends)
    on_edge = length(u if floor <= 0 else lowest) > 0.999
    return Step(u, float(length(u)), on_limit_state=reached, on_edge=bool(on_edge))


@dataclass(frozen=True)
class _Solver:
    """Sequential quadratic programming on a scaled margin, inside the box."""

    height: Callable[[Array], Array]
    axes: Array
    centre: Array
    half_width: float

    def lowest(self, start: Array) -> Array:
        # Going far below zero gains nothing, and an unconfined variable could go on for ever.
        above = {"type": "ineq", "fun": lambda u: self._value(u) + 0.1, "jac": self._slope}
        u = self._minimise(self._value, self._slope, start, above)
        return u if u is not None and self._value(u) < self._value(start) else start

    def nearest(self, start: Array, level: float) -> Array | None:
        on_level = {"type": "eq", "fun": lambda u: self._value(u) - level, "jac": self._slope}
        u = self._minimise(lambda u: u @ u / 2, lambda u: u, start, on_level)
        return u if u is not None and abs(self._value(u) - level) < 1e-5 * (1 + level) else None

    def _value(self, u: Array) -> float:
        return float(self._finite(u[None])[0])

    def _slope(self, u: Array) -> Array:
        steps = _STEP * np.eye(len(u))
        ahead, behind = np.split(self._finite(np.vstack([u + steps, u - steps])), 2)
        return (ahead - behind) / (2 * _STEP)

    def _finite(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.clip(np.nan_to_num(self.height(u), nan=1e30), -1e30, 1e30)

    def _minimise(
        self, cost: Callable[[Array], float], slope: Callable[[Array], Array], u: Array, rule: dict
    ) -> Array | None:
        from scipy.optimize import minimize

        faces = np.vstack([self.axes, -self.axes])

        def room(u: Array) -> Array:
            return np.append(self.half_width - faces @ (u - self.centre), FARTHEST**2 - u @ u)

        inside = {"type": "ineq", "fun": room, "jac": lambda u: -np.vstack([faces, 2 * u])}
        settings = {"maxiter": 60, "ftol": 1e-9}
        u = minimize(
            cost, u, jac=slope, method="SLSQP", constraints=[rule, inside], options=settings
        ).x
        return u if np.all(room(u) > -1e-4 * self.half_width) else None
