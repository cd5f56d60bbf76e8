"""The joint law of all the variables, and its map to independent standard normal space."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError, suggestion, under_key
from prodaf.variables.catalog import as_distribution
from prodaf.variables.conditional import Conditional, Link, in_order
from prodaf.variables.copula import Copula
from prodaf.variables.distribution import Distribution
from prodaf.variables.groups import make_groups
from prodaf.variables.mixture import Mixture
from prodaf.variables.nataf import Correlation


class JointDistribution:
    """Named laws, joined by Gaussian or t copulas, or conditional on each other.

    A point maps to the same bits whatever batch it is in, and an independent variable's value
    depends on its own column of u alone.

    >>> from prodaf.variables import Normal
    >>> joint = JointDistribution({"R": Normal(mean=200, std=20), "S": Normal(mean=90, std=9)})
    >>> joint.to_physical(np.array([[-1.0, 2.0]]))
    {'R': array([180.]), 'S': array([108.])}
    """

    def __init__(
        self,
        marginals: Mapping[str, Distribution | Conditional],
        correlations: Sequence[Correlation] = (),
        copulas: Sequence[Copula] = (),
        constants: Mapping[str, float] | None = None,
    ) -> None:
        self.names = tuple(marginals)
        self._requested = self.names
        self._marginals: dict[str, Distribution] = {}
        links = {}
        for name, given in marginals.items():
            # A variable taken from another joint law follows its parents in this one.
            law = given.link.law if isinstance(given, Mixture) else given
            if isinstance(law, Conditional):
                links[name] = Link(name, law, self.names, constants or {})
            else:
                with under_key("variables", name):
                    self._marginals[name] = as_distribution(law)
        self._links = in_order(links)
        for key, kind, entries in (
            ("correlations", "Correlation", correlations),
            ("copulas", "Copula", copulas),
        ):
            if not isinstance(entries, Iterable):
                raise InputError(f"expected a list of {kind} objects", (key,))
        self._correlations, self._copulas = tuple(correlations), tuple(copulas)
        self._groups = make_groups(self._marginals, self._correlations, self._copulas, links)
        for name, link in self._links.items():
            ancestors = self.subset(link.parents)
            is_smooth = not ancestors.discrete
            self._marginals[name] = Mixture(
                link, ancestors.to_physical, ancestors.dimension, is_smooth
            )
        self._marginals = {name: self._marginals[name] for name in self.names}

    @property
    def marginals(self) -> Mapping[str, Distribution]:
        """Each variable's law on its own. That of a conditional variable is numerical."""
        return MappingProxyType(self._marginals)

    @property
    def requested(self) -> Mapping[str, Distribution]:
        """The marginals without the ancestors that `subset` brought along."""
        return {name: self._marginals[name] for name in self._requested}

    @property
    def correlations(self) -> tuple[Correlation, ...]:
        return self._correlations

    @property
    def copulas(self) -> tuple[Copula, ...]:
        return self._copulas

    @property
    def dimension(self) -> int:
        return len(self.names)

    @property
    def is_independent(self) -> bool:
        return not self._groups and not self._links

    @property
    def dependent(self) -> set[str]:
        """The variables that a copula joins to others, or that are conditional or a condition."""
        linked = (name for own, link in self._links.items() for name in (own, *link.parents))
        return {*linked, *(name for group in self._groups for name in group.names)}

    @property
    def discrete(self) -> tuple[str, ...]:
        """The variables that take only separate values, and so give a margin steps in u."""
        return tuple(name for name in self.names if self._marginals[name].is_discrete)

    @property
    def is_all_discrete(self) -> bool:
        """Whether the requested variables, and so the points that a solver sees, are discrete."""
        return bool(self._requested) and {*self._requested} <= {*self.discrete}

    def centred(self, u: Array) -> Array:
        """One and the same point of standard normal space for all that have the same values."""
        return self.to_standard(self.to_physical(u)).clip(-37, 37) if self.discrete else u

    def refuse_discrete(self, what: str, instead: str, key: tuple[str, ...] = ()) -> None:
        """Raise InputError if a variable is discrete, saying `what` cannot take it."""
        if self.discrete:
            cause = f"{what} needs continuous variables, but {self.discrete[0]!r} is discrete"
            raise InputError(f"{cause}; {instead}", key)

    @property
    def has_conditionals(self) -> bool:
        return bool(self._links)

    @property
    def is_nataf(self) -> bool:
        """Whether the variables' normal scores are jointly normal, and so linear in u."""
        return not self._links and not any(group.degrees for group in self._groups)

    def to_physical(self, u: Array) -> dict[str, Array]:
        """A contiguous column for each variable. It is fastest when `u` is in Fortran order."""
        x = self._columns(u)
        for group in self._groups:
            x.update(group.to_scores(x))
        for name, law in self._marginals.items():
            if name not in self._links:
                x[name] = law.from_standard(x[name])
        for name, link in self._links.items():
            x[name] = link.from_standard(x[name], x)
        return x

    def to_standard(self, x: Columns) -> Array:
        """One row for each point. Columns of `x` that are not variables are ignored."""
        if missing := [name for name in self.names if name not in x]:
            raise InputError(f"no value is given for the variable {missing[0]!r}")
        values = {name: np.ravel(x[name]) for name in self.names}
        counts = {len(v) for v in values.values()} or {np.size(next(iter(x.values()), ()))}
        if len(counts) > 1:
            raise InputError("every variable needs the same number of values")
        u = {
            name: self._links[name].to_standard(column, values)
            if name in self._links
            else self._marginals[name].to_standard(column)
            for name, column in values.items()
        }
        with np.errstate(invalid="ignore", over="ignore"):
            for group in self._groups:
                u.update(group.from_scores(u))
        return self._rows(u, counts.pop())

    def subset(self, names: Iterable[str]) -> "JointDistribution":
        """The joint law of these variables and those they are conditional on, in this order."""
        requested = set(self._known(names))
        kept = set(requested)
        for name, link in reversed(self._links.items()):
            if name in kept:
                kept.update(link.parents)
        part = copy.copy(self)
        part.names = tuple(name for name in self.names if name in kept)
        part._requested = tuple(name for name in self.names if name in requested)
        part._marginals = {name: self._marginals[name] for name in part.names}
        part._links = {name: link for name, link in self._links.items() if name in kept}
        part._correlations = tuple(pair for pair in self._correlations if {*pair.between} <= kept)
        part._copulas = tuple(
            Copula(between=between, family=c.family, degrees_of_freedom=c.degrees_of_freedom)
            for c in self._copulas
            if len(between := tuple(name for name in c.between if name in kept)) > 1
        )
        part._groups = [piece for group in self._groups for piece in group.subset(kept)]
        return part

    def project(self, u: Array, onto: "JointDistribution") -> Array:
        """The same physical points, in the standard space of `onto`, a subset of this law."""
        names = set(self._known(onto.names))
        columns = self._columns(u)
        for group in self._groups:
            if not group.starts_with(names):
                columns.update(group.to_scores(columns))
                for piece in onto._groups:
                    if piece.names[0] in group.names:
                        columns.update(piece.from_scores(columns))
        return onto._rows(columns, len(u))

    def projects_linearly(self, onto: "JointDistribution") -> bool:
        return all(not group.degrees or group.starts_with(onto.names) for group in self._groups)

    def lift(self, points: Array, part: "JointDistribution", base: Array) -> Array:
        """Points that project to these `points` of `part`, a subset of this law.

        The other variables keep the conditional quantiles that they have at the point `base`.
        """
        columns = self._columns(np.tile(base, (len(points), 1)))
        given = part._columns(points)
        lifted = columns | given
        for group in self._groups:
            if not group.starts_with(part.names):
                part_first = group.of(sorted(group.names, key=lambda name: name not in given))
                u = part_first.from_scores(group.to_scores(columns)) | given
                lifted.update(group.from_scores(part_first.to_scores(u)))
        return self._rows(lifted, len(points))

    def _known(self, names: Iterable[str]) -> list[str]:
        listed, known = list(names), set(self.names)
        for name in listed:
            if name not in known:
                raise InputError(f"unknown variable {name!r}; {suggestion(name, self.names)}")
        return listed

    def _columns(self, u: Array) -> dict[str, Array]:
        points = np.asarray(u, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise InputError(f"expected points of shape (n, {self.dimension}), not {points.shape}")
        return dict(zip(self.names, points.T, strict=True))

    def _rows(self, columns: Columns, count: int) -> Array:
        return np.array([columns[name] for name in self.names]).reshape(self.dimension, count).T

    def __repr__(self) -> str:
        correlations = f", {list(self._correlations)}" if self._correlations else ""
        copulas = f", copulas={list(self._copulas)}" if self._copulas else ""
        return f"JointDistribution({self._marginals}{correlations}{copulas})"
