"""The design that a set of factors gives in one situation."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from prodaf.arrays import Array
from prodaf.design.factors.nominal import nominal_value
from prodaf.design.factors.roots import bracket, find_root
from prodaf.design.factors.trials import Trials

_STEP = 5e-3  # wide enough for a solver that prints five digits


class CodeCheck:
    """The limit state at the nominal values times multipliers, which are given by their logs."""

    def __init__(self, trials: Trials, variables: Sequence[str]) -> None:
        self._trials, self._variables = trials, variables
        self._slope: float | None = None

    def design(self, logs: Array, start: float) -> tuple[float, Array] | None:
        """The position at which the check is just met, and its gradient in `logs`."""

        def margin(position: float) -> float:
            value = self._margins(position, logs[None])[0]
            return 0.0 if self._slope and abs(value / self._slope) < 1e-7 else float(value)

        if self._slope is None:
            slope = self._slope_at(start, logs)
            self._slope = slope if math.isfinite(slope) else None
        tried = find_root(margin, start, self._slope)
        position = min(tried, key=lambda p: abs(tried[p]))
        if any(map(math.isnan, tried.values())) or (tried[position] and not bracket(tried)):
            return None
        self._slope = self._slope_at(position, logs)
        steps = _STEP * np.eye(len(logs))
        up, down = self._margins(position, np.vstack([logs + steps, logs - steps])).reshape(2, -1)
        if not self._slope or not np.isfinite([self._slope, *up, *down]).all():
            return None
        return position, (down - up) / (2 * _STEP * self._slope)

    def _slope_at(self, position: float, logs: Array) -> float:
        low, high = max(position - _STEP, 0.0), min(position + _STEP, 1.0)
        rise = self._margins(high, logs[None])[0] - self._margins(low, logs[None])[0]
        return float(rise / (high - low))

    def _margins(self, position: float, logs: Array) -> Array:
        evaluator = self._trials.evaluator(position)
        nominal: Mapping[str, object] = self._trials.asked.nominal
        multipliers = dict(zip(self._variables, np.exp(logs).T, strict=True))
        margin = evaluator.margins[self._trials.event.name]
        x = {
            name: nominal_value(law, nominal.get(name))[0]
            * multipliers.get(name, np.ones(len(logs)))
            for name, law in margin.space.marginals.items()
        }
        return margin.combine(x, len(logs))
