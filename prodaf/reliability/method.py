"""What every reliability method has in common."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from prodaf.options import PositiveCount, options
from prodaf.problem import Evaluator, Margin
from prodaf.results import LimitStateResult


@options
class Method(ABC):
    """A method is its options; the same fields are the keys of a study's `[analysis]` table."""

    name: ClassVar[str]
    counts_failed_runs: ClassVar[bool] = False  # whether its own Pf and interval allow for them
    is_local: ClassVar[bool] = False  # whether it sees the limit state only near a few points

    max_runs: PositiveCount | None = None  # the budget of solver runs, over all limit states

    @abstractmethod
    def analyze(self, evaluator: Evaluator, seed: int) -> dict[str, LimitStateResult]:
        """A result for each limit state. A spent budget gives an unconverged one, not an error."""


@options
class MarginMethod(Method):
    """A method that takes the limit states one at a time."""

    def analyze(self, evaluator: Evaluator, seed: int) -> dict[str, LimitStateResult]:
        # The same stream for each, so that an answer does not depend on the other limit states.
        return {
            name: self.analyze_margin(margin, np.random.default_rng(seed))
            for name, margin in evaluator.margins.items()
        }

    @abstractmethod
    def analyze_margin(self, margin: Margin, rng: np.random.Generator) -> LimitStateResult: ...
