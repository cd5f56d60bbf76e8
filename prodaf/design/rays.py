"""A failure probability that is smooth in the design: the same rays serve every design."""

import numpy as np
from scipy.special import logsumexp, ndtri

from prodaf.arrays import Array
from prodaf.problem import Margin
from prodaf.sampling.directional import FARTHEST_CENTRE, DirectionalSample, finite_margin
from prodaf.search.design_point import find_design_point
from prodaf.systems.margin import SystemMargin

_MOST_CENTRES = 8


class Rays:
    """Directional sampling, aimed at the design points of `margin`."""

    def __init__(self, margin: Margin, count: int, rng: np.random.Generator) -> None:
        self.centres = _centres(margin, rng)
        self._sample = DirectionalSample(self.centres, count, rng)

    def pf(self, margin: Margin) -> float:
        if isinstance(margin, SystemMargin) and margin.space.dimension:
            margin = margin.balanced()  # or a root would lie at the foot of a sharp kink
        return self._sample.pf(margin)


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
    g = finite_margin(margin, np.vstack([np.zeros(size), 0.1 * np.eye(size)]))
    return float(g[0] / (np.linalg.norm(g[1:] - g[0]) / 0.1 or 1.0))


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
            if np.linalg.norm(end.u) < FARTHEST_CENTRE:
                points.append(margin.space.lift(end.u[None], part.space, origin)[0])
    return np.array([origin, *sorted(points, key=lambda u: u @ u)[:_MOST_CENTRES]])
