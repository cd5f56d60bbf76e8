"""The fit of a feedback loop: a surrogate for each discipline, and the loop closed on those.

As in individual-discipline-feasible methods (Cramer, Dennis, Frank, Lewis and Shubin 1994, SIAM J.
Optim. 4(4)), a new point costs one run of each model, here at the surrogates' fixed point.
"""

from collections.abc import Mapping

import numpy as np

from prodaf.active_learning.coupled import settings
from prodaf.active_learning.coupled.output import LoopOutput
from prodaf.active_learning.coupled.sweeps import SweepTable, is_usable
from prodaf.active_learning.model_surrogate import CriticalRange, SolverFit
from prodaf.active_learning.settings import BAND, FEWEST_INITIAL_SUCCESSES, FEWEST_RUNS_TO_FIT
from prodaf.arrays import Array, Columns
from prodaf.problem import Response
from prodaf.problem.disciplines import Disciplines, guess_column
from prodaf.problem.resolution import resolution
from prodaf.surrogates.closed_loop import ClosedLoop
from prodaf.surrogates.gaussian_process import Features, OutputSurrogate
from prodaf.surrogates.gaussian_process.features import covering_law
from prodaf.variables import Distribution


class LoopFit(SolverFit):
    """If the loop turns out not to suit this, it gives way: the real loop is run at the points so
    far, and from then on it is a `SolverFit` of the settled outputs."""

    def __init__(
        self, laws: Mapping[str, Distribution], rng: np.random.Generator, disciplines: Disciplines
    ) -> None:
        super().__init__(laws, rng)
        self.by_discipline = True
        self._table = SweepTable(disciplines, laws)
        self._disciplines: dict[str, OutputSurrogate] = {}
        self._ranges: dict[str, float] = {}  # of the exchanged numbers, when they were scaled
        self._loop: ClosedLoop | None = None
        self._confirmed: dict[Response, Array] = {}  # where the real loop has agreed, as features
        self._misses = 0
        self._sweeps_set_aside = 0

    def add(self, response: Response) -> None:
        super().add(response)
        self._table.add(response, _disciplines(response))

    def runs(self) -> tuple[dict[str, Array], dict[str, Array]]:
        if not self.by_discipline:
            return super().runs()
        (table := self._table).take_new_runs()
        return {n: table.column(n) for n in table.outer}, {o: table.column(o) for o in self.outputs}

    @property
    def run_count(self) -> int:
        if not self.by_discipline:
            return super().run_count + self._sweeps_set_aside  # so that it never falls
        self._table.take_new_runs()
        return len(self._table.rows)

    @property
    def successes(self) -> int:
        if not self.by_discipline:
            return super().successes
        self._table.take_new_runs()
        return min(len(self._table.distinct(output)) for output in self._table.exchanged)

    @property
    def ends_with_a_test(self) -> bool:
        return self.by_discipline and not self._confirmed

    def prepare(self, response: Response) -> None:
        """Points at which the loop has settled, as others leave them, are not enough alone."""
        table = self._table
        if not self.by_discipline or self._loop:
            return
        table.take_new_runs()
        lacking = len(table.guessed) + 2 - table.unsettled_count
        if table.has_unusable_runs or (lacking > 0 and _disciplines(response).is_closed):
            self._give_way()
        elif lacking > 0 and table.point_count > 1:
            rows = [row for row in table.rows if row.response is response][:lacking]
            x = {name: table.column(name, rows) for name in response.space.names}
            # Guesses that belong to other points.
            others = np.arange(1, len(rows) + 1) % len(table.rows)
            self._sweep(response, x, {name: table.column(name)[others] for name in table.guessed})

    def run(self, response: Response, x: Columns, size: int) -> Columns:
        if not self.by_discipline or _disciplines(response).is_closed:
            return super().run(response, x, size)
        x, found = {name: x[name] for name in response.space.names}, None
        if not self.is_unsuited:
            found = (
                self._run_at_fixed_points(response, x) if self._loop else self._begin(response, x)
            )
        if found is None or self.is_unsuited:
            self._give_way()
            return super().run(response, x, size)
        return found

    def score_forecasts(self, x: Columns, outputs: Columns) -> None:
        if not self.by_discipline:
            return super().score_forecasts(x, outputs) if self.is_fitted else None
        settled = {guess_column(name): outputs[name] for name in self._table.guessed}
        values = {**x, **settled, **outputs}
        rows = np.all([np.isfinite(outputs[name]) for name in self._disciplines], axis=0)
        for name, surrogate in self._disciplines.items():
            at = {key: column[rows] for key, column in self._table.read_by(name, values).items()}
            surrogate.score_forecasts(at, outputs[name][rows])
        return None

    def update(self, critical: Mapping[str, CriticalRange]) -> None:
        if not self.by_discipline:
            return super().update(critical)
        count, table = self.run_count, self._table
        ranges = {name: float(np.ptp(table.seen(name))) for name in table.exchanged}
        names = [name for name in table.inputs if name in ranges or name in self.outputs]
        has_grown = any(ranges[n] > settings.GROWTH_TO_RESCALE * r for n, r in self._ranges.items())
        if has_grown or names != list(self._disciplines):
            laws = self.features.laws | {name: _law(table.seen(name)) for name in ranges}
            self._ranges = ranges
            self._disciplines = {
                name: OutputSurrogate(Features({n: laws[n] for n in table.inputs[name]}), self._rng)
                for name in names
            }
        self.critical = dict(critical)
        for name in names:
            # A number that is passed on matters at every value, and not just near a limit.
            self._fit_discipline(name, None if name in ranges else critical[name])
        parts = {name: (each.features, each.best) for name, each in self._disciplines.items()}
        self._loop = ClosedLoop(parts, table.guessed)
        runs = {name: table.column(name) for name in (*table.outer, *names)}
        for name in self.outputs:
            self.outputs[name] = LoopOutput(name, self._loop, self._disciplines, runs)
        self._fitted = count
        return None

    def confirm(self, response: Response, x: Columns) -> bool:
        """Whether the real loop, from its own `start`, ends within the forecast at this point.

        It is asked once for a response, and not again near that point for a neighbouring design.
        """
        if self.is_unsuited:
            self._give_way()
            return False
        table, at = self._table, _with_constants(response, x, self.features)
        place = self.features("standard", at)[0]
        gaps = [np.linalg.norm(place - each) for each in self._confirmed.values()]
        if response in self._confirmed or min(gaps, default=np.inf) < settings.NEAR_A_CONFIRMATION:
            return True
        spread = {name: np.ptp(table.column(name)) / 5 for name in self._disciplines}
        shares = [spread[n] / (np.abs(table.column(n)).max() or 1.0) for n in table.guessed]
        found = _disciplines(response).settle(x, settings.AGREEMENT / 3 * min(shares))
        if found is None:
            self._give_way()
            response.at(x, 1)
            return False

        def agrees(name: str) -> bool:
            _, low, high = self.outputs[name].band(at, BAND)
            slack = settings.AGREEMENT * spread[name] + 2 * resolution(
                table.column(name), found[name]
            )
            slack += 2 * _disciplines(response).tolerance * np.abs(found[name])
            return bool(low - slack <= found[name] <= high + slack)

        if all(map(agrees, self.outputs)):
            self._confirmed[response] = place
            table.pass_over(response)  # or else every goal would have to be judged again
            return True
        self._misses += 1
        self.score_forecasts(at, found)
        if self.is_unsuited:
            self._give_way()
        return False

    @property
    def is_unsuited(self) -> bool:
        """Failed runs, scatter and jumps are dealt with in the settled outputs."""
        (table := self._table).take_new_runs()
        return (
            table.has_unusable_runs
            or self._misses >= settings.MISSES_TO_GIVE_WAY
            or any(each.is_statistical for each in self._disciplines.values())
            or (
                table.point_count >= FEWEST_INITIAL_SUCCESSES
                and self.successes < FEWEST_RUNS_TO_FIT
            )
        )

    def _begin(self, response: Response, x: Columns) -> Columns | None:
        """The real loop at one point, and then one sweep at each of the others. Half start from
        that solution, and the rest from what those return, which spreads the guesses."""
        table, disciplines = self._table, _disciplines(response)
        rows = np.arange(len(x[response.space.names[0]]))
        known: Columns = {name: table.column(name)[::-1] for name in table.guessed}
        if not table.rows:
            first = disciplines.settle(_at(x, rows[:1]), settings.FIRST_TOLERANCE)
            if first is None:
                return None
            known, rows = first, rows[1:]
        for part in filter(len, np.array_split(rows, 2)):
            guesses = {name: np.resize(known[name], len(part)) for name in table.guessed}
            found = self._sweep(response, _at(x, part), guesses)
            is_known = np.all([np.isfinite(found[name]) for name in table.guessed], axis=0)
            known = _at(found, np.flatnonzero(is_known)) if is_known.any() else known
        return {}

    def _run_at_fixed_points(self, response: Response, x: Columns) -> Columns:
        assert self._loop
        point = self._loop.solve(_with_constants(response, x, self.features))
        guesses = {
            n: np.where(point.is_settled, point.values[n], np.nan) for n in self._table.guessed
        }
        return self._sweep(response, x, guesses)

    def _sweep(self, response: Response, x: Columns, guesses: Columns) -> Columns:
        """One sweep at each point; but the real loop where there is no guess or it fails."""
        sweeps = _disciplines(response).sweeps
        given = {guess_column(name): column for name, column in guesses.items()}
        has_guess = np.all([np.isfinite(column) for column in given.values()], axis=0)
        found = {
            name: np.full(len(has_guess), np.nan)
            for name in (*given, *sweeps.outputs, *self.outputs)
        }
        if len(rows := np.flatnonzero(has_guess)):
            outputs = _at(given, rows) | sweeps.at(_at({**x, **given}, rows), len(rows))
            for index, row in enumerate(rows):
                if is_usable(run := {name: outputs[name][index] for name in found}, found):
                    for name, column in found.items():
                        column[row] = run[name]
        if len(rows := np.flatnonzero(np.isnan(found[sweeps.outputs[0]]))):
            response.at(_at(x, rows), len(rows))
        return found

    def _fit_discipline(self, name: str, critical: CriticalRange | None) -> None:
        runs = self._table.distinct(name)
        x = dict(zip(self._table.inputs[name], np.array(list(runs), float).T.copy(), strict=True))
        y = self._table.column(name, list(runs.values()))
        step = resolution(y, y) * (len(np.unique(y)) > 3)
        # The guesses of a settled loop are known only to its tolerance, or to the last digit.
        is_settled = np.array([row.error for row in runs.values()])
        error = np.hypot(step * np.where(is_settled, 1, 12**-0.5), is_settled * y)
        self._disciplines[name].update(x, y, error, critical or (y.min(), y.max()))

    def _give_way(self) -> None:
        (table := self._table).take_new_runs()
        for response in dict.fromkeys(row.response for row in table.rows):
            rows = [row for row in table.rows if row.response is response]
            response.at(
                {name: table.column(name, rows) for name in response.space.names}, len(rows)
            )
        self.by_discipline, self._sweeps_set_aside, self._fitted = False, len(table.rows) + 1, 0
        self._disciplines, self._loop = {}, None
        names, self.outputs = list(self.outputs), {}
        for name in names:
            self._add_output(name)


def _disciplines(response: Response) -> Disciplines:
    disciplines: Disciplines = response.disciplines
    return disciplines


def _at(x: Columns, rows: Array) -> dict[str, Array]:
    return {name: column[rows] for name, column in x.items()}


def _with_constants(response: Response, x: Columns, features: Features) -> dict[str, Array]:
    size = len(x[response.space.names[0]])
    return {n: x[n] if n in x else np.full(size, response.constants[n]) for n in features.laws}


def _law(values: Array) -> Distribution:
    """The scale of an exchanged number; one that has not varied yet is given a narrow one."""
    reach = 0.0 if np.ptp(values) else 1e-3 * abs(values[0]) or 1e-3
    return covering_law(np.array([values.min() - reach, values.max() + reach]))
