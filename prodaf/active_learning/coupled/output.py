"""An output of a closed loop, with its disciplines' errors carried through the fixed point."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.surrogates.closed_loop import ClosedLoop, LoopProcess
from prodaf.surrogates.gaussian_process import Ensemble, OutputSurrogate
from prodaf.surrogates.gaussian_process.settings import KINKED


class LoopOutput(OutputSurrogate):
    """It is fitted through its `disciplines`, which have neither scatter nor jumps.

    `runs` has the inputs and outputs of the runs so far. Where the loop has no fixed point on the
    surrogates, the range of this output among them is its standard deviation.
    """

    regimes, is_constant = None, False

    def __init__(
        self, name: str, loop: ClosedLoop, disciplines: Mapping[str, OutputSurrogate], runs: Columns
    ) -> None:
        self._name, self._loop, self._extent = name, loop, float(np.ptp(runs[name]))
        # Other outputs that nothing in the loop reads have no effect on this one.
        self._disciplines = {n: s for n, s in disciplines.items() if n == name or n in loop.centre}
        self.is_constant = disciplines[name].is_constant
        slopes = loop.sensitivities(name, loop.solve({n: runs[n] for n in loop.input_names}))
        # The most of this output's range that each discipline's range could make up.
        self._shares = {
            n: float(np.abs(slopes[n]).max() * np.ptp(runs[n])) / (self._extent or np.inf)
            for n in self._disciplines
        }

    @property
    def best(self) -> LoopProcess:  # type: ignore[override]
        return LoopProcess(self._loop, self._name)

    @property
    def ensembles(self) -> list[Ensemble]:
        return []

    @property
    def roughness(self) -> float:
        """A smooth discipline counts by its effect on this output; kinks may hide any effect."""
        return max(
            each.roughness
            if name == self._name or each.roughness >= KINKED
            else each.roughness + 2 * float(np.log(np.clip(self._shares[name], 1e-3, 1)))
            for name, each in self._disciplines.items()
        )

    @property
    def is_statistical(self) -> bool:
        return False

    @property
    def needs_replicate(self) -> bool:
        return any(each.needs_replicate for each in self._disciplines.values())

    def refit(self) -> bool:
        if is_changed := any([each.refit() for each in self._disciplines.values()]):  # noqa: C419
            # The loop is shared with the other outputs, and is replaced by the next fit.
            parts = {n: (each.features, each.best) for n, each in self._disciplines.items()}
            self._loop = ClosedLoop(self._loop.disciplines | parts, self._loop.guessed)
        return is_changed

    def band(
        self, x: Columns, width: float, scores: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        point = self._loop.solve(x)
        slopes, at = (
            self._loop.sensitivities(self._name, point),
            self._loop.within_reach(point.values),
        )
        down = up = np.where(point.is_settled, 0.0, width * self._extent)
        with np.errstate(all="ignore"):
            for name, surrogate in self._disciplines.items():
                middle, *edges = surrogate.band(at, width)
                moves = np.nan_to_num(slopes[name] * (np.array(edges) - middle))
                down = np.hypot(down, moves.min(axis=0).clip(max=0))
                up = np.hypot(up, moves.max(axis=0).clip(min=0))
        value = point.values[self._name]
        return value, value - down, value + up

    def paths(
        self, x: Columns, count: int, rng: np.random.Generator, scores: Array | float = 0.0
    ) -> Array:
        """The draws are seeded by the points, so that all the loop's outputs share their errors."""
        point = self._loop.solve(x)
        slopes, at = (
            self._loop.sensitivities(self._name, point),
            self._loop.within_reach(point.values),
        )
        seed = zlib.crc32(b"".join(x[name].tobytes() for name in self._loop.input_names))
        doubt = np.outer(~point.is_settled, self._extent * rng.standard_normal(count))
        paths = point.values[self._name][:, None] + doubt
        with np.errstate(all="ignore"):
            for name, surrogate in self._disciplines.items():
                own = np.random.default_rng([seed, zlib.crc32(name.encode())])
                middle = surrogate.best.predict(surrogate.features, at)
                paths += slopes[name][:, None] * (surrogate.paths(at, count, own) - middle[:, None])
        return paths

    def cross_validation(self) -> dict[str, Any]:
        """That of its own discipline, and in brief those of the numbers exchanged."""
        reports = {name: each.cross_validation() for name, each in self._disciplines.items()}
        keys = ("runs", "q2", "within_two_std")
        brief = {name: {key: report[key] for key in keys} for name, report in reports.items()}
        return {**reports[self._name], "disciplines": brief}
