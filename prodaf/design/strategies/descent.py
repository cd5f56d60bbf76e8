"""The least of a cheap cost under costly constraints, by local models within move limits.

A trust region with an exact penalty and symmetric rank-one curvatures: Nocedal and Wright 2006,
Numerical Optimization, sections 6.2 and 18.5.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from prodaf.arrays import Array

SLACK = 2e-4  # the shortfall that counts as none, in units of beta
_FIRST_LIMIT = 0.2
_RELAXATION = 0.01
_AMPLE = 50.0  # stands for an infinite reserve


@dataclass(frozen=True)
class Evaluation:
    """The constraints at a position in the unit cube. NaN is a reserve that is unknown."""

    position: Array
    reserves: Array  # in units of beta; a constraint holds at 0 or more
    slopes: Callable[[], Array]  # a row a constraint; it costs runs, so it is called only if needed
    noise: float = 0.0  # the standard error of the reserves that matter

    @property
    def shortfall(self) -> float:
        return float(np.max(-self.reserves, initial=0.0))


class Stuck(Exception):
    """No further step can be taken; the message says why."""


class Descent:
    """Takes steps, and keeps the move limit and the curvatures from one to the next."""

    def __init__(
        self, cost: Callable[[Array], float], plain: Callable[[Array], Array], tolerance: float
    ) -> None:
        self.cost, self.plain, self.tolerance = cost, plain, tolerance
        self.limit = _FIRST_LIMIT
        self._curvatures: Array | None = None
        self._last: tuple[Array, Array] | None = None

    def admissible(self, start: Array) -> Array:
        """`start`, or a position that meets the plain constraints, or else one that is nearest."""
        others = np.random.default_rng(0).random((8, len(start)))
        best = start
        for guess in (start, *others):
            if np.min(self.plain(best), initial=0.0) >= -1e-9:
                break
            found = _least_shortfall(self.plain, guess, [(0.0, 1.0)] * len(start))
            best = max(best, found, key=lambda z: np.nan_to_num(self.plain(z).min(), nan=-np.inf))
        return best

    def reopen(self) -> None:
        """Allow for constraints that have changed."""
        self._last, self.limit = None, max(self.limit, _FIRST_LIMIT / 4)

    def step(self, here: Evaluation, read: Callable[[Array], Evaluation]) -> Evaluation | None:
        """A better reading, or None if there is none further away than the tolerance."""
        if np.isnan(here.reserves).any():
            raise Stuck("a target could not be evaluated at this design")
        slopes = here.slopes()
        if not np.isfinite(slopes).all():
            raise Stuck("a target could not be evaluated beside this design")
        model = self._model(here, slopes)
        while True:
            there, price = self._propose(here.position, model)
            move = float(np.abs(there - here.position).max())
            left = float(np.max(-model(there), initial=0.0))
            is_repair = here.shortfall - left > max(SLACK, here.noise / 2)
            if move < 1e-9 or (move < self.tolerance and not is_repair):
                return None
            saving = self.cost(here.position) - self.cost(there)
            # While the model cannot meet the constraints, only their shortfall counts.
            weight = 0.0 if left > SLACK else 1 / max(2 * price, 1e-12)
            if weight and saving < 0 < here.shortfall - left:
                weight = min(weight, (here.shortfall - left) / (-2 * saving))
            expected = weight * saving + here.shortfall - left
            if expected <= here.noise / 10 and move < 0.99 * self.limit and not is_repair:
                return None
            reading = read(there)
            gained = weight * saving + here.shortfall - reading.shortfall
            if not gained > 0.5 * expected:
                self.limit = move / 2
            elif move > 0.99 * self.limit:
                self.limit = min(2 * self.limit, 2 * _FIRST_LIMIT)
            if gained > max(0.05 * expected, 0.0):
                return reading
            if move < self.tolerance:
                if np.isnan(gained):
                    break
                return None
            if np.isnan(gained) and self.limit < self.tolerance:
                break
        raise Stuck("a target could not be evaluated at the better designs nearby")

    def _model(self, here: Evaluation, slopes: Array) -> Callable[[Array], Array]:
        if self._curvatures is None:
            self._curvatures = np.zeros((*slopes.shape, slopes.shape[1]))
        curvatures = self._curvatures
        if self._last is not None:
            move = here.position - self._last[0]
            # Over a short move, the change in a sampled slope is mostly noise.
            if np.abs(move).max() > max(self.tolerance, here.noise):
                for curvature, new, old in zip(curvatures, slopes, self._last[1], strict=True):
                    miss = new - old - curvature @ move
                    if not (new.any() and old.any()):
                        curvature[:] = 0
                    elif abs(miss @ move) > 0.05 * np.linalg.norm(miss) * np.linalg.norm(move):
                        curvature += np.outer(miss, miss) / (miss @ move)
        self._last = here.position, slopes
        reserves = np.clip(here.reserves, -1e12, np.where(slopes.any(axis=1), 1e12, _AMPLE))

        def model(position: Array) -> Array:
            move = position - here.position
            return reserves + slopes @ move + curvatures @ move @ move / 2

        return model

    def _propose(self, at: Array, model: Callable[[Array], Array]) -> tuple[Array, float]:
        """The model's best position within the move limit, and the cost of a unit of beta there."""
        box = [(max(z - self.limit, 0.0), min(z + self.limit, 1.0)) for z in at]
        start = at if np.all(model(at) >= 0) else _least_shortfall(model, at, box, self.plain)
        if np.min(model(start), initial=0.0) < -SLACK:
            return start, 0.0
        base = self.cost(at)
        nudged = [self.cost(np.clip(at + s, 0, 1)) for s in 0.01 * np.eye(len(at))]
        nudged += [self.cost(np.clip(at - s, 0, 1)) for s in 0.01 * np.eye(len(at))]
        scale = 100 * float(np.nan_to_num(np.abs(np.array(nudged) - base)).max()) or 1.0

        def cheapest(allowance: float) -> Array:
            def held(z: Array) -> Array:
                return np.concatenate([model(z) + allowance, self.plain(z)])

            found = _minimum(lambda z: (self.cost(z) - base) / scale, held, start, box)
            if np.min(held(found), initial=0.0) >= -1e-5 and np.isfinite(self.cost(found)):
                return found
            raise Stuck("the cost could not be minimised near this design; is it smooth?")

        best = cheapest(SLACK * bool(np.min(model(start), initial=0.0) < -1e-6))
        price = (self.cost(best) - self.cost(cheapest(_RELAXATION))) / _RELAXATION
        return best, max(price, 1e-3 * scale)


def _least_shortfall(
    soft: Callable[[Array], Array],
    start: Array,
    box: list[tuple[float, float]],
    hard: Callable[[Array], Array] = lambda z: np.zeros(0),
) -> Array:
    scale = max(-float(soft(start).min()), 1.0)
    found = _minimum(
        lambda y: y[-1],
        lambda y: np.concatenate([soft(y[:-1]) / scale + y[-1], hard(y[:-1])]),
        np.append(start, -soft(start).min() / scale),
        [*box, (0.0, np.inf)],
    )[:-1]
    is_better = soft(found).min() > soft(start).min() and np.all(hard(found) >= -1e-6)
    return found if is_better else start


def _minimum(
    cost: Callable[[Array], Any],
    held: Callable[[Array], Array],
    start: Array,
    box: list[tuple[float, float]],
) -> Array:
    from scipy.optimize import minimize

    found = minimize(
        cost,
        start,
        method="SLSQP",
        bounds=box,
        constraints={"type": "ineq", "fun": held},
        options={"ftol": 1e-10, "maxiter": 100},
    )
    return np.clip(found.x, *np.transpose(box))
