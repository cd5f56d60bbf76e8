"""Follows points through the failure of one member after another."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.problem import Problem
from prodaf.progressive.structure import DamageableStructure, Outputs, StateMargins
from prodaf.variables import JointDistribution


def groups(columns: Array) -> Iterator[Array]:
    """The indices of each set of equal columns."""
    if not columns.shape[1]:
        return
    rows = np.packbits(columns, axis=0) if columns.dtype == bool else columns
    order = np.lexsort(rows)
    ordered = rows[:, order]
    edges = np.flatnonzero((ordered[:, 1:] != ordered[:, :-1]).any(axis=0)) + 1
    yield from np.split(order, edges)


class Paths:
    """What became of each point."""

    def __init__(self, members: int, size: int) -> None:
        self.step = np.full((members, size), members + 1, dtype=np.int16)  # at which each fails
        self.length = np.zeros(size, dtype=int)
        # At most 0 where collapse cannot be ruled out, and elsewhere falling towards that region.
        self.lower_margin = np.full(size, np.inf)
        self.collapses = np.zeros(size, dtype=bool)
        self.surely_collapses = np.zeros(size, dtype=bool)  # whatever the surrogates' errors
        self.is_dropped = np.zeros(size, dtype=bool)  # it ends in a state that is not known
        self.uncertain_at = np.full(size, -1)  # the first step that those errors could change

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        paths = cls(0, 0)
        for name in vars(paths):
            setattr(paths, name, np.concatenate([getattr(each, name) for each in parts], axis=-1))
        return paths

    def only(self, points: Array) -> "Paths":
        paths = Paths(0, 0)
        vars(paths).update({name: each[..., points] for name, each in vars(self).items()})
        return paths

    def state(self, after: Array | int) -> Array:
        """Which members have failed after that many steps."""
        return self.step <= after

    def order(self, point: int) -> list[int]:
        return np.argsort(self.step[:, point])[: self.length[point]].tolist()


@dataclass(frozen=True)
class Cascade:
    """In each state the member with the least margin fails next, if that margin is at most 0."""

    structure: DamageableStructure
    outputs: Callable[[Columns, Array], Outputs]
    # One design of a structure that covers many has its own laws, and fixes some of the variables.
    laws: JointDistribution | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)

    @property
    def space(self) -> JointDistribution:
        return self.laws or self.structure.space

    def within(self, problem: Problem) -> "Cascade":
        """For one of the problems that the structure covers."""
        names = self.structure.space.names
        fixed = {name: problem.constants[name] for name in names if name in problem.constants}
        laws = problem.space.subset(name for name in names if name not in fixed)
        return replace(self, laws=laws, fixed=fixed)

    def physical(self, u: Array) -> dict[str, Array]:
        return self._with_fixed(self.space.to_physical(u), len(u))

    def _with_fixed(self, x: Columns, size: int) -> dict[str, Array]:
        return {**x, **{name: np.full(size, value) for name, value in self.fixed.items()}}

    def read(self, x: Columns, failed: Array) -> StateMargins:
        return self.structure.read(x, failed, self.outputs(x, failed))

    def follow(
        self, u: Array, *, past_survivors: bool = False, via: Sequence[int] | None = None
    ) -> Paths:
        """With `past_survivors`, a path goes on past a member that holds, towards collapse.

        With `via`, the margin is of the paths that start so, and collapse or go one further.
        """
        x = self.space.to_physical(u)
        return self.follow_values(x, len(u), past_survivors=past_survivors, via=via)

    def follow_values(
        self, x: Columns, size: int, *, past_survivors: bool, via: Sequence[int] | None = None
    ) -> Paths:
        """The same, from physical values."""
        structure, count = self.structure, len(self.structure.members)
        x, paths, rows = self._with_fixed(x, size), Paths(count, size), np.arange(size)
        # The largest margin that the path has had to overcome: least, as predicted, and most.
        worst = np.full((3, size), -np.inf)
        for depth in range(count + 1):
            paths.length[rows] = depth
            counts = depth >= len(via or ())
            over = structure.has_collapsed(paths.step[:, rows] <= depth)
            if via is not None and depth > len(via):
                paths.lower_margin[rows] = np.minimum(paths.lower_margin[rows], worst[0, rows])
                break
            if counts:
                _note_collapse(paths, rows[over], worst, np.full((3, over.sum()), -np.inf))
            if not len(rows := rows[~over]):
                break
            here = self.read({n: x[n][rows] for n in x}, paths.step[:, rows] <= depth)
            distances = _band(here.collapse, here.collapse_error)
            distances[:, here.is_unknown] = np.array([[-np.inf], [np.inf], [np.inf]])
            paths.is_dropped[rows] = here.is_unknown & (worst[0, rows] <= 0)
            if counts:
                _note_collapse(paths, rows, worst, distances)
            member, margins = self._next(here, None if counts or not via else via[depth])
            stands = (distances[1] > 0) & ~here.is_unknown
            is_uncertain = _straddles(distances) & ~here.is_unknown | _straddles(margins) & stands
            paths.uncertain_at[rows[is_uncertain & (paths.uncertain_at[rows] < 0)]] = depth
            worst[:, rows] = np.maximum(worst[:, rows], margins)
            goes_on = stands & (worst[0, rows] < np.inf if past_survivors else worst[0, rows] <= 0)
            rows = rows[goes_on]
            paths.step[member[goes_on], rows] = depth + 1
        return paths

    def _next(self, here: StateMargins, forced: int | None) -> tuple[Array, Array]:
        """The member that fails next, or comes nearest, and the band of its scaled margin."""
        margins, scales = here.margins, self.structure.scales[:, None]
        least = margins.min(axis=0)
        if forced is not None:
            own = margins[forced]
            with np.errstate(invalid="ignore"):
                gap = np.where(own == least, own, np.fmax(own, own - least)) / scales[forced]
            return np.full(len(own), forced), np.array([gap] * 3)
        low = (margins - here.errors) / scales
        member = np.where(least <= 0, margins.argmin(axis=0), low.argmin(axis=0))
        return member, np.array([low.min(axis=0), least, (margins + here.errors).min(axis=0)])


def _band(values: Array, errors: Array) -> Array:
    with np.errstate(invalid="ignore"):
        band = np.array([values - errors, values, values + errors])
    band[0, np.isinf(errors)], band[2, np.isinf(errors)] = -np.inf, np.inf
    return band


def _straddles(band: Array) -> Array:
    return (band[0] <= 0) & (band[2] > 0)


def _note_collapse(paths: Paths, rows: Array, worst: Array, distances: Array) -> None:
    low, predicted, high = np.maximum(worst[:, rows], distances)
    paths.lower_margin[rows] = np.minimum(paths.lower_margin[rows], low)
    paths.collapses[rows], paths.surely_collapses[rows] = predicted <= 0, high <= 0
