"""What is known of one solver: its runs, and a kriging ensemble for each output."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from prodaf.active_learning.failed_runs.survey import FailedRuns
from prodaf.arrays import Array, Columns
from prodaf.problem import Response
from prodaf.surrogates.gaussian_process import Ensemble, Features, PiecewiseProcess

_LARGEST_SURPRISE = 4.0
_MEMORY = 0.8


class ModelSurrogate:
    def __init__(self, response: Response, rng: np.random.Generator) -> None:
        self.response = response
        self.features = Features(response.space.requested)
        self.ensembles = {output: Ensemble(self.features, rng) for output in response.outputs}
        self._mean_square_surprise = dict.fromkeys(response.outputs, 1.0)
        self.survey = FailedRuns(response, rng)
        self._fitted = 0

    @property
    def is_stale(self) -> bool:
        return len(self.response) > self._fitted

    def inflation(self, output: str) -> float:
        """The factor on the output's standard deviation that recent forecasts have called for.

        It is up to twice that while the runs are few beside the inputs, because the relevance of
        each input is taken as known although it is fitted to the same runs.
        """
        crowding = min(self.response.space.dimension / max(self._fitted, 1), 1.0)
        return (max(self._mean_square_surprise[output], 1.0) * (1 + 3 * crowding**2)) ** 0.5

    def run(self, tests: Columns, probes: Columns) -> None:
        """Run both as one batch. The `tests`, near a limit state, put the forecast on trial."""
        x = {name: np.concatenate([tests[name], probes[name]]) for name in tests}
        first = self.response.space.names[0]
        if not len(x[first]):
            return
        outputs = self.response.at(x, len(x[first]))
        for output, ensemble in self.ensembles.items():
            y = outputs[output][: len(tests[first])]
            usable = np.isfinite(y)
            at = {name: column[usable] for name, column in tests.items()}
            for surprise in np.minimum(
                ensemble.standardized_residual(at, y[usable]), _LARGEST_SURPRISE
            ):
                self._mean_square_surprise[output] *= _MEMORY
                self._mean_square_surprise[output] += (1 - _MEMORY) * surprise**2

    def update(self, critical: Mapping[str, tuple[float, float]]) -> None:
        self.survey.update()
        x, outputs = self.response.runs()
        for output, ensemble in self.ensembles.items():
            known = ~np.isnan(outputs[output])
            y = bounded(outputs[output][known])
            # Values that never change look rounded, but say nothing of the printed digits.
            step = self.response.resolution(output, y) * (len(np.unique(y)) > 3)
            at = {name: column[known] for name, column in x.items()}
            ensemble.update(at, y, step / np.sqrt(12), critical[output])
        self._fitted = len(self.response)

    def cross_validation(self) -> dict[str, dict[str, Any]]:
        """For each output, how well each run is predicted from the others."""
        report = {}
        for output, ensemble in self.ensembles.items():
            best = ensemble.members[0]
            errors, expected = best.leave_one_out()
            spread = np.sum((best.t - best.t.mean()) ** 2)
            report[output] = {
                "model": self.response.model,
                "runs": len(errors),
                "input_scale": ensemble.structure.scale,
                "output_scale": ensemble.structure.warp,
                "pieces": best.pieces.count if isinstance(best, PiecewiseProcess) else 1,
                "q2": 1 - errors @ errors / spread if spread else None,
                "within_two_std": np.mean(np.abs(errors) <= 2 * expected),
                "observed": best.warp.inverse(best.t),
                "predicted": best.warp.inverse(best.t - errors),
            }
        return report


def bounded(y: Array) -> Array:
    """`y` with each infinity, such as an endless life, put just beyond the finite values."""
    finite = y[np.abs(y) < 1e100]
    if not len(finite):
        return np.sign(y) * 1e100
    reach = np.ptp(finite) + np.abs(finite).max() or 1.0
    return np.clip(y, finite.min() - reach, finite.max() + reach)
