"""The laws that a likelihood-ratio test would not reject, and their confidence band."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import chdtri

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.fitting.johnson import checked_sample
from prodaf.fitting.posterior_models import model_of
from prodaf.options import Positive, options
from prodaf.variables import Distribution, as_distribution

Level = Annotated[Positive, Field(lt=1)]
# An extreme between two of these rays is missed by 1 - cos(1.5 degrees), 0.03% of its reach.
_RAYS = 120
_RAYS_FOR_SHAPE = 12


@options
class _Settings:
    level: Level


class LikelihoodRegion:
    """The laws of `law`'s family whose deviance is within the chi-squared quantile at `level`.

    Wilks, Ann. Math. Statist. 9 (1938). Their envelope is a band for the whole CDF at once: Cheng
    and Iles, Technometrics 30 (1988). A Johnson law keeps the location and scale, or the bounds,
    of `law`, and any other law its `location` if it starts there.

    >>> from prodaf.variables import Normal
    >>> region = LikelihoodRegion([9.0, 9.5, 10.0, 10.5, 11.0], Normal(mean=10, std=1))
    >>> [round(end, 2) for end in region.ranges["mean"]]
    [8.92, 11.08]
    """

    def __init__(
        self,
        values: ArrayLike,
        law: Distribution,
        censored: ArrayLike | None = None,
        *,
        level: float = 0.95,
    ) -> None:
        self.level = _Settings(level=level).level
        self._model = model_of(*checked_sample(values, censored), as_distribution(law), 2)

    @cached_property
    def outline(self) -> list[Distribution]:
        """Laws along its edge, in order; the two ends if one parameter is unknown."""
        if len(self._peak) == 1:
            return [self._model.law(self._edge(np.array([sign]))) for sign in (-1.0, 1.0)]
        # Run-outs make it long and thin, so the rays are spread by a first sketch of its shape.
        sketch = [self._edge(direction) for direction in _circle(_RAYS_FOR_SHAPE)]
        shape = np.linalg.cholesky(np.cov(sketch, rowvar=False))
        return [self._model.law(self._edge(shape @ direction)) for direction in _circle(_RAYS)]

    @property
    def parameters(self) -> dict[str, Array]:
        """Each parameter that is not held, along the `outline`."""
        rows = [law.parameters for law in self.outline]
        table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return {key: column for key, column in table.items() if np.ptp(column)}

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each parameter."""
        return {key: (float(v.min()), float(v.max())) for key, v in self.parameters.items()}

    def band(self, probabilities: Sequence[float]) -> tuple[Array, Array]:
        """The least and the greatest quantile at each probability."""
        quantiles = np.array([law.ppf(probabilities) for law in self.outline])
        return quantiles.min(axis=0), quantiles.max(axis=0)

    def _log_likelihood(self, point: Array) -> float:
        return float(self._model.log_likelihood(point[None])[0])

    @cached_property
    def _peak(self) -> Array:
        from scipy.optimize import minimize

        start = np.zeros(len(self._model.prior))
        simplex = np.vstack([start, 0.3 * np.eye(len(start))])
        settings = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-7, "maxfev": 2000}
        return minimize(
            lambda point: -self._log_likelihood(point),
            start,
            method="Nelder-Mead",
            options=settings,
        ).x

    @cached_property
    def _least_log_likelihood(self) -> float:
        return self._log_likelihood(self._peak) - float(chdtri(len(self._peak), 1 - self.level)) / 2

    def _edge(self, direction: Array) -> Array:
        from scipy.optimize import brentq

        def excess(reach: float) -> float:
            found = self._log_likelihood(self._peak + reach * direction)
            return max(found - self._least_log_likelihood, -1e3)

        for reach in 2.0 ** np.arange(12):
            if excess(reach) < 0:
                return self._peak + brentq(excess, 0, reach, rtol=1e-8) * direction
        raise InputError("the values do not bound this law's parameters at that level")


def _circle(count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])
