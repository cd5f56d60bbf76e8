"""Several forms of kriging for one output, weighted by how well each explains the runs."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array, Columns
from prodaf.surrogates.kriging.features import Features
from prodaf.surrogates.kriging.likelihood import Form, Likelihood, Runs
from prodaf.surrogates.kriging.process import Process
from prodaf.surrogates.kriging.warping import WARPS, suits

_MEMBERS = 3
_CHALLENGERS = 3
# No form is the truth, so the evidence for one over another is discounted.
_TEMPERATURE = 2.0
_LEAST_WEIGHT = 0.04
_SCEPTICISM = 0.25
# Once the runs are many, parameters are refitted only when their number has grown by this share.
_REFIT_GROWTH = 0.04


@dataclass
class _Fit:
    parameters: Array
    cost: float


class Ensemble:
    """Kriging of one output that is kept up to date as runs arrive.

    Each update refits the leading forms from where they stood and tries a few others afresh.
    """

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        self.features = features
        self.members: list[Process] = []  # the likeliest first
        self.weights = np.empty(0)
        self._rng = rng
        self._leaders: list[tuple[Form, _Fit]] = []
        self._last_tried: dict[Form, int] = {}
        self._fitted_runs = 0

    def update(self, x: Columns, y: Array, error: Array, critical: tuple[float, float]) -> None:
        """Fit the values `y`, rounded with the standard deviation `error`, at physical points."""
        runs = Runs(
            {scale: self.features(scale, x) for scale in self.features.scales}, y, error, critical
        )
        forms = self._forms(runs)
        self._leaders = [(form, fit) for form, fit in self._leaders if form in forms]
        if not self._leaders or len(y) >= (1 + _REFIT_GROWTH) * self._fitted_runs:
            self._refit(runs, forms)
        least = self._leaders[0][1].cost
        odds = {form: np.exp((least - fit.cost) / _TEMPERATURE) for form, fit in self._leaders}
        kept = [form for form in odds if odds[form] >= _LEAST_WEIGHT][:_MEMBERS]
        # A ridge's direction is fitted, not averaged over, so until the runs have had their chance
        # to refute it, a form without one keeps a voice.
        plain = next((form for form in odds if not form.has_ridge), None)
        if plain and plain not in kept and len(y) < 4 * len(self.features.laws) + 16:
            kept, odds[plain] = [*kept[: _MEMBERS - 1], plain], _SCEPTICISM
        self.weights = np.array([odds[form] for form in kept]) / sum(odds[form] for form in kept)
        fits = dict(self._leaders)
        self.members = [Likelihood(form, runs).process(fits[form].parameters) for form in kept]

    @property
    def form(self) -> Form:
        return self._leaders[0][0]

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

    def surprise(self, x: Columns, y: Array) -> Array:
        """By how many standard deviations values not yet fitted miss the ensemble's forecast."""
        below = np.zeros(len(y))
        for member, weight in zip(self.members, self.weights, strict=True):
            mean, std = member.mean_and_std(self.features(member.scale, x))
            spread = np.sqrt(std**2 + np.median(member.noise))
            below += weight * ndtr((member.warp(y) - mean) / spread)
        return np.abs(ndtri(np.clip(below, 1e-9, 1 - 1e-9)))

    def _forms(self, runs: Runs) -> list[Form]:
        size = len(self.features.laws)
        # A free direction could explain any few runs, and so explains nothing.
        ridges = (False, True) if size > 1 and len(runs.y) >= 2 * size + 8 else (False,)
        warps = [warp for warp in WARPS if suits(warp, runs.y)]
        return [Form(*choice) for choice in itertools.product(self.features.scales, warps, ridges)]

    def _refit(self, runs: Runs, forms: list[Form]) -> None:
        count, growth = len(runs.y), len(runs.y) - self._fitted_runs
        fits = {
            form: _Fit(*Likelihood(form, runs).fit(fit.parameters, 12 + 4 * min(growth, 8)))
            for form, fit in self._leaders
        }
        waiting = sorted(forms, key=lambda form: self._last_tried.get(form, -1))
        challengers = waiting[: _CHALLENGERS * min(growth, 3)] if fits else waiting
        for form in challengers:
            self._last_tried[form] = count
            likelihood = Likelihood(form, runs)
            fit = _Fit(*likelihood.fit(self._start(likelihood, form, runs), 40))
            if form not in fits or fit.cost < fits[form].cost:
                fits[form] = fit
        ranked = sorted(fits.items(), key=lambda item: item[1].cost)
        self._leaders, rest = ranked[:_MEMBERS], ranked[_MEMBERS:]
        if all(form.has_ridge for form, _ in self._leaders):
            rest = [(form, fit) for form, fit in rest if not form.has_ridge]
        self._leaders += rest[:1]
        self._fitted_runs = count

    def _start(self, likelihood: Likelihood, form: Form, runs: Runs) -> Array:
        start = likelihood.prior_mean
        if self._leaders and self._rng.random() < 0.5:
            start = likelihood.borrowed(self._leaders[0][1].parameters)
        if form.has_ridge:
            start = likelihood.ridge_start(start, self._main_direction(runs))
        return start

    def _main_direction(self, runs: Runs) -> Array:
        """The direction in which the output varies most (Constantine 2015, Active Subspaces)."""
        size = len(self.features.laws)
        if not self.members:
            return self._rng.standard_normal(size) / np.sqrt(size)
        best = self.members[0]
        points = runs.features[best.scale][-40:]
        moved = (points[:, None] + 1e-3 * np.eye(size)).reshape(-1, size)
        slopes = best.mean(moved).reshape(-1, size) - best.mean(points)[:, None]
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        return np.linalg.svd(slopes, full_matrices=False)[2][0]
