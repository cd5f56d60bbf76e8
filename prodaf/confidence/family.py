"""The joint laws that the variables may have, indexed by standard normal parameters z."""

import copy
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import under_key
from prodaf.problem import Margin
from prodaf.quasi_random import normal_points
from prodaf.systems.weakest_member import WeakestMemberLaw
from prodaf.variables import JointDistribution
from prodaf.variables.conditional import in_order
from prodaf.variables.mixture import Mixture
from prodaf.variables.samples import sharing_an_error
from prodaf.variables.uncertainty import Basis, ParameterUncertainty

_BLOCK = 2**15
_STEP = 1e-4


class Family:
    """A point `v` is standard normal under the laws at z, and a point `u` under the nominal ones.

    The copula, which joins the variables' normal scores, is the same at every z. Variables
    that rest on one sample have one error, and so the same entries of z.
    """

    def __init__(self, space: JointDistribution, basis: Basis) -> None:
        self.space = space
        laws = space.marginals
        self.uncertainties: Mapping[str, ParameterUncertainty] = {
            name: law.uncertainty.on_basis(basis) for name, law in laws.items() if law.uncertainty
        }
        self.slices: dict[str, slice] = {}
        self.dimension = 0
        self.groups = sharing_an_error(laws)
        for names in self.groups:
            size = self.uncertainties[names[0]].dimension
            self.slices |= dict.fromkeys(names, slice(self.dimension, self.dimension + size))
            self.dimension += size
        self._links = in_order({n: law.link for n, law in laws.items() if isinstance(law, Mixture)})

    def with_more_tests(self, group: Sequence[str], extra: int) -> Self | None:
        """None if no tests lie behind that one of the `groups`."""
        more = {n: u for n in group if (u := self.uncertainties[n].with_more_tests(extra))}
        return self.with_uncertainties({**self.uncertainties, **more}) if more else None

    def with_uncertainties(self, uncertainties: Mapping[str, ParameterUncertainty]) -> Self:
        """Indexed by the same z. A variable that is left out keeps its nominal law."""
        other = copy.copy(self)
        other.uncertainties = uncertainties
        return other

    @property
    def tested(self) -> list[str]:
        """The variables whose tests can be repeated in simulation."""
        return [name for name, uncertainty in self.uncertainties.items() if uncertainty.is_pivotal]

    def without_tests(self) -> Self:
        return self.with_uncertainties(
            {n: d for n, d in self.uncertainties.items() if not d.is_pivotal}
        )

    def on_basis(self, basis: Basis) -> Self:
        return self.with_uncertainties(
            {n: uncertainty.on_basis(basis) for n, uncertainty in self.uncertainties.items()}
        )

    def scores(self, v: Array) -> Array:
        """Each variable's normal score; a conditional variable's is given its parents."""
        space = self.space
        if isinstance(space, WeakestMemberLaw):
            v, space = space.to_member(v), space.plain
        if space.is_independent:
            return v
        x, scores = space.to_physical(v), v.copy()
        for column, (name, law) in enumerate(self.space.marginals.items()):
            if name not in self._links:
                scores[:, column] = law.to_standard(x[name])
        # A bounded variable reaches its bound, in floating point, at a finite score.
        return scores.clip(-37, 37)

    def score_slopes(self, v: Array) -> Array:
        """The derivative of each score, a row, by each coordinate of the point `v`."""
        scores = self.scores(v + _STEP * np.eye(len(v) + 1, len(v), -1))
        return (scores[1:] - scores[0]).T / _STEP

    def physical(self, z: Array, v: Array) -> dict[str, Array]:
        """Flat columns. `v` is (points, variables), or has such a table for each row of `z`."""
        shape = (len(z), v.shape[-2])
        scores = self.scores(v.reshape(-1, v.shape[-1])).reshape(v.shape)
        x = {}
        for column, (name, law) in enumerate(self.space.marginals.items()):
            own = scores[..., column]
            if uncertainty := self.uncertainties.get(name):
                with under_key("variables", name):
                    own = uncertainty.from_standard(
                        z[:, self.slices[name]], np.broadcast_to(own, shape)
                    )
            elif name not in self._links:
                own = law.from_standard(own)
            x[name] = np.broadcast_to(own, shape).flatten()
        for name, link in self._links.items():
            x[name] = link.from_standard(x[name], x)
        return x

    def margins(self, margin: Margin, z: Array, v: Array) -> Array:
        """A row of the cheap `margin` for each row of `z`."""
        points, rows = v.shape[-2], []
        step = max(_BLOCK // points, 1)
        for first in range(0, len(z), step):
            part = slice(first, first + step)
            x = self.physical(z[part], v[part] if v.ndim == 3 else v)
            rows.append(margin.combine(x, len(z[part]) * points).reshape(-1, points))
        return np.concatenate(rows)


def parameter_draws(count: int, direction: Array, rng: np.random.Generator) -> Array:
    """A scrambled Sobol sample of z, turned so that its best coordinate lies along `direction`."""
    z = normal_points(2 ** int(np.ceil(np.log2(count))), len(direction), rng)
    mirror = (
        direction + np.copysign(np.linalg.norm(direction), direction[0]) * np.eye(z.shape[1])[0]
    )
    if not (size := mirror @ mirror) > 0:
        return z
    return z - np.outer(z @ mirror, 2 * mirror / size)
