"""Which forms of kriging explain the runs best."""

import itertools
from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.kriging.features import Features
from prodaf.surrogates.kriging.likelihood import Form, Likelihood, Runs
from prodaf.surrogates.kriging.process import Process
from prodaf.surrogates.kriging.warping import WARPS, suits

_LEADERS = 3
_CHALLENGERS = 3


@dataclass
class Fit:
    parameters: Array
    cost: float


class Contest:
    """Each round refits the leading forms from where they stood, and tries a few others afresh."""

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        self.forms: list[Form] = []  # those that suit the runs
        self.leaders: list[tuple[Form, Fit]] = []  # the likeliest first
        self.fitted_runs = 0
        self._scales, self._size, self._rng = features.scales, len(features.laws), rng
        self._last_tried: dict[Form, int] = {}

    def admit(self, runs: Runs) -> None:
        ridges = (False, True) if self._size > 1 and runs.are_plenty else (False,)
        warps = [warp for warp in WARPS if suits(warp, runs.y)]
        self.forms = [Form(*choice) for choice in itertools.product(self._scales, warps, ridges)]
        self.leaders = [(form, fit) for form, fit in self.leaders if form in self.forms]

    def refit(self, runs: Runs, best: Process | None) -> None:
        """One round; `best` is the fit so far, from which a ridge takes its first direction."""
        count, growth = len(runs.y), len(runs.y) - self.fitted_runs
        fits = {
            form: Fit(*Likelihood(form, runs).fit(fit.parameters, 12 + 4 * min(growth, 8)))
            for form, fit in self.leaders
        }
        waiting = sorted(self.forms, key=lambda form: self._last_tried.get(form, -1))
        for form in waiting[: _CHALLENGERS * min(growth, 3)] if fits else waiting:
            self._last_tried[form] = count
            likelihood = Likelihood(form, runs)
            start = likelihood.prior_mean
            if self.leaders and self._rng.random() < 0.5:
                start = likelihood.borrowed(self.leaders[0][1].parameters)
            if form.has_ridge:
                start = likelihood.ridge_start(start, self._main_direction(runs, best))
            fit = Fit(*likelihood.fit(start, 40))
            if form not in fits or fit.cost < fits[form].cost:
                fits[form] = fit
        ranked = sorted(fits.items(), key=lambda item: item[1].cost)
        self.leaders, rest = ranked[:_LEADERS], ranked[_LEADERS:]
        if all(form.has_ridge for form, _ in self.leaders):
            rest = [(form, fit) for form, fit in rest if not form.has_ridge]
        self.leaders += rest[:1]
        self.fitted_runs = count

    def _main_direction(self, runs: Runs, best: Process | None) -> Array:
        """The direction in which the output varies most (Constantine 2015, Active Subspaces)."""
        size = self._size
        if best is None:
            return self._rng.standard_normal(size) / np.sqrt(size)
        points = runs.features[best.scale][-40:]
        moved = (points[:, None] + 1e-3 * np.eye(size)).reshape(-1, size)
        slopes = best.mean(moved).reshape(-1, size) - best.mean(points)[:, None]
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        return np.linalg.svd(slopes, full_matrices=False)[2][0]
