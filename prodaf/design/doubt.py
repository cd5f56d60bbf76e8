"""How much of a target's Pf the surrogate leaves in doubt, and where a run would help most."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp, ndtr

from prodaf.arrays import Array
from prodaf.design.evaluation import Trial
from prodaf.design.joint import JointModel
from prodaf.design.rays import normal_points
from prodaf.design.targets import Target
from prodaf.design.task import Task

_POINTS = 512  # about each centre
_BAND = 2.0  # standard deviations
_RIVALS = 8


class Doubt:
    """`share` is the probability of the points that could lie on either side, over Pf."""

    def __init__(self, task: Task, joint: JointModel, trial: Trial, target: Target) -> None:
        self._joint = joint
        # Only the true margin's cheap part is used: the kriging supplies the outputs.
        margin = target.margin(task.judge().at(trial.values))
        self.share, self.needs_solver = 0.0, bool(margin.solvers)
        if not margin.solvers:
            return
        centres, index = target.focus(trial)
        margin = target.margin(task.judge().at(trial.values))  # a sampled level is now up to date
        self._u, weights = _cloud(centres, index, joint.rng)
        size = len(weights)
        x = margin.space.to_physical(self._u)
        inputs = {**{name: np.full(size, v) for name, v in trial.numbers.items()}, **x}
        bands = {
            output: (
                model_surrogate.response.model,
                ensemble.band(inputs, _BAND * model_surrogate.inflation(output)),
            )
            for model_surrogate in joint.models
            for output, ensemble in model_surrogate.ensembles.items()
            if output in margin.outputs
        }
        known = {**x, **{output: band[0] for output, (_, band) in bands.items()}}
        g = np.nan_to_num(margin.combine(known, size), nan=-1e100)
        fall, rise = np.zeros(size), np.zeros(size)
        self._moves: dict[str, Array] = {}
        self._widths = np.zeros(size)
        with np.errstate(all="ignore"):
            for output, (model, (mean, low, high)) in bands.items():
                ends = [margin.combine({**known, output: end}, size) - g for end in (low, high)]
                moves = np.clip(np.nan_to_num(ends, nan=-1e100), -1e100, 1e100)
                down, up = np.minimum(moves.min(axis=0), 0), np.maximum(moves.max(axis=0), 0)
                fall, rise = np.hypot(fall, down), np.hypot(rise, up)
                self._moves[model] = np.hypot(self._moves.get(model, 0.0), up - down)
                relative = np.nan_to_num((high - low) / (np.std(mean) or 1.0), posinf=1e6)
                self._widths += relative * (up > down)
        self._doubtful = weights * np.where(g > 0, g <= fall, -g < rise)
        pf = float(weights[g <= 0].sum())
        self.share = float(self._doubtful.sum() / max(pf, ndtr(-index)))
        # The likeliest points near the limit state.
        nearest = np.argsort(np.abs(g))[: size // 16]
        self._near = np.zeros(size)
        self._near[nearest] = weights[nearest] + 1e-300
        for output, (_, band) in bands.items():
            low, high = np.quantile(band[0][nearest], [0.25, 0.75])
            if np.isfinite([low, high]).all():
                joint.critical[output] = (float(low), float(high))

    def proposals(self, count: int) -> Iterator[tuple[list[str], Array]]:
        """Points in the subject's standard normal space, each with the models to run there."""
        odds = self._doubtful if np.count_nonzero(self._doubtful) >= count else self._near
        odds = odds + 1e-12 * odds.max()
        for _ in range(count):
            rivals = self._joint.rng.choice(len(odds), _RIVALS, p=odds / odds.sum())
            row = rivals[np.argmax(self._widths[rivals])]
            odds[row] = 0
            most = max(moves[row] for moves in self._moves.values())
            yield [name for name, m in self._moves.items() if m[row] >= most / 4], self._u[row]


def _cloud(centres: Array, index: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Weighted points about the design points, none of which is left far beyond the target."""
    lengths = np.linalg.norm(centres, axis=1, keepdims=True)
    centres = centres * np.minimum((abs(index) + 1) / (lengths + 1e-12), 1)
    count, size = centres.shape
    # The one about the origin is wide, to look for regions that no search has found.
    spreads = np.array([max(1.0, np.sqrt(1 + index**2 / size)), *np.ones(count - 1)])
    u = normal_points(_POINTS, count, size, rng) * spreads[:, None, None] + centres[:, None]
    u = u.reshape(-1, size)
    gaps = np.sum((u[:, None] - centres) ** 2, axis=2) / spreads**2
    log_density = logsumexp(-gaps / 2 - size * np.log(spreads), axis=1)
    return u, np.exp(-np.sum(u**2, axis=1) / 2 - log_density) / _POINTS
