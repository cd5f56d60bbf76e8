"""The sweeps from which the disciplines of one loop are learnt."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from prodaf.active_learning.coupled import settings
from prodaf.arrays import Array
from prodaf.problem import Response
from prodaf.problem.disciplines import Disciplines, guess_column


@dataclass(frozen=True)
class Sweep:
    response: Response
    values: Mapping[str, Any]  # the variables, constants, guesses and outputs
    error: float = 0.0  # relative, in the guesses, if they were read from a settled loop


class SweepTable:
    """Runs of the disciplines in order of arrival: single sweeps, and the ends of real loops."""

    def __init__(self, disciplines: Disciplines, outer: Iterable[str]) -> None:
        self.guessed, self.exchanged = disciplines.guessed, disciplines.exchanged
        self.outer = tuple(outer)
        self.inputs = {
            output: tuple(n for n in names if n in self.outer or n in self.exchanged)
            for output, names in disciplines.inputs.items()
        }
        self._guesses = {output: disciplines.guesses_read_by(output) for output in self.inputs}
        self.rows: list[Sweep] = []
        self.has_unusable_runs = False  # real loops that failed, or gave more than finite numbers
        self._responses: dict[Response, Response] = {}  # each one's sweeps
        self._taken: dict[Response, int] = {}
        self._offered: set[tuple[float, ...]] = set()  # several responses may ask for one sweep

    def add(self, response: Response, disciplines: Disciplines) -> None:
        self._responses.setdefault(response, disciplines.sweeps)

    def take_new_runs(self) -> None:
        for response, sweeps in self._responses.items():
            fresh = [Sweep(response, {**x, **y}) for x, y in self._new(sweeps)]
            fresh = [row for row in fresh if is_usable(row.values, sweeps.outputs)]
            for x, y in self._new(response):
                if response.disciplines and is_usable(y, sweeps.outputs):
                    guesses = {guess_column(name): y[name] for name in self.guessed}
                    fresh.append(
                        Sweep(response, {**x, **y, **guesses}, response.disciplines.tolerance)
                    )
                else:
                    self.has_unusable_runs = True
            keyed = {(*self._place(row), *self._guess(row).tolist()): row for row in fresh}
            fresh = [row for key, row in keyed.items() if key not in self._offered]
            self._offered.update(keyed)
            self.rows += self._thinned(fresh) if fresh else []

    def pass_over(self, response: Response) -> None:
        """Leave out the sweeps made since the last were taken."""
        self._taken[self._responses[response]] = len(self._responses[response])

    def column(self, name: str, rows: Sequence[Sweep] | None = None) -> Array:
        return np.array([row.values[name] for row in (self.rows if rows is None else rows)], float)

    def seen(self, name: str) -> Array:
        """An exchanged number or an output, as it was given and as it was returned."""
        names = (name, guess_column(name)) if name in self.guessed else (name,)
        return np.concatenate([self.column(each) for each in names])

    def read_by(self, output: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """The inputs that the output's model had in these sweeps."""
        guesses = self._guesses[output]
        return {n: values[guess_column(n) if n in guesses else n] for n in self.inputs[output]}

    def distinct(self, output: str) -> dict[tuple[float, ...], Sweep]:
        """By the inputs of the output's model, the first sweep in which it had them."""
        found: dict[tuple[float, ...], Sweep] = {}
        for row in self.rows:
            found.setdefault(tuple(self.read_by(output, row.values).values()), row)
        return found

    @property
    def point_count(self) -> int:
        return len({self._place(row) for row in self.rows})

    @property
    def unsettled_count(self) -> int:
        """The sweeps off the solution, which alone tell an input's effect from that of a guess."""
        return sum(not row.error for row in self.rows)

    def _new(self, response: Response) -> list[Any]:
        taken, self._taken[response] = self._taken.get(response, 0), len(response)
        return list(response.runs_since(taken)) if taken < len(response) else []

    def _place(self, row: Sweep) -> tuple[float, ...]:
        return tuple(row.values[name] for name in self.outer)

    def _thinned(self, fresh: list[Sweep]) -> list[Sweep]:
        """Each point's most settled sweep, and those of its iterates that add something."""
        groups: dict[tuple[float, ...], list[Sweep]] = {}
        for row in sorted(fresh, key=self._residual):
            groups.setdefault(self._place(row), []).append(row)
        known = [*self.rows, *(group[0] for group in groups.values())]
        returned = np.array([self.column(name, known) for name in self.guessed])
        low, high = returned.min(axis=1), returned.max(axis=1)
        spread = (high - low) / 5
        kept = []
        for place in dict.fromkeys(map(self._place, fresh)):
            own = groups[place][:1]
            for row in groups[place][1:]:
                gaps = [np.abs(self._guess(row) - self._guess(other)) for other in own]
                is_apart = all(np.any(gap > settings.DISTINCT_ITERATES * spread) for gap in gaps)
                # One beyond the others, as a rough `start` is, would only distort the scales.
                if is_apart and np.all((low <= self._guess(row)) & (self._guess(row) <= high)):
                    own.append(row)
            kept += own
        return kept

    def _guess(self, row: Sweep) -> Array:
        return np.array([row.values[guess_column(name)] for name in self.guessed])

    def _residual(self, row: Sweep) -> float:
        given, returned = self._guess(row), np.array([row.values[name] for name in self.guessed])
        return float(np.max(np.abs(given - returned) / (np.abs(given) + np.abs(returned) + 1e-300)))


def is_usable(values: Mapping[str, Any], names: Iterable[str]) -> bool:
    """Whether these outputs of one run are finite numbers."""
    return all(np.ndim(values[name]) == 0 and abs(values[name]) < 1e100 for name in names)
