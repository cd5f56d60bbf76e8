"""Dependence alone, apart from the marginal laws."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import pydantic

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.options import Number, options
from prodaf.variables import student


@options
class Copula:
    """The family of the copula that joins exactly these variables, in place of the Gaussian one.

    Their correlations are given as usual. Under a t copula they tend to be extreme together, even
    with no correlation (Demarta and McNeil, "The t copula and related copulas", 2005).

    Parameters
    ----------
    between : tuple of str
        The variables' names.
    family : {"gaussian", "t"}
        The kind of copula.
    degrees_of_freedom : float, optional
        The degrees of freedom of a t copula: the fewer, the more often extremes coincide.
    """

    between: tuple[str, ...]
    family: Literal["gaussian", "t"]
    degrees_of_freedom: Annotated[Number, pydantic.Field(ge=1, le=1e6)] | None = None

    def __post_init__(self) -> None:
        if len(set(self.between)) < max(len(self.between), 2):
            raise InputError("name two or more variables, each once", ("between",))
        if self.family == "t" and self.degrees_of_freedom is None:
            raise InputError("this key is required for a t copula", ("degrees_of_freedom",))
        if self.family != "t" and self.degrees_of_freedom is not None:
            raise InputError("only a t copula has degrees of freedom", ("degrees_of_freedom",))


_Rows = list[tuple[Array, Array]]  # of a matrix: where each is not zero, and its values there


def _nonzero_rows(matrix: Array) -> _Rows:
    return [(np.flatnonzero(row), row[row != 0]) for row in matrix]


def _combine(matrix: _Rows, columns: Sequence[Array]) -> list[Array]:
    """The columns of `columns @ matrix.T`.

    BLAS rounds differently for different batch sizes, and runs are looked up by their exact
    inputs. So the terms are added one by one, and a lone 1 passes its column through untouched.
    """
    combined = []
    for indices, values in matrix:
        (first, factor), *rest = zip(indices.tolist(), values.tolist(), strict=True)
        total = columns[first] if factor == 1 else factor * columns[first]
        for index, factor in rest:
            total = total + factor * columns[index]
        combined.append(total)
    return combined


class Group:
    """Variables under one Gaussian copula, or a t copula if it has `degrees` of freedom.

    It maps independent standard normal u to their normal scores, and back, each variable given
    those before it.
    """

    def __init__(self, names: Sequence[str], matrix: Array, degrees: float | None) -> None:
        self.names, self.matrix, self.degrees = tuple(names), matrix, degrees
        self._factor = _nonzero_rows(np.linalg.cholesky(matrix))

    @cached_property
    def _inverse(self) -> _Rows:
        return _nonzero_rows(np.tril(np.linalg.inv(np.linalg.cholesky(self.matrix))))

    def to_scores(self, u: Mapping[str, Array]) -> dict[str, Array]:
        columns = [u[name] for name in self.names]
        if self.degrees is None:
            return self._named(_combine(self._factor, columns))
        t = _combine(self._factor, student.spherical_from_standard(self.degrees, columns))
        return self._named([columns[0], *(student.score_from_t(self.degrees, y) for y in t[1:])])

    def from_scores(self, scores: Mapping[str, Array]) -> dict[str, Array]:
        columns = [scores[name] for name in self.names]
        if self.degrees is None:
            return self._named(_combine(self._inverse, columns))
        t = _combine(self._inverse, [student.t_from_score(self.degrees, z) for z in columns])
        return self._named([columns[0], *student.spherical_to_standard(self.degrees, t)[1:]])

    def of(self, names: Sequence[str]) -> "Group":
        """The copula of these of its variables, in this order."""
        indices = [self.names.index(name) for name in names]
        return Group(names, self.matrix[np.ix_(indices, indices)], self.degrees)

    def subset(self, names: Collection[str]) -> list["Group"]:
        """The groups that its variables among `names` form on their own."""
        kept = [name for name in self.names if name in names]
        if len(kept) < 2:
            return []
        if len(kept) == len(self.names):
            return [self]
        part = self.of(kept)
        return [part] if self.degrees else gaussian_groups(kept, part.matrix)

    def starts_with(self, names: Collection[str]) -> bool:
        """Whether its variables among `names` come first, and so have the same u on their own."""
        kept = tuple(name for name in self.names if name in names)
        return kept == self.names[: len(kept)]

    def _named(self, columns: list[Array]) -> dict[str, Array]:
        return dict(zip(self.names, columns, strict=True))


def gaussian_groups(names: Sequence[str], matrix: Array) -> list[Group]:
    """Each set that correlations link, so that unrelated variables keep their last bits."""
    labels = np.arange(len(matrix))
    for first, second in np.argwhere(np.triu(matrix, 1)):
        labels[labels == labels[second]] = labels[first]
    linked = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [
        Group([names[index] for index in group.tolist()], matrix[np.ix_(group, group)], None)
        for group in linked
        if len(group) > 1
    ]
