"""First-order estimates of a path's probability, from the planes of its events."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from prodaf.arrays import Array
from prodaf.progressive.cascade import Cascade
from prodaf.systems.multinormal import intersection_probability

_STEP = 1e-4


def shortcuts(cascade: Cascade, order: Sequence[int]) -> dict[str, float]:
    """Of each member failing in the state before it, whether or not its margin is the least.

    There are none if an event has no design point.
    """
    planes = [_plane(cascade, order[:depth], member) for depth, member in enumerate(order)]
    found = [plane for plane in planes if plane is not None]
    if not found or len(found) < len(planes):
        return {}
    found.sort(key=lambda plane: -plane[1])
    alphas, betas = np.array([plane[0] for plane in found]), np.array([plane[1] for plane in found])
    counts = {"multinormal": len(betas), "three_events": 3, "two_events": 2}
    return {
        **{
            name: float(intersection_probability(alphas[:n], betas[:n]))
            for name, n in counts.items()
        },
        "fully_correlated": float(ndtr(-betas[0])),
        "independent": float(np.prod(ndtr(-betas))),
    }


def _plane(cascade: Cascade, before: Sequence[int], member: int) -> tuple[Array, float] | None:
    """Alpha and beta, by the iteration of Hasofer and Lind 1974, J. Eng. Mech. Div. 100(1)."""
    space = cascade.structure.space
    failed = np.zeros((len(cascade.structure.members), space.dimension + 1), dtype=bool)
    failed[list(before)] = True
    steps = _STEP * np.eye(space.dimension + 1, space.dimension, -1)
    u = np.zeros(space.dimension)
    for iteration in range(100):
        g = cascade.read(space.to_physical(u + steps), failed).margins[member]
        if not np.isfinite(g).all() or not np.ptp(g):
            return None
        slope = (g[1:] - g[0]) / _STEP
        norm = float(np.linalg.norm(slope))
        alpha, beta = -slope / norm, float(g[0] - slope @ u) / norm
        if np.linalg.norm(alpha * beta - u) < 1e-3:
            return alpha, beta
        u += (alpha * np.clip(beta, -30, 30) - u) * (1 if iteration < 5 else 0.5)
    return None
