"""How well the parameters of a law are known."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.random import Generator

from prodaf.arrays import Array

if TYPE_CHECKING:
    from prodaf.variables.distribution import Distribution

Basis: TypeAlias = Literal["posterior", "sampling"]


class ParameterUncertainty(ABC):
    """A distribution over laws, as a smooth map from `dimension` standard normal parameters.

    A subclass sets `name` and `dimension`, and supplies `law_at`. `sample_size` is the number of
    tests behind it, if there are any; `warnings` are repeated beside every bound that rests on it.
    """

    name: str
    dimension: int
    sample_size: int | None = None
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def law_at(self, z: Array) -> "Distribution":
        """The law at one vector `z` of independent standard normal parameters."""

    def draw(self, rng: Generator, count: int) -> list["Distribution"]:
        """Laws that the variable may have."""
        return [self.law_at(z) for z in rng.standard_normal((count, self.dimension))]

    def from_standard(self, z: Array, u: Array) -> Array:
        """`law_at(z[i]).from_standard(u[i])` for each row i. Override it to save the loop."""
        return np.array([self.law_at(at).from_standard(row) for at, row in zip(z, u, strict=True)])

    def to_standard(self, z: Array, x: Array) -> Array:
        """The inverse of `from_standard`."""
        return np.array([self.law_at(at).to_standard(row) for at, row in zip(z, x, strict=True)])

    def with_more_tests(self, extra: int) -> "ParameterUncertainty | None":
        """What `extra` tests with like results would leave; None if no tests lie behind it."""
        if self.sample_size is None:
            return None
        return _Narrowed(self, self.sample_size, extra)

    def on_basis(self, basis: Basis) -> "ParameterUncertainty":
        """As the laws that could have given the estimate, or as the scatter of estimates.

        Only an uncertainty that comes from a sample size alone can be read both ways.
        """
        return self

    @property
    def is_pivotal(self) -> bool:
        """Whether its "sampling" basis repeats the tests, so that a bound can be calibrated."""
        return False

    def describe(self) -> dict[str, Any]:
        """Strict JSON data."""
        size = {} if self.sample_size is None else {"sample_size": self.sample_size}
        return {"source": self.name, **size}

    def _identity(self) -> tuple[object, ...]:
        """All that decides it. Unless a subclass says what that is, it equals only itself."""
        return (id(self),)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((self.name, self.sample_size))


class _Narrowed(ParameterUncertainty):
    """Errors of estimates fall as one over the root of the number of tests."""

    def __init__(self, wide: ParameterUncertainty, tests: int, extra: int) -> None:
        self._wide, self._factor = wide, (tests / (tests + extra)) ** 0.5
        self.name, self.dimension, self.warnings = wide.name, wide.dimension, wide.warnings
        self.sample_size = tests + extra

    def law_at(self, z: Array) -> "Distribution":
        return self._wide.law_at(self._factor * np.asarray(z))

    def from_standard(self, z: Array, u: Array) -> Array:
        return self._wide.from_standard(self._factor * z, u)

    def to_standard(self, z: Array, x: Array) -> Array:
        return self._wide.to_standard(self._factor * z, x)

    def _identity(self) -> tuple[object, ...]:
        return self._wide, self.sample_size


class Truncated(ParameterUncertainty):
    """The uncertain law, cut at bounds that are certain."""

    def __init__(self, whole: ParameterUncertainty, cuts: Mapping[str, float]) -> None:
        self._whole: ParameterUncertainty = whole._whole if isinstance(whole, Truncated) else whole
        self._cuts = dict(cuts)
        self.name, self.dimension, self.warnings = whole.name, whole.dimension, whole.warnings
        self.sample_size = whole.sample_size

    def law_at(self, z: Array) -> "Distribution":
        return self._whole.law_at(z).truncated(**self._cuts)

    def with_more_tests(self, extra: int) -> ParameterUncertainty | None:
        more = self._whole.with_more_tests(extra)
        return None if more is None else Truncated(more, self._cuts)

    def on_basis(self, basis: Basis) -> ParameterUncertainty:
        return Truncated(self._whole.on_basis(basis), self._cuts)

    @property
    def is_pivotal(self) -> bool:
        return self._whole.is_pivotal

    def describe(self) -> dict[str, Any]:
        return self._whole.describe()

    def _identity(self) -> tuple[object, ...]:
        return self._whole, self._cuts
