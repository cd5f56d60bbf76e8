"""A law whose parameters have stated distributions of their own."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.variables.array_laws import array_law
from prodaf.variables.catalog import make_distribution
from prodaf.variables.distribution import Distribution
from prodaf.variables.uncertainty import ParameterUncertainty


class StatedParameters(ParameterUncertainty):
    """Independent laws for some of the `parameters` of the family called `family`."""

    name = "stated"

    def __init__(self, family: str, parameters: Mapping[str, Any]) -> None:
        self._family, self._parameters = family, dict(parameters)
        self._laws = {k: law for k, law in parameters.items() if isinstance(law, Distribution)}
        self.dimension = len(self._laws)
        for key, law in self._laws.items():
            if law.uncertainty is not None:
                raise InputError("the law of a parameter cannot itself be uncertain", (key,))

    def _at(self, z: Array) -> dict[str, Any]:
        laws = enumerate(self._laws.items())
        return self._parameters | {key: law.from_standard(z[..., i]) for i, (key, law) in laws}

    def law_at(self, z: Array) -> Distribution:
        values = {key: float(value) for key, value in self._at(np.asarray(z)).items()}
        try:
            return make_distribution(self._family, **values)
        except InputError as error:
            point = ", ".join(f"{key} = {values[key]:.6g}" for key in self._laws)
            raise InputError(
                f"impossible where {point}: {error.cause.split(';')[0]}; "
                "truncate the parameter's law, or give it a lognormal one",
                error.key,
            ) from None

    def from_standard(self, z: Array, u: Array) -> Array:
        return self._map(z, u, 0, super().from_standard)

    def to_standard(self, z: Array, x: Array) -> Array:
        return self._map(z, x, 1, super().to_standard)

    def _map(
        self, z: Array, rows: Array, way: int, one_by_one: Callable[[Array, Array], Array]
    ) -> Array:
        at = self._at(z)
        at |= {key: np.repeat(at[key], rows.shape[1]) for key in self._laws}
        with np.errstate(all="ignore"):
            if not (maps := array_law(self._family, at)):
                return one_by_one(z, rows)
            mapped = maps[way](rows.ravel()).reshape(rows.shape)
        if (left := np.isnan(mapped).any(axis=1)).any():
            mapped[left] = one_by_one(z[left], rows[left])
        return mapped

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"parameters": {k: v.describe() for k, v in self._laws.items()}}

    def _identity(self) -> tuple[object, ...]:
        return self._family, self._parameters, tuple(self._laws)
