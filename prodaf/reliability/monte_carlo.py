"""Crude Monte Carlo sampling."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import betaincinv

from prodaf.arrays import Array
from prodaf.errors import BudgetSpent
from prodaf.options import PositiveCount, options
from prodaf.problem import Evaluator
from prodaf.reliability.method import Method
from prodaf.results import Estimate, LimitStateResult

_BLOCK = 2**14
_FEWEST_EVENTS = 10


@options
class MonteCarlo(Method):
    """The share of independent samples that fail; every limit state sees the same samples.

    The interval is that of Clopper and Pearson 1934, "The use of confidence or fiducial limits
    illustrated in the case of the binomial", Biometrika 26(4).
    """

    name: ClassVar[str] = "monte_carlo"
    counts_failed_runs: ClassVar[bool] = True

    samples: PositiveCount = 100_000

    def analyze(self, evaluator: Evaluator, seed: int) -> dict[str, LimitStateResult]:
        tallies = {name: Tally() for name in evaluator.margins}
        affordable = min(self.samples, evaluator.affordable_points())
        for block, first in enumerate(range(0, affordable, _BLOCK)):
            # A stream for each block: a larger sample begins with the smaller one, and reuses it.
            rng = np.random.default_rng([seed, block])
            u = rng.standard_normal((min(_BLOCK, affordable - first), evaluator.space.dimension))
            try:
                margins = evaluator.all_margins(u)
            except BudgetSpent:
                break
            for name, g in margins.items():
                tallies[name].add(g)
        return {name: self._result(tally) for name, tally in tallies.items()}

    def _result(self, tally: "Tally") -> LimitStateResult:
        faults = tally.faults()
        if tally.samples < self.samples:
            faults.append(
                f"the budget of solver runs (max_runs) allowed only {tally.samples:,} of "
                f"{self.samples:,} samples"
            )
        estimate = tally.estimate()
        return LimitStateResult.of(
            self.name,
            estimate,
            converged=not faults,
            warnings=(*faults, *tally.cautions()),
            estimates={self.name: estimate},
            diagnostics=vars(tally),
        )


@dataclass
class Tally:
    """Counts of samples. One whose margin is unknown widens the interval both ways."""

    samples: int = 0
    failures: int = 0
    unknown: int = 0

    def add(self, g: Array) -> None:
        self.samples += len(g)
        self.failures += int(np.count_nonzero(g <= 0))
        self.unknown += int(np.count_nonzero(np.isnan(g)))

    def estimate(self) -> Estimate:
        known, fewest, most = (
            self.samples - self.unknown,
            self.failures,
            self.failures + self.unknown,
        )
        lower = betaincinv(fewest, self.samples - fewest + 1, 0.025) if fewest else 0.0
        upper = betaincinv(most + 1, self.samples - most, 0.975) if most < self.samples else 1.0
        return Estimate.from_pf(fewest / known if known else np.nan, (float(lower), float(upper)))

    def faults(self) -> list[str]:
        """Why the estimate is no answer, although its interval still holds."""
        survivors = self.samples - self.failures - self.unknown
        faults = []
        if min(self.failures, survivors) < _FEWEST_EVENTS:
            faults.append(
                f"{self.failures:,} of {self.samples:,} samples failed, which does not fix Pf: "
                "rely on the interval, or take more samples"
            )
        if self.unknown > 0.25 * self.failures:
            faults.append("samples with an unknown margin could change Pf by more than a quarter")
        return faults

    def cautions(self) -> list[str]:
        cautions = []
        if self.unknown:
            cautions.append(
                f"the margin is unknown at {self.unknown:,} of {self.samples:,} samples (a failed "
                "run or an undefined formula); the interval counts them both ways"
            )
        if _FEWEST_EVENTS <= self.failures < 100 and self.failures < self.samples / 2:
            cautions.append(f"only {self.failures} samples failed, so the interval is wide")
        return cautions
