"""A feedback loop that is closed on a surrogate of each discipline.

Dubreuil, Bartoli, Gogu and Lefebvre 2020, "Towards an efficient global multidisciplinary design
optimization algorithm", Struct. Multidisc. Optim. 62(4). Errors pass through the global sensitivity
equations of Sobieszczanski-Sobieski 1990, AIAA Journal 28(1).
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.problem.fixed_point import iterate
from prodaf.surrogates.gaussian_process import Features, GaussianProcess, RegimeProcess

# The next four are in standard deviations of an exchanged number, as its runs have spread it.
# The iteration's tolerance is relative, so its unknowns are moved this far from zero.
_OFFSET = 100.0
_TOLERANCE = 1e-5
_FARTHEST = 50.0  # beyond it a surrogate is held constant, so that no iterate overflows
_STEP = 1e-2  # of a finite difference
# These, and so many more for each guess. The secant method takes about five.
_MOST_ITERATIONS = (10, 2)


@dataclass(frozen=True)
class FixedPoint:
    values: dict[str, Array]  # the inputs and every output, each (n,)
    is_settled: Array


class ClosedLoop:
    """`disciplines` has each output's surrogate, in the order of a sweep, over its model's inputs.

    A sweep can start from the `guessed` outputs.
    """

    def __init__(
        self,
        disciplines: Mapping[str, tuple[Features, GaussianProcess | RegimeProcess]],
        guessed: tuple[str, ...],
    ) -> None:
        self.disciplines, self.guessed = dict(disciplines), guessed
        laws = {n: law for f, _ in disciplines.values() for n, law in f.laws.items()}
        marks = {n: laws[n].from_standard(np.array([-1.0, 0, 1])) for n in disciplines if n in laws}
        self.centre = {name: float(each[1]) for name, each in marks.items()}
        self.spread = {name: float(each[2] - each[0]) / 2 for name, each in marks.items()}
        self.input_names = tuple(name for name in laws if name not in disciplines)

    @classmethod
    def checked(
        cls, disciplines: Mapping[str, Any], guessed: tuple[str, ...], inputs: Iterable[str]
    ) -> Self:
        """From saved parts. Raises ValueError unless a sweep can be made of them."""
        loop, known = cls(disciplines, guessed), {*inputs, *guessed}
        for name, (features, _) in disciplines.items():
            if lacking := features.laws.keys() - known:
                raise ValueError(f"nothing in the loop gives {min(lacking)!r}")
            known.add(name)
        if not guessed or not loop.centre.keys() >= set(guessed):
            raise ValueError("the loop's guesses are not among the numbers that it exchanges")
        return loop

    def solve(self, x: Columns) -> FixedPoint:
        """Where it does not settle, the values are those of the sweep that came nearest."""
        size = len(next(iter(x.values())))
        centre, spread = (
            np.array([[of[n]] for n in self.guessed]) for of in (self.centre, self.spread)
        )
        outputs, least = (
            {name: np.full(size, np.nan) for name in self.disciplines},
            np.full(size, np.inf),
        )

        def sweep(unknowns: Array, points: Array) -> tuple[Array, Array]:
            values = {name: x[name][points] for name in self.input_names}
            values.update(zip(self.guessed, centre + spread * (unknowns - _OFFSET), strict=True))
            for name in self.disciplines:
                values[name] = self._predict(name, values)
            results = (
                np.array([values[name] for name in self.guessed]) - centre
            ) / spread + _OFFSET
            residual = np.abs(results - unknowns).max(axis=0)
            is_nearer = residual <= least[points]
            least[points[is_nearer]] = residual[is_nearer]
            for name, column in outputs.items():
                column[points[is_nearer]] = values[name][is_nearer]
            return results, np.full(len(points), _TOLERANCE / _OFFSET)

        with np.errstate(all="ignore"):
            start = np.full((len(self.guessed), size), _OFFSET)
            most = _MOST_ITERATIONS[0] + _MOST_ITERATIONS[1] * len(start)
            iterate(sweep, start, _TOLERANCE / _OFFSET, most, depth=2 * len(start) - 1)
        # Rounding in a kriging mean may keep the last digits from agreeing.
        is_inside = [
            np.abs(outputs[n] - c) < _FARTHEST * self.spread[n] for n, c in self.centre.items()
        ]
        return FixedPoint({**x, **outputs}, (least < _STEP / 10) & np.all(is_inside, axis=0))

    def sensitivities(self, output: str, point: FixedPoint) -> dict[str, Array]:
        """How far `output` moves at the fixed point for a unit error in each surrogate."""
        names, values = list(self.disciplines), point.values
        matrix = np.tile(np.eye(len(names)), (len(point.is_settled), 1, 1))
        with np.errstate(all="ignore"):
            for row, name in enumerate(names):
                here = self._predict(name, values)
                for read in self.spread.keys() & self.disciplines[name][0].laws.keys():
                    step = _STEP * self.spread[read]
                    moved = self._predict(name, {**values, read: values[read] + step})
                    matrix[:, names.index(read), row] -= (moved - here) / step
            is_regular = point.is_settled & (np.abs(np.linalg.det(matrix)) > 1e-12)
        matrix[~is_regular] = np.eye(len(names))
        own = np.zeros((len(matrix), len(names), 1))
        own[:, names.index(output)] = 1
        return dict(zip(names, np.linalg.solve(matrix, own)[..., 0].T, strict=True))

    def within_reach(self, values: Columns) -> dict[str, Array]:
        held = dict(values)
        for name in self.centre.keys() & held.keys():
            centre, reach = self.centre[name], _FARTHEST * self.spread[name]
            held[name] = held[name].clip(centre - reach, centre + reach)
        return held

    def _predict(self, output: str, values: Columns) -> Array:
        features, process = self.disciplines[output]
        return process.predict(features, self.within_reach({n: values[n] for n in features.laws}))


@dataclass(frozen=True)
class LoopProcess:
    """One output of a closed loop, in the place of a Gaussian process over the loop's inputs."""

    loop: ClosedLoop
    output: str

    def predict(self, features: Features, x: Columns, scores: Array | float = 0.0) -> Array:
        return self._solve(features, x).values[self.output]

    def predict_std(self, features: Features, x: Columns) -> Array:
        """Infinite where the surrogates have no fixed point."""
        loop, point = self.loop, self._solve(features, x)
        slopes, at = loop.sensitivities(self.output, point), loop.within_reach(point.values)
        parts = [
            slopes[n] * process.predict_std(f, at) for n, (f, process) in loop.disciplines.items()
        ]
        return np.where(point.is_settled, np.linalg.norm(parts, axis=0), np.inf)

    def _solve(self, features: Features, x: Columns) -> FixedPoint:
        size = len(x[features.input_names[0]])
        fixed = {name: np.full(size, value) for name, value in features.fixed.items()}
        return self.loop.solve({**fixed, **x})
