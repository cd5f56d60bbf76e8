"""The joint law of all the variables, and its map to independent standard normal space."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError, suggestion, under_key
from prodaf.variables.catalog import as_distribution
from prodaf.variables.copula import GaussianCopula
from prodaf.variables.distribution import Distribution
from prodaf.variables.nataf import Correlation, score_correlations


class JointDistribution:
    """Named marginal laws joined by a Gaussian copula: the Nataf model.

    A point maps to the same bits whatever batch it is in, and an independent variable's value
    depends on its own column of u alone.

    >>> from prodaf.variables import Normal
    >>> joint = JointDistribution({"R": Normal(mean=200, std=20), "S": Normal(mean=90, std=9)})
    >>> joint.to_physical(np.array([[-1.0, 2.0]]))
    {'R': array([180.]), 'S': array([108.])}
    """

    def __init__(
        self, marginals: Mapping[str, Distribution], correlations: Sequence[Correlation] = ()
    ) -> None:
        self._marginals: dict[str, Distribution] = {}
        for name, law in marginals.items():
            with under_key("variables", name):
                self._marginals[name] = as_distribution(law)
        if not isinstance(correlations, Iterable):
            raise InputError("expected a list of Correlation objects", ("correlations",))
        self._correlations = tuple(correlations)
        self._copula = GaussianCopula(score_correlations(self._marginals, self._correlations))

    @property
    def marginals(self) -> Mapping[str, Distribution]:
        return MappingProxyType(self._marginals)

    @property
    def correlations(self) -> tuple[Correlation, ...]:
        return self._correlations

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._marginals)

    @property
    def dimension(self) -> int:
        return len(self._marginals)

    @property
    def is_independent(self) -> bool:
        return self._copula.is_independent

    def to_physical(self, u: Array) -> dict[str, Array]:
        """A contiguous column for each variable. It is fastest when `u` is in Fortran order."""
        scores = self._copula.to_scores(self._points(u))
        laws = self._marginals.items()
        return {name: law.from_standard(z) for (name, law), z in zip(laws, scores, strict=True)}

    def to_standard(self, x: Columns) -> Array:
        """One row for each point. Columns of `x` that are not variables are ignored."""
        if missing := [name for name in self._marginals if name not in x]:
            raise InputError(f"no value is given for the variable {missing[0]!r}")
        scores = [law.to_standard(np.ravel(x[name])) for name, law in self._marginals.items()]
        counts = {len(column) for column in scores} or {np.size(next(iter(x.values()), ()))}
        if len(counts) > 1:
            raise InputError("every variable needs the same number of values")
        with np.errstate(invalid="ignore"):
            return self._copula.from_scores(scores, counts.pop())

    def subset(self, names: Iterable[str]) -> "JointDistribution":
        """The joint law of these variables alone, in this one's order."""
        indices = sorted(set(self._indices(names)))
        items = list(self._marginals.items())
        part = copy.copy(self)
        part._marginals = dict(items[index] for index in indices)
        part._correlations = tuple(
            pair for pair in self._correlations if set(pair.between) <= part._marginals.keys()
        )
        part._copula = self._copula.subset(indices)
        return part

    def project(self, u: Array, onto: "JointDistribution") -> Array:
        """The same physical points, in the standard space of `onto`, a subset of this law."""
        return self._copula.project(self._points(u), self._indices(onto.names), onto._copula)

    def _indices(self, names: Iterable[str]) -> list[int]:
        index = {name: position for position, name in enumerate(self._marginals)}
        try:
            return [index[name] for name in names]
        except KeyError as error:
            name = error.args[0]
            raise InputError(f"unknown variable {name!r}; {suggestion(name, index)}") from None

    def _points(self, u: Array) -> Array:
        points = np.asarray(u, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise InputError(f"expected points of shape (n, {self.dimension}), not {points.shape}")
        return points

    def __repr__(self) -> str:
        correlations = f", {list(self._correlations)}" if self._correlations else ""
        return f"JointDistribution({self._marginals}{correlations})"
