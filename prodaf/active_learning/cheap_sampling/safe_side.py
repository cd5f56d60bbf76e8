"""What true runs where the cheap model is safest tell of a failure mode that it lacks.

The true margin is the least of its modes. One that the cheap model lacks is hidden near the limit
state, where the known ones govern, and is most in view where those are far from failure.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.active_learning.cheap_sampling import settings
from prodaf.active_learning.cheap_sampling.margin_law import MarginLaw
from prodaf.active_learning.cheap_sampling.regression import Regression
from prodaf.arrays import Array

_FEWEST_FOR_A_SCATTER = 4


@dataclass(frozen=True)
class SafeSide:
    """The cheap and the true margins of those runs, and the mean normal score of the first."""

    s: Array
    g: Array
    score: float

    def reversal(self, law: MarginLaw, regression: Regression) -> tuple[float, float] | None:
        """The least true margin and the forecast at the median, if the first is far the less."""
        typical, median = regression.typical(), np.array([law.quantile(0.5)])
        least, forecast = float(np.fmin.reduce(self.g, initial=np.inf)), typical.mean(median).item()
        room = max(settings.OUTLIER_SHARE * typical.span, 3 * typical.scatter(median).item())
        return (least, forecast) if least < forecast - room else None

    def lacking_pf(self, law: MarginLaw, regression: Regression, placed_runs: int) -> float:
        """The most that a mode with the excess scatter of these runs adds to Pf, given that it may
        have governed none of so many runs near the limit state."""
        typical = regression.typical()
        if not (scatter := self._excess_scatter(law, typical)):
            return 0.0
        mean = typical.mean(law.values)[0]
        clearance = ndtri(0.025 ** (1 / placed_runs))  # in its standard deviations
        is_safe = ndtr(mean / typical.scatter(law.values)[0])
        return float(law.masses @ (is_safe * ndtr(-mean / scatter - clearance)))

    def _excess_scatter(self, law: MarginLaw, typical: Regression) -> float:
        """Over that at the limit state, and on the scale that the margin has there."""
        known = np.isfinite(self.g)
        if (count := int(known.sum())) < _FEWEST_FOR_A_SCATTER:
            return 0.0
        s, g = self.s[known], self.g[known]
        line = np.column_stack([np.ones(count), (s - s.mean()) / typical.span])
        residuals = g - line @ np.linalg.lstsq(line, g, rcond=None)[0]
        variance = residuals @ residuals / (count - 2) / self._stretch(law, typical, g.mean()) ** 2
        excess = variance - (settings.SAFE_SIDE_RATIO * typical.near.item()) ** 2
        return settings.SAFE_SIDE_FACTOR * float(np.sqrt(max(excess, 0.0)))

    def _stretch(self, law: MarginLaw, typical: Regression, level: float) -> float:
        """How many times as steep the true margin is here as at the limit state, if it is steeper.

        A life has its scatter in proportion. For such an exponential, the ratio of the slopes at
        the two ends is the square of that of the chords from the median.
        """
        below = np.clip(law.masses[law.values <= typical.centre].sum(), law.masses[0], ndtr(-1))
        low, median = typical.mean(np.array([law.quantile(below), law.quantile(0.5)]))[0]
        failing, safe = (median - low) / -ndtri(below), (level - median) / max(self.score, 1.0)
        return float(safe / failing) ** 2 if safe > failing > 0 else 1.0
