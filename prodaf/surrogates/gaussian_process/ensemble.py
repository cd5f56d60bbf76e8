"""Several kinds of kriging for one output, weighted by how well each explains the runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.average import ModelAverage
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.likelihood import (
    Likelihood,
    ModelStructure,
    Part,
    TrainingData,
    scatter_of,
)
from prodaf.surrogates.gaussian_process.log_sum_exp import TrendedProcess
from prodaf.surrogates.gaussian_process.model_selection import ModelSelection
from prodaf.surrogates.gaussian_process.partition import Partition, PartitionSearch
from prodaf.surrogates.gaussian_process.piecewise import PiecewiseProcess
from prodaf.surrogates.gaussian_process.regression import GaussianProcess
from prodaf.surrogates.gaussian_process.trend_trial import TrendTrial
from prodaf.surrogates.gaussian_process.warping import ADJUSTABLE


@dataclass(frozen=True)
class _Candidate:
    structure: ModelStructure
    process: GaussianProcess
    lead: float  # in log likelihood, over the best structure without pieces

    @property
    def is_plain(self) -> bool:
        return not self.structure.ridges and type(self.process) is GaussianProcess


class Ensemble(ModelAverage):
    """Kriging of a continuous output, which is kept up to date as runs arrive."""

    structure: ModelStructure  # of the first member

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        super().__init__(features)
        self.seeks_pieces = True
        self.replicates = 0  # runs that lie so near an earlier one that they show any scatter
        self._selection = ModelSelection(features, rng)
        self._whole: list[_Candidate] = []  # those without pieces, the likeliest first
        self._partition: Partition | None = None
        self._lead_of_pieces = 0.0  # as of the last time that both were fitted
        self._trend = TrendTrial(features)
        self._rng = rng.spawn(1)[0]
        self._partition_refitted_at = 0
        self._mean_square_residual = 1.0
        self._largest_residual = 0.0  # since the hyperparameters were fitted

    def update(
        self,
        x: Columns,
        y: Array,
        error: Array,
        critical: tuple[float, float],
        part: Part | None = None,
    ) -> None:
        """Fit the values `y`, rounded with the standard deviation `error`, at physical points.

        The runs of the last call must come first. Limit states switch within `critical`.
        """
        selection = self._selection
        points = {scale: self.features(scale, x) for scale in self.features.scales}
        self._runs = TrainingData(points, y, error, critical, part)
        known, self.replicates = self.replicates, _replicates(next(iter(points.values())))
        is_test_of_noise = known < self.replicates and known <= settings.REPLICATES
        selection.admit(self._runs)
        growth = len(y) - selection.fitted_runs
        is_surprised = self._largest_residual > settings.SURPRISING_RESIDUAL
        share = settings.REFIT_GROWTH_IF_SURPRISED if is_surprised else settings.REFIT_GROWTH
        if self.members and self.is_noisy:
            share = settings.REFIT_GROWTH_IF_NOISY
        if (
            is_due := not selection.leaders
            or is_test_of_noise
            or growth >= share * selection.fitted_runs
        ):
            self._refit()
        self._list_whole()
        self._trend.update(self._runs, selection, is_due=is_due)
        is_smooth = (
            not self._whole[0].process.is_rougher_than(settings.SMOOTH)
            and self._lead_of_pieces <= 0
        )
        old, self._partition = self._partition, None
        if self.seeks_pieces and self._runs.are_plenty and not is_smooth:
            if old and old.structure in selection.structures:
                self._partition = old.extended(self._runs)
            if is_due:
                is_hopeless = self._lead_of_pieces <= -settings.HOPELESS_DEFICIT
                moves = 1 if is_hopeless else min(2 * growth, settings.MOST_MOVES_IN_A_ROUND)
                self._adopt(self._search().improved(self._partition, moves))
        self._choose()

    def refit_partition(self) -> bool:
        """Search long for pieces, if the fit leaves much unexplained; true if it has changed.

        A few runs in which another mode governs are easily taken for noise or for curvature.
        """
        count = len(self._runs.y)
        is_due = count > (1 + settings.REFIT_GROWTH_IF_SURPRISED) * self._partition_refitted_at
        is_explained = not self.best.is_rougher_than(settings.UNEXPLAINED)
        if not (is_due and self.seeks_pieces and self._runs.are_plenty) or is_explained:
            return False
        self._partition_refitted_at = count
        if self._selection.fitted_runs < count:
            self._refit()
            self._list_whole()
        search, least = self._search(), self._selection.leaders[0][1].cost
        to_beat = min(least, self._partition.cost if self._partition else np.inf)
        # A new start gets out of what no single change improves.
        tried = [search.improved(s, settings.MOVES_IN_A_REFIT) for s in (self._partition, None)]
        self._adopt(found := min(tried, key=lambda partition: partition.cost))
        if found.cost > to_beat - settings.TEMPERATURE:
            return False
        self._choose()
        return True

    def cost(self) -> float:
        """The negative log posterior of its best structure, given all the runs."""
        structure, fit = self._selection.leaders[0]
        whole = Likelihood(structure, self._runs).fit(fit.hyperparameters, 0)[1]
        return min(whole, self._partition.cost if self._partition else np.inf)

    @property
    def is_noisy(self) -> bool:
        """Whether it has scatter that pairs of near runs have borne out."""
        return bool(self.best.scatter) and self.replicates >= settings.REPLICATES

    @property
    def needs_replicate(self) -> bool:
        """Whether it may have scatter that a run right beside another would show or rule out."""
        if self.best.scatter:
            return not self.is_noisy
        # An exact solver rules scatter out at the first pair; a noisy one may agree by chance.
        most = (
            settings.PLAUSIBLE_DEFICIT if self.replicates else settings.PLAUSIBLE_DEFICIT_UNTESTED
        )
        is_plausible = self._selection.deficit_of_noise < most
        return is_plausible and self.replicates <= settings.REPLICATES + 1

    def score_forecasts(self, x: Columns, y: Array) -> None:
        """Note how far these runs, which are not yet fitted, lie from their forecasts."""
        self._trend.score_forecasts(x, y, self._without_trend)
        for residual in np.minimum(self.standardized_residual(x, y), settings.LARGEST_RESIDUAL):
            self._mean_square_residual *= settings.RESIDUAL_MEMORY
            self._mean_square_residual += (1 - settings.RESIDUAL_MEMORY) * residual**2
            self._largest_residual = max(self._largest_residual, residual)

    def standardized_residual(self, x: Columns, y: Array) -> Array:
        """By how many standard deviations values not yet fitted miss the ensemble's forecast."""
        return np.abs(ndtri(np.clip(self.cdf(x, y), 1e-9, 1 - 1e-9)))

    @property
    def inflation(self) -> float:
        """The factor on the standard deviation that recent forecasts have called for.

        It is up to twice that while the runs are few beside the inputs, because the relevance of
        each input is taken as known although it is fitted to the same runs. The misses of a noisy
        output are its scatter, which is fitted.
        """
        recent = 1.0 if self.is_noisy else max(self._mean_square_residual, 1.0)
        return (recent * (1 + 3 * self._crowding() ** 2)) ** 0.5

    def stretches(self, count: int, rng: np.random.Generator) -> Array:
        """Factors on the deviations of posterior paths, for the error in the variance itself."""
        fewest = settings.PATH_DEGREES_OF_FREEDOM
        freedom = max(fewest, self._freedom())
        factor = 1 + (settings.PATH_INFLATION - 1) * fewest / freedom
        if self.is_noisy:
            freedom, factor = max(fewest, self.best.residual_freedom / 2), 1.0
        return factor * self.inflation * np.sqrt(freedom / rng.chisquare(freedom, count))

    def cross_validation(self) -> dict[str, Any]:
        """The structure chosen, and each run as the best member predicts it from the others."""
        best = self.best
        errors, expected = best.leave_one_out()
        spread = np.sum((best.t - best.t.mean()) ** 2)
        return {
            "runs": len(errors),
            "input_scale": self.structure.scale,
            "output_scale": self.structure.warp,
            "pieces": best.pieces.count if isinstance(best, PiecewiseProcess) else 1,
            **({"terms": len(best.trend.values) - 1} if isinstance(best, TrendedProcess) else {}),
            "q2": 1 - errors @ errors / spread if spread else None,
            "within_two_std": np.mean(np.abs(errors) <= 2 * expected),
            "observed": best.warp.inverse(best.t),
            "predicted": best.warp.inverse(best.t - errors),
        }

    def _crowding(self) -> float:
        return min(len(self.features.laws) / len(self._runs.y), 1.0)

    def _freedom(self) -> float:
        """The degrees of freedom with which the runs give the variance."""
        spare = len(self._runs.y) - 2 * len(self.features.laws)
        return spare / settings.RUNS_FOR_A_DEGREE_OF_FREEDOM

    def _refit(self) -> None:
        self._selection.refit(self._runs, self.best if self.members else None)
        self._largest_residual = 0.0

    def _list_whole(self) -> None:
        leaders, self._whole = self._selection.leaders, []
        for structure, fit in leaders:
            process = GaussianProcess(
                *Likelihood(structure, self._runs).fitted(fit.hyperparameters)
            )
            process.scatter = scatter_of(fit.hyperparameters)
            self._whole.append(_Candidate(structure, process, leaders[0][1].cost - fit.cost))

    def _search(self) -> PartitionSearch:
        best, structures = self._whole[0], self._selection.structures
        simple = [s for s in structures if not s.ridges and s.warp not in ADJUSTABLE]
        first = best.structure._replace(ridges=0)
        return PartitionSearch(self._runs, [first, *simple], best.process, self._rng)

    def _adopt(self, partition: Partition) -> None:
        self._partition = partition
        self._lead_of_pieces = self._selection.leaders[0][1].cost - partition.cost

    def _choose(self) -> None:
        candidates = list(self._whole)
        if (found := self._partition) and found.envelope.pieces.count > 1:
            found.envelope.scatter = scatter_of(found.hyperparameters)
            candidates.append(_Candidate(found.structure, found.envelope, self._lead_of_pieces))
        rival = max(candidates, key=lambda candidate: candidate.lead)
        self._without_trend, trial = rival.process, self._trend
        if (trended := trial.process) and trial.lead_of_forecasts > 0:
            trended.least_roughness = rival.process.roughness
            lead = min(trial.lead, rival.lead + trial.lead_of_forecasts)
            candidates.append(_Candidate(trial.structure, trended, lead))
        candidates.sort(key=lambda candidate: -candidate.lead)
        leads = np.array([each.lead for each in candidates])
        odds = np.exp((leads - leads[0]) / settings.TEMPERATURE)
        kept = np.flatnonzero(odds >= settings.LEAST_WEIGHT)[: settings.MOST_MEMBERS].tolist()
        # A ridge's direction and the runs' pieces are fitted, not averaged over, so until the runs
        # have had their chance to refute them, a structure with neither keeps some weight.
        plain = next((index for index, each in enumerate(candidates) if each.is_plain), None)
        is_early = len(self._runs.y) < 4 * len(self.features.laws) + 16
        # A trend has had that chance once its forecasts are far ahead.
        is_early &= not (candidates[0].process is trended and trial.is_borne_out)
        if plain is not None and plain not in kept and is_early:
            kept = [*kept[: settings.MOST_MEMBERS - 1], plain]
            odds[plain] = settings.WEIGHT_OF_PLAIN_STRUCTURE
        self.weights = odds[kept] / odds[kept].sum()
        self.members = [candidates[index].process for index in kept]
        self.structure = candidates[0].structure


def _replicates(points: Array) -> int:
    from scipy.spatial.distance import cdist

    # Features are 1 at three standard deviations.
    nearest = 2 * settings.REPLICATE_OFFSET / 3 * np.sqrt(points.shape[1])
    return int(np.tril(cdist(points, points) < nearest, -1).any(axis=1).sum())
