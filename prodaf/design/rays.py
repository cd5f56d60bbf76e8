"""A failure probability that is smooth in the design: directional sampling along fixed rays.

Bjerager 1988, "Probability integration by directional simulation", J. Eng. Mech. 114(8). The rays
are scrambled Sobol points, crowded towards the design points. Along each, the probability of the
failing stretches is exact, so it moves smoothly with the limit state.
"""

import numpy as np
from scipy.special import chdtrc, chdtri, logsumexp, ndtri

from prodaf.arrays import Array, unit_rows
from prodaf.problem import Margin
from prodaf.search.design_point import find_design_point
from prodaf.systems.margin import SystemMargin

_FARTHEST = 12.0
_STATIONS = 6
_ROOT_STEPS = 8
_ROOT_TOLERANCE = 1e-5
_NEGLIGIBLE = 1e-8
_MOST_CENTRES = 8


class Rays:
    def __init__(self, margin: Margin, count: int, rng: np.random.Generator) -> None:
        size = margin.space.dimension
        self.centres = _centres(margin, rng)
        self.directions = np.empty((0, size))
        if not size:
            return
        points = normal_points(count, len(self.centres), size, rng) + self.centres[:, None]
        points = points.reshape(-1, size)
        self.directions = unit_rows(points)
        self._weights = 1 / (len(points) * _crowding(self.directions, self.centres))
        reach = max(8.0, np.linalg.norm(self.centres, axis=1).max() + 3)
        self._radii = np.linspace(0, np.sqrt(reach**2 + 3 * size), _STATIONS + 1)

    def pf(self, margin: Margin) -> float:
        """An undefined margin counts as failure."""
        count, size = self.directions.shape
        if not size:
            return float(not margin.at(np.empty(0)) > 0)
        if isinstance(margin, SystemMargin):
            margin = margin.balanced()  # or a root would lie at the foot of a sharp kink
        grid = (self._radii[1:, None, None] * self.directions).reshape(-1, size)
        values = _defined(margin, np.vstack([np.zeros(size), grid]))
        g = np.vstack([np.full(count, values[0]), values[1:].reshape(-1, count)])
        fails = g <= 0
        station, ray = np.nonzero(fails[1:] != fails[:-1])
        most = self._weights[ray] * chdtrc(size, self._radii**2)[station]
        matters = most > _NEGLIGIBLE * most.max(initial=0)
        station, ray = station[matters], ray[matters]
        ends = self._radii[station], self._radii[station + 1]
        roots = _roots(margin, self.directions[ray], *ends, g[station, ray], g[station + 1, ray])
        entering = np.where(fails[station + 1, ray], 1.0, -1.0)
        change = np.sum(self._weights[ray] * entering * chdtrc(size, roots**2))
        return float(np.clip(fails[0, 0] + change, 0, 1))


def normal_points(count: int, sets: int, size: int, rng: np.random.Generator) -> Array:
    """Independent sets of `count` evenly spread standard normal points."""
    from scipy.stats.qmc import Sobol

    cubes = np.array([Sobol(size, seed=rng).random(count) for _ in range(sets)])
    return ndtri(np.clip(cubes, 1e-12, 1 - 1e-12))


def linear_beta(margin: Margin) -> float:
    """The index of the margin's tangent at the medians."""
    if isinstance(margin, SystemMargin):
        betas = {name: np.array([linear_beta(mode)]) for name, mode in margin.modes.items()}
        gate = margin.structure.gate
        if gate.needed == len(gate.gates) == 1 and betas:  # a series, without the kink of a minimum
            return float(-logsumexp(-3 * np.array(list(betas.values()))) / 3)
        fixed = {name: -ndtri([pf]).clip(-40, 40) for name, pf in margin.structure.fixed.items()}
        return float(gate.margin(betas | fixed)[0])
    size = margin.space.dimension
    g = _defined(margin, np.vstack([np.zeros(size), 0.1 * np.eye(size)]))
    return float(g[0] / (np.linalg.norm(g[1:] - g[0]) / 0.1 or 1.0))


def _defined(margin: Margin, u: Array) -> Array:
    return np.clip(np.nan_to_num(margin(u), nan=-1e100), -1e100, 1e100)


def _roots(margin: Margin, along: Array, a: Array, b: Array, at_a: Array, at_b: Array) -> Array:
    """Ridders' method: it at least halves each bracket, so kinks and jumps do it no harm."""
    roots, active = np.full(len(a), np.inf), np.arange(len(a))
    for _ in range(_ROOT_STEPS):
        if not len(active):
            break
        middle, rays = (a + b) / 2, along[active]
        at_middle = _defined(margin, middle[:, None] * rays)
        reach = np.sqrt(at_middle**2 - at_a * at_b) + 1e-300
        root = middle + (middle - a) * np.sign(at_a - at_b) * at_middle / reach
        r = np.array([a, middle, root, b])
        g = np.array([at_a, at_middle, _defined(margin, root[:, None] * rays), at_b])
        swap = root < middle
        r[1:3, swap], g[1:3, swap] = r[2:0:-1, swap], g[2:0:-1, swap]
        first, rows = np.argmax((g[1:] <= 0) != (g[:-1] <= 0), axis=0), np.arange(len(active))
        a, b, at_a, at_b = r[first, rows], r[first + 1, rows], g[first, rows], g[first + 1, rows]
        roots[active] = a + (b - a) * at_a / (at_a - at_b)
        moving = np.abs(roots[active] - root) > _ROOT_TOLERANCE
        active, a, b, at_a, at_b = (each[moving] for each in (active, a, b, at_a, at_b))
    return roots


def _centres(margin: Margin, rng: np.random.Generator) -> Array:
    """The origin, which guards against what the searches miss, and the nearest design points."""
    origin = np.zeros(margin.space.dimension)
    parts = [margin]
    if isinstance(margin, SystemMargin):
        parts = list(margin.modes.values())
        if len(origin) and (
            margin.structure.gate.needed > 1 or len(margin.structure.gate.gates) > 1
        ):
            parts.append(margin.balanced())
    points = []
    for part in parts:
        if part.space.dimension:
            end = find_design_point(part, rng, tolerance=1e-2, max_iterations=20)
            if np.linalg.norm(end.u) < _FARTHEST:
                points.append(margin.space.lift(end.u[None], part.space, origin)[0])
    return np.array([origin, *sorted(points, key=lambda u: u @ u)[:_MOST_CENTRES]])


def _crowding(directions: Array, centres: Array) -> Array:
    """The density of the directions of unit normals about `centres`, over the uniform density."""
    from scipy.interpolate import CubicSpline

    size = directions.shape[1]
    radii = np.linspace(0, np.sqrt(chdtri(size, 1e-12)) + _FARTHEST, 2001)[1:]
    radii -= radii[0] / 2
    log_chi = (size - 1) * np.log(radii) - radii**2 / 2
    slopes = np.linspace(-_FARTHEST, _FARTHEST, 241)
    moment = logsumexp(log_chi + slopes[:, None] * radii, axis=1) - logsumexp(log_chi)
    logs = CubicSpline(slopes, moment)(directions @ centres.T) - np.sum(centres**2, axis=1) / 2
    return np.exp(logs).mean(axis=1)
