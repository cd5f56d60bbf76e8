"""Several kinds of kriging for one output, weighted by how well each explains the runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.likelihood import Likelihood, ModelStructure, TrainingData
from prodaf.surrogates.gaussian_process.model_selection import ModelSelection
from prodaf.surrogates.gaussian_process.partition import Partition, PartitionSearch
from prodaf.surrogates.gaussian_process.piecewise import PiecewiseProcess
from prodaf.surrogates.gaussian_process.regression import GaussianProcess
from prodaf.surrogates.gaussian_process.warping import ADJUSTABLE


@dataclass(frozen=True)
class _Candidate:
    structure: ModelStructure
    process: GaussianProcess
    lead: float  # in log likelihood, over the best structure without pieces

    @property
    def is_plain(self) -> bool:
        return not self.structure.has_ridge and not isinstance(self.process, PiecewiseProcess)


class Ensemble:
    """Kriging of one output that is kept up to date as runs arrive."""

    structure: ModelStructure  # of the first member

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        self.features = features
        self.members: list[GaussianProcess] = []  # the likeliest first
        self.weights = np.empty(0)
        self._selection = ModelSelection(features, rng)
        self._whole: list[_Candidate] = []  # those without pieces, the likeliest first
        self._partition: Partition | None = None
        self._lead_of_pieces = 0.0  # as of the last time that both were fitted
        self._rng = rng.spawn(1)[0]
        self._is_partition_refitted = False

    def update(self, x: Columns, y: Array, error: Array, critical: tuple[float, float]) -> None:
        """Fit the values `y`, rounded with the standard deviation `error`, at physical points."""
        selection, scales = self._selection, self.features.scales
        self._runs = TrainingData(
            {scale: self.features(scale, x) for scale in scales}, y, error, critical
        )
        selection.admit(self._runs)
        growth = len(y) - selection.fitted_runs
        if (
            is_due := not selection.leaders
            or growth >= settings.REFIT_GROWTH * selection.fitted_runs
        ):
            selection.refit(self._runs, self.members[0] if self.members else None)
        self._list_whole()
        is_smooth = self._whole[0].process.roughness < settings.SMOOTH and self._lead_of_pieces <= 0
        if is_smooth or not self._runs.are_plenty:
            self._partition = None
        else:
            old = self._partition
            self._partition = (
                old.extended(self._runs) if old and old.structure in selection.structures else None
            )
            if is_due:
                moves = (
                    min(2 * growth, 12) if self._lead_of_pieces > -settings.HOPELESS_DEFICIT else 1
                )
                self._adopt(self._search().improved(self._partition, moves))
        self._is_partition_refitted = False
        self._choose()

    def refit_partition(self) -> bool:
        """Search long for pieces, if the fit leaves much unexplained; true if it has changed.

        A few runs in which another mode governs are easily taken for noise or for curvature.
        """
        best = self.members[0]
        if (
            self._is_partition_refitted
            or not self._runs.are_plenty
            or best.remainder < settings.UNEXPLAINED
        ):
            return False
        self._is_partition_refitted = True
        if self._selection.fitted_runs < len(self._runs.y):
            self._selection.refit(self._runs, best)
            self._list_whole()
        search, least = self._search(), self._selection.leaders[0][1].cost
        to_beat = min(least, self._partition.cost if self._partition else np.inf)
        # A new start gets out of what no single change improves.
        starts = (self._partition, None)
        found = min(
            (search.improved(s, settings.MOVES_IN_A_REFIT) for s in starts), key=lambda p: p.cost
        )
        self._adopt(found)
        if found.cost > to_beat - settings.TEMPERATURE:
            return False
        self._choose()
        return True

    @property
    def best(self) -> GaussianProcess:
        return self.members[0]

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
            "q2": 1 - errors @ errors / spread if spread else None,
            "within_two_std": np.mean(np.abs(errors) <= 2 * expected),
            "observed": best.warp.inverse(best.t),
            "predicted": best.warp.inverse(best.t - errors),
        }

    def predict(self, x: Columns) -> Array:
        best = self.members[0]
        return best.warp.inverse(best.mean(self.features(best.scale, x)))

    def band(self, x: Columns, width: float) -> tuple[Array, Array, Array]:
        """The prediction, and the least and most that any member allows within `width` standard
        deviations; a member of little weight gets fewer."""
        features = {scale: self.features(scale, x) for scale in {m.scale for m in self.members}}
        bands = []
        for member, weight in zip(self.members, self.weights, strict=True):
            mean, std = member.mean_and_std(features[member.scale])
            reach = std * width * (weight / self.weights[0]) ** 0.15
            bands.append(member.warp.inverse(np.array([mean, mean - reach, mean + reach])))
        stacked = np.array(bands)
        return stacked[0, 0], stacked[:, 1].min(axis=0), stacked[:, 2].max(axis=0)

    def paths(self, x: Columns, stretch: Array, rng: np.random.Generator) -> Array:
        """A column of joint draws for each entry of `stretch`, the factor on its deviations."""
        owners = rng.choice(len(self.members), size=len(stretch), p=self.weights)
        paths = np.empty((len(next(iter(x.values()))), len(stretch)))
        for index, member in enumerate(self.members):
            own, features = owners == index, self.features(member.scale, x)
            deviations = member.deviations(features, int(own.sum()), rng) * stretch[own]
            paths[:, own] = member.warp.inverse(member.mean(features)[:, None] + deviations)
        return paths

    def standardized_residual(self, x: Columns, y: Array) -> Array:
        """By how many standard deviations values not yet fitted miss the ensemble's forecast."""
        below = np.zeros(len(y))
        for member, weight in zip(self.members, self.weights, strict=True):
            mean, std = member.mean_and_std(self.features(member.scale, x))
            spread = np.sqrt(std**2 + np.median(member.noise))
            below += weight * ndtr((member.warp(y) - mean) / spread)
        return np.abs(ndtri(np.clip(below, 1e-9, 1 - 1e-9)))

    def _list_whole(self) -> None:
        leaders = self._selection.leaders
        self._whole = [
            _Candidate(
                structure,
                GaussianProcess(*Likelihood(structure, self._runs).fitted(fit.hyperparameters)),
                leaders[0][1].cost - fit.cost,
            )
            for structure, fit in leaders
        ]

    def _search(self) -> PartitionSearch:
        best = self._whole[0]
        simple = [
            f for f in self._selection.structures if not f.has_ridge and f.warp not in ADJUSTABLE
        ]
        structures = [best.structure._replace(has_ridge=False), *simple]
        return PartitionSearch(self._runs, structures, best.process, self._rng)

    def _adopt(self, partition: Partition) -> None:
        self._partition = partition
        self._lead_of_pieces = self._selection.leaders[0][1].cost - partition.cost

    def _choose(self) -> None:
        candidates = list(self._whole)
        if (found := self._partition) and found.envelope.pieces.count > 1:
            candidates.append(_Candidate(found.structure, found.envelope, self._lead_of_pieces))
        candidates.sort(key=lambda candidate: -candidate.lead)
        odds = [
            np.exp((each.lead - candidates[0].lead) / settings.TEMPERATURE) for each in candidates
        ]
        kept = [index for index in range(len(odds)) if odds[index] >= settings.LEAST_WEIGHT][
            : settings.MOST_MEMBERS
        ]
        # A ridge's direction and the runs' pieces are fitted, not averaged over, so until the runs
        # have had their chance to refute them, a structure with neither keeps some weight.
        plain = next((index for index, each in enumerate(candidates) if each.is_plain), None)
        is_early = len(self._runs.y) < 4 * len(self.features.laws) + 16
        if plain is not None and plain not in kept and is_early:
            kept, odds[plain] = (
                [*kept[: settings.MOST_MEMBERS - 1], plain],
                settings.WEIGHT_OF_PLAIN_STRUCTURE,
            )
        self.weights = np.take(odds, kept) / np.take(odds, kept).sum()
        self.members = [candidates[index].process for index in kept]
        self.structure = candidates[0].structure
