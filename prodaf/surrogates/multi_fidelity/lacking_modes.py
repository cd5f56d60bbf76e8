"""What the paired runs say of failure modes that a cheaper model lacks.

Wherever such a mode governs, even far from failure, the true margin falls short of what the cheaper
run leads one to expect. Between models that agree closely, that shows in any run.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from prodaf.arrays import Array

# Up to this shortfall, the models agree closely: a mode that governs by less than this at a probe
# is not yet near failure there. Benchmarks.
CLOSE_SHORTFALL = 0.3
# A shortfall stands out if it is so many times the upper quartile of all the differences. Among
# normal ones, 1 in 1,800 does.
_OUTLIER = 3.0


class ModeEvidence(NamedTuple):
    """`shortfall` is the largest at any run, as a share of the expected margin there, or of the
    margin at the medians if that is more."""

    shortfall: float = np.inf
    stands_out: bool = False  # whether it is large, and unlike the other runs' differences
    has_kinks: bool = False  # whether the cheaper model has several modes itself

    @property
    def is_close(self) -> bool:
        return self.shortfall <= CLOSE_SHORTFALL

    @classmethod
    def of_runs(cls, true: Array, expected: Array, usual: float, *, has_kinks: bool) -> Self:
        """From outputs that are 0 at the limit state, and `usual` at the medians."""
        if not usual or not (is_safe := expected / usual > 0).any():
            return cls(has_kinks=has_kinks)
        shortfalls = (expected - true) / usual / np.maximum(np.abs(expected / usual), 1)
        largest = max(float(shortfalls[is_safe].max()), 0.0)
        typical = float(np.quantile(np.abs(shortfalls), 0.75))
        return cls(largest, largest > max(CLOSE_SHORTFALL, _OUTLIER * typical), has_kinks)

    @classmethod
    def worst(cls, several: Iterable[Self]) -> Self:
        shortfalls, outliers, kinks = zip(*several, strict=True)
        return cls(max(shortfalls), any(outliers), any(kinks))
