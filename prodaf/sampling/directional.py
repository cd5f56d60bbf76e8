"""Directional sampling along fixed rays.

Bjerager 1988, "Probability integration by directional simulation", J. Eng. Mech. 114(8). The rays
are scrambled Sobol points, crowded towards the design points. Along each, the probability of the
failing stretches is exact, so it moves smoothly with the limit state.
"""

import numpy as np
from scipy.special import chdtrc, chdtri, logsumexp

from prodaf.arrays import Array, unit_rows
from prodaf.quasi_random import normal_points
from prodaf.sampling.blocks import in_blocks, rows_kept
from prodaf.sampling.population import Margin
from prodaf.sampling.roots import crossings

FARTHEST_CENTRE = 12.0
_STATIONS = 6
_ROOT_TOLERANCE = 1e-4  # a last interpolation makes a smooth margin's root far more exact
_NEGLIGIBLE = 1e-8


class DirectionalSample:
    """`count` rays for each of `centres` (k, n): the directions of a unit normal about it.

    There are fewer if so many would fill the memory.
    """

    def __init__(self, centres: Array, count: int, rng: np.random.Generator) -> None:
        self.centres, size = centres, centres.shape[1]
        self.directions = np.empty((0, size))
        if not size:
            return
        while count * len(centres) > 2 * rows_kept(size):  # halving keeps Sobol points balanced
            count //= 2
        points = np.vstack([normal_points(count, size, rng) + centre for centre in centres])
        self.directions = unit_rows(points)
        self._weights = 1 / (len(points) * _crowding(self.directions, self.centres))
        reach = max(8.0, np.linalg.norm(self.centres, axis=1).max() + 3)
        self._radii = np.linspace(0, np.sqrt(reach**2 + 3 * size), _STATIONS + 1)

    def pf(self, margin: Margin) -> float:
        """An undefined margin counts as failure."""
        count, size = self.directions.shape
        if not size:
            return float(not margin(np.empty((1, 0)))[0] > 0)

        def along(rays: Array, radii: Array) -> Array:
            def block(rows: slice) -> Array:
                return finite_margin(margin, radii[rows, None] * self.directions[rays[rows]])

            return in_blocks(block, len(rays), size)

        # The origin, and then each station of every ray.
        values = along(
            np.append(0, np.tile(np.arange(count), _STATIONS)),
            np.append(0.0, np.repeat(self._radii[1:], count)),
        )
        g = np.vstack([np.full(count, values[0]), values[1:].reshape(-1, count)])
        fails = g <= 0
        station, ray = np.nonzero(fails[1:] != fails[:-1])
        most = self._weights[ray] * chdtrc(size, self._radii**2)[station]
        matters = most > _NEGLIGIBLE * most.max(initial=0)
        station, ray = station[matters], ray[matters]
        ends = station[:, None] + np.arange(2)
        roots = crossings(along, ray, self._radii[ends], g[ends, ray[:, None]], _ROOT_TOLERANCE)
        entering = np.where(fails[station + 1, ray], 1.0, -1.0)
        change = np.sum(self._weights[ray] * entering * chdtrc(size, roots**2))
        return float(np.clip(fails[0, 0] + change, 0, 1))


def finite_margin(margin: Margin, u: Array) -> Array:
    return np.clip(np.nan_to_num(margin(u), nan=-1e100), -1e100, 1e100)


def _crowding(directions: Array, centres: Array) -> Array:
    """The density of the directions of unit normals about `centres`, over the uniform density."""
    from scipy.interpolate import CubicSpline

    size = directions.shape[1]
    radii = np.linspace(0, np.sqrt(chdtri(size, 1e-12)) + FARTHEST_CENTRE, 2001)[1:]
    radii -= radii[0] / 2
    log_chi = (size - 1) * np.log(radii) - radii**2 / 2
    slopes = np.linspace(-FARTHEST_CENTRE, FARTHEST_CENTRE, 241)
    moment = logsumexp(log_chi + slopes[:, None] * radii, axis=1) - logsumexp(log_chi)
    logs = CubicSpline(slopes, moment)(directions @ centres.T) - np.sum(centres**2, axis=1) / 2
    return np.exp(logs).mean(axis=1)
