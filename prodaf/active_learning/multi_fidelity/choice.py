"""For each output: whether the cheaper model helps, as the true runs show."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from prodaf.active_learning.multi_fidelity import settings
from prodaf.arrays import Array, Columns
from prodaf.surrogates.array_process import ArraySurrogate
from prodaf.surrogates.array_process.choice import error_near
from prodaf.surrogates.gaussian_process import OutputSurrogate
from prodaf.surrogates.gaussian_process.settings import HOPELESS_DEFICIT
from prodaf.surrogates.gaussian_process.warping import suits
from prodaf.surrogates.multi_fidelity.array import CorrectedArraySurrogate, left_out_roughness
from prodaf.surrogates.multi_fidelity.output import ONE_SIDED, CorrectedSurrogate, PairedRuns


class Choice:
    """Keeps up to date whichever surrogate explains the runs best, and now and then the others.

    `alone` is that of the true runs alone. `corrected` leans on the cheaper model, if that helps.
    """

    def __init__(self, alone: Any) -> None:
        self.alone = alone
        self.corrected: Any = None
        self._losses = 0  # of the cheaper model, in a row
        self._next_comparison = 0.0
        self._fitted_alone = 0
        self._rivals: dict[str, Any] = {}

    @property
    def has_given_up(self) -> bool:
        return self._losses >= settings.COMPARISONS_TO_GIVE_UP

    def needs_cheaper_fit(self, runs: int) -> bool:
        """Whether the cheaper model's surrogate is in use, or is to be weighed at so many runs."""
        return not self.has_given_up and bool(self.corrected or runs >= self._next_comparison)

    def give_up(self) -> None:
        self.corrected, self._losses = None, settings.COMPARISONS_TO_GIVE_UP

    def update_scalar(
        self,
        runs: PairedRuns,
        cheap: Any,
        fit_alone: Callable[[Any], Any],
        rng: np.random.Generator,
    ) -> Any:
        """Give the surrogate to use. `fit_alone` updates and gives that of the true runs alone."""
        count = len(runs.y)
        if count < self._next_comparison and self.corrected:
            self.corrected.update(runs, cheap, relink=False)
            return self.corrected
        alone = self.without_help(count, fit_alone)
        if count < self._next_comparison:
            return alone
        # A jump lies elsewhere in the cheaper model, so the discrepancy would have two.
        if cheap.regimes or alone.is_constant or not np.ptp(runs.cheap):
            return self._choose(None, -np.inf, count)
        kinds = _links(runs) | _borrowed_link(runs, cheap)
        for kind in kinds:
            self._rivals.setdefault(kind, CorrectedSurrogate(alone.features, kind, rng))
            self._rivals[kind].update(runs, cheap, relink=True)
        costs = {kind: self._rivals[kind].cost() + extra for kind, extra in kinds.items()}
        best = self._rivals[min(kinds, key=costs.__getitem__)]
        if isinstance(alone, OutputSurrogate):
            lead = alone.cost() - min(costs.values()) - settings.LEAD_TO_USE
        else:
            own, other = (error_near(runs.critical, s.cross_validation()) for s in (best, alone))
            lead = _lead_by_errors(own * best.discrepancy.inflation, other, count)
        return self._choose(best, lead, count)

    def update_array(
        self,
        x: Columns,
        rows: Sequence[Array],
        cheap_rows: Sequence[Array],
        cheap: ArraySurrogate,
        fit_alone: Callable[[Any], Any],
    ) -> ArraySurrogate:
        """The same for an array."""
        count, leading = len(rows), dict(getattr(self.corrected or self.alone, "leading", {}))
        cheap.leading = dict(leading)
        is_due = count >= self._next_comparison
        if is_due or not self.corrected:
            self.alone.leading = dict(leading)
            self.without_help(count, fit_alone)
        if is_due or self.corrected:
            rival = self._rivals.setdefault("array", CorrectedArraySurrogate(self.alone.features))
            rival.leading = leading
            rival.update_pairs(x, rows, cheap_rows, cheap)
        if is_due:
            other = left_out_roughness(self.alone.best, rival.entries)
            lead = _lead_by_errors(np.exp(rival.roughness / 2), np.exp(other / 2), count)
            self._choose(rival, lead, count)
        chosen: ArraySurrogate = self.corrected or self.alone
        return chosen

    def without_help(self, count: int, fit_alone: Callable[[Any], Any]) -> Any:
        """The surrogate of the `count` true runs alone."""
        if count > self._fitted_alone:
            self.alone, self._fitted_alone = fit_alone(self.alone), count
        return self.alone

    def _choose(self, rival: Any, lead: float, count: int) -> Any:
        self.corrected = rival if lead > 0 else None
        self._losses = 0 if lead > 0 else self._losses + 1
        is_clear = abs(lead) > HOPELESS_DEFICIT
        growth = settings.COMPARISON_GROWTH_IF_CLEAR if is_clear else settings.COMPARISON_GROWTH
        self._next_comparison = count * (1 + growth)
        return self.corrected or self.alone


def _links(runs: PairedRuns) -> dict[str, float]:
    """The warps in which to try the discrepancy, each with what it is charged in log likelihood."""
    level = sum(runs.critical) / 2
    sizes = np.abs(runs.y - level)
    # A margin has one sign until a run fails, and its logarithm would never let one.
    if suits("log", runs.y) and suits("log", runs.cheap) and runs.y.min() < level < runs.y.max():
        return {"none": 0.0, "log": 0.0}
    has_long_tail = sizes.max() > settings.LONG_TAIL * np.quantile(sizes, 0.75)
    return {"none": 0.0, "squeeze": settings.LEAD_TO_USE} if has_long_tail else {"none": 0.0}


def _borrowed_link(runs: PairedRuns, cheap: Any) -> dict[str, float]:
    """The cheaper model's own warp, as for a life less a constant, if the true values suit it."""
    if type(cheap) is not OutputSurrogate or cheap.ensembles[0].structure.warp not in ONE_SIDED:
        return {}
    offsets = (
        np.concatenate([runs.y, runs.cheap, runs.critical]) - cheap.ensembles[0].best.warp.centre
    )
    return (
        {cheap.ensembles[0].structure.warp: settings.LEAD_TO_USE} if suits("log", offsets) else {}
    )


def _lead_by_errors(error: float, error_alone: float, count: int) -> float:
    """What normal errors of these sizes would gain in log likelihood."""
    return float(
        count * np.log((settings.ERROR_RATIO_TO_USE * error_alone + 1e-300) / (error + 1e-300))
    )
