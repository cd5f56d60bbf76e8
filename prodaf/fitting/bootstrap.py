"""Parameter uncertainty from refits to resampled tests."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.findings import Finding
from prodaf.fitting.johnson import checked_sample
from prodaf.fitting.johnson_matching import PERCENTILE_U, through_percentiles
from prodaf.fitting.johnson_search import LAW_NAMES
from prodaf.fitting.posterior_map import SampledUncertainty
from prodaf.fitting.progress import FitProgress
from prodaf.options import Count, PositiveCount, options
from prodaf.variables import Distribution, make_distribution

_FEW = 20
_PLACES = ("mean", "log_mean", "location", "loc", "gamma", "lower", "upper", "mode")


@options
class _Settings:
    resamples: PositiveCount
    seed: Count

    def __post_init__(self) -> None:
        if self.resamples < 100:
            raise InputError(f"should be at least 100 (got {self.resamples})", ("resamples",))


class _OwnParameters:
    """Coordinates for laws of one family: the parameters that vary, spreads first and as logs."""

    def __init__(self, laws: list[Distribution]) -> None:
        self._first = laws[0]
        rows = [law.parameters for law in laws]
        table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        self.keys = sorted((k for k in table if np.ptp(table[k])), key=lambda k: k in _PLACES)
        self._logs = {k for k in self.keys if k not in _PLACES and table[k].min() > 0}
        if "upper" in self.keys:
            table["upper"] = table["upper"] - table["lower"]
            self._logs.add("upper")
        self.points = np.array(
            [np.log(table[k]) if k in self._logs else table[k] for k in self.keys]
        ).T

    def law(self, point: Array) -> Distribution:
        own = self._first.parameters
        for key, value in zip(self.keys, point, strict=True):
            own[key] = math.exp(value) if key in self._logs else value
        if "upper" in self.keys:
            own["upper"] += own["lower"]
        if "mode" in own:
            own["mode"] = min(max(own["mode"], own["lower"]), own["upper"])
        law = make_distribution(self._first.name, **own)
        return law.truncated(**self._first.describe().get("truncation", {}))


class _Percentiles:
    """Coordinates that run smoothly across Johnson's families: four percentiles fix the law."""

    def __init__(self, laws: list[Distribution]) -> None:
        x = np.array([law.from_standard(PERCENTILE_U) for law in laws])
        low, middle, high = np.log(np.diff(x)).T
        self.points = np.column_stack([middle, low - middle, high - middle, x[:, 1:3].mean(axis=1)])
        # If no refit is bounded on both sides, the map must not be either.
        self._unbounded = (low + high - 2 * middle).min() > -1e-6

    def law(self, point: Array) -> Distribution:
        middle, low, high, centre = point
        lift = max(0.0, -(low + high) / 2) if self._unbounded else 0.0
        steps = np.array([-0.5 - math.exp(low + lift), -0.5, 0.5, 0.5 + math.exp(high + lift)])
        return through_percentiles(centre + math.exp(middle) * steps, None, near=1e-6)


class Bootstrap(SampledUncertainty):
    """The laws that `refit(values, censored)` gives on resamples (Efron, Ann. Statist. 7, 1979).

    A run-out keeps its mark; without run-outs `refit` is given None. It may choose another family
    each time, and raises InputError for a resample that it cannot fit.
    """

    name = "bootstrap"

    def __init__(
        self,
        values: ArrayLike,
        refit: Callable[[Array, Array | None], Distribution],
        censored: ArrayLike | None = None,
        *,
        resamples: int = 1000,
        seed: int = 0,
    ) -> None:
        self._values, self._censored = checked_sample(values, censored)
        self._refit, self._settings = refit, _Settings(resamples=resamples, seed=seed)
        self.sample_size = len(self._values)

    @cached_property
    def _laws(self) -> list[Distribution]:
        rng, size = np.random.default_rng(self._settings.seed), len(self._values)
        laws, cause, progress = [], "", FitProgress()
        for done in range(self._settings.resamples):
            progress("bootstrap", done, self._settings.resamples)
            rows = rng.integers(size, size=size)
            marks = self._censored[rows] if self._censored.any() else None
            try:
                laws.append(self._refit(self._values[rows], marks))
            except InputError as error:
                cause = error.cause
        if len(laws) < self._settings.resamples / 2:
            raise InputError(f"most resamples of the bootstrap cannot be fitted: {cause}")
        if len(set(laws)) == 1:
            raise InputError("every resample of the bootstrap gives the same law")
        return laws

    @cached_property
    def _coordinates(self) -> _OwnParameters | _Percentiles:
        if len({law.name for law in self._laws}) == 1:
            own = _OwnParameters(self._laws)
            # A free Johnson fit's own parameters run to infinity along its ridge.
            if len(own.keys) <= 2 or self._laws[0].name not in LAW_NAMES.values():
                return own
        return _Percentiles(self._laws)

    @property
    def _points(self) -> Array:
        return self._coordinates.points

    def _law(self, point: Array) -> Distribution:
        return self._coordinates.law(point)

    def _drawn(self, row: int) -> Distribution:
        return self._laws[row]

    @cached_property
    def dimension(self) -> int:  # type: ignore[override]
        return self._points.shape[1]

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        found, resamples = [], self._settings.resamples
        if (observed := int(np.sum(~self._censored))) < _FEW:
            found.append(
                Finding(
                    "few_tests",
                    f"a bootstrap of {observed} observed values understates the uncertainty, so "
                    f"its bounds are too hopeful; it needs {_FEW} or more, and a posterior does "
                    "not",
                    count=observed,
                )
            )
        if (failed := resamples - len(self._laws)) > 0.01 * resamples:
            found.append(
                Finding(
                    "resamples_left_out",
                    f"{failed} of {resamples} resamples could not be fitted and are left out, "
                    "which may hide part of the uncertainty",
                    count=failed,
                )
            )
        return (*found, *self._map_warnings())

    def _identity(self) -> tuple[object, ...]:
        return self._values.tobytes(), self._censored.tobytes(), self._refit, self._settings

    def describe(self) -> dict[str, Any]:
        resamples = self._settings.resamples
        return {**super().describe(), "resamples": resamples, "fitted": len(self._laws)}
