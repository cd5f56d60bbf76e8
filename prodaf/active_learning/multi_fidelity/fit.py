"""The surrogates of a solver that has a cheaper model, which may have one in turn."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from prodaf.active_learning.initial_design import radial_stretch
from prodaf.active_learning.model_surrogate import CriticalRange, ScalarData, SolverFit, bounded
from prodaf.active_learning.multi_fidelity import settings
from prodaf.active_learning.multi_fidelity.choice import Choice
from prodaf.active_learning.multi_fidelity.cost import share_of_true_run
from prodaf.arrays import Array, Columns, finite_rows, nan_rows, stack_rows, unit_rows
from prodaf.errors import BudgetSpent
from prodaf.execution import Runner
from prodaf.problem import Response
from prodaf.problem.resolution import resolution
from prodaf.surrogates.array_process import ArraySurrogate
from prodaf.surrogates.multi_fidelity.lacking_modes import ModeEvidence
from prodaf.surrogates.multi_fidelity.output import CorrectedSurrogate, PairedRuns, cheap_critical
from prodaf.variables import Distribution


class MultiFidelityFit(SolverFit):
    """Each run is paired with one of the cheaper model at the same point, so that the discrepancy
    is seen without error: the nested designs of Le Gratiet and Garnier 2014.

    All that concerns the cheaper model draws on a generator of its own. One that never helps
    therefore leaves the true runs as they would be without it.
    """

    def __init__(
        self,
        laws: Mapping[str, Distribution],
        rng: np.random.Generator,
        cheaper: Response,
        runner: Runner,
    ) -> None:
        super().__init__(laws, rng)
        self.runner, self.cheaper_model = runner, cheaper.model
        seeds: Any = rng.bit_generator.seed_seq
        self.cheap_rng = np.random.default_rng([*seeds.generate_state(2), len(laws)])
        read = {*cheaper.space.names, *cheaper.constants}
        own = {name: law for name, law in laws.items() if name in read}
        self.cheaper = solver_fit(own, self.cheap_rng, cheaper, runner)
        self.choices: dict[str, Choice] = {}
        self.steps_in_a_row = 0  # that ran cheaper models alone
        self.cheaper_probes = 0  # that have been allowed, whether or not they were needed
        self._next_search = 0.0
        self._paired: dict[Response, int] = {}

    def add(self, response: Response) -> None:
        super().add(response)
        if response.cheaper is not None:
            self.cheaper.add(response.cheaper)
            for output in response.cheaper.outputs:
                self.choices.setdefault(output, Choice(self.outputs[output]))

    @property
    def responses(self) -> list[Response]:
        return list(self._taken)

    @property
    def is_open_to_help(self) -> bool:
        """Whether the cheaper model is still run."""
        return not (self.is_all_discrete or all(c.has_given_up for c in self.choices.values()))

    @property
    def corrected(self) -> dict[str, Any]:
        return {o: choice.corrected for o, choice in self.choices.items() if choice.corrected}

    @property
    def mode_evidence(self) -> ModeEvidence:
        each = (getattr(s, "mode_evidence", ModeEvidence()) for s in self.outputs.values())
        return ModeEvidence.worst(each)

    @property
    def is_stale(self) -> bool:
        return super().is_stale or (bool(self.corrected) and self.cheaper.is_stale)

    def run(self, response: Response, x: Columns, size: int) -> Columns:
        """The cheaper model goes first, so that a fault in it shows before any true run."""
        if self.is_open_to_help:
            self._run_cheaper(response, x, size)
        return super().run(response, x, size)

    def score_forecasts(self, x: Columns, outputs: Columns) -> None:
        super().score_forecasts(x, outputs)
        for output, surrogate in self.corrected.items():
            if isinstance(surrogate, CorrectedSurrogate) and len(y := outputs[output]):
                cheap = self.cheap_values(output, x)
                usable = finite_rows(y) & finite_rows(cheap)
                at = {name: column[usable] for name, column in x.items()}
                surrogate.score_pairs(at, y[usable], cheap[usable])

    def update(self, critical: Mapping[str, CriticalRange]) -> None:
        if self.is_open_to_help:
            self._update_cheaper(critical)
        super().update(critical)

    def cheap_values(self, output: str, x: Columns) -> Array:
        """The cheaper model's output at these inputs of the fit; NaN where it has none."""
        self.cheaper.runs()
        keys = zip(*(x[name].tolist() for name in self.cheaper.features.laws), strict=True)
        runs = (self.cheaper._runs.get(key) for key in keys)
        return stack_rows([run[output] if run else np.array(np.nan) for run in runs])

    def _run_cheaper(self, response: Response, x: Columns, size: int) -> None:
        try:
            if response.cheaper is not None and size:
                self.cheaper.run(response.cheaper, x, size)
        except BudgetSpent:  # no new runs are made, of any model
            self._give_up()

    def _give_up(self) -> None:
        for choice in self.choices.values():
            choice.give_up()

    def _update_cheaper(self, critical: Mapping[str, CriticalRange]) -> None:
        if not self.cheaper.is_fitted and self.run_count > settings.MOST_TRUE_RUNS_TO_BEGIN:
            return self._give_up()
        for response in self._taken:  # runs that were stored, or made by another method
            first, self._paired[response] = self._paired.get(response, 0), len(response)
            rows = first + np.flatnonzero(~response.failures()[first:])
            if len(rows) and self.is_open_to_help:
                x = response.runs()[0]
                self._run_cheaper(response, {n: column[rows] for n, column in x.items()}, len(rows))
        if not self.cheaper.is_fitted and self.is_open_to_help:
            true = share_of_true_run(self.runner, next(iter(self._taken)).model)
            cost = share_of_true_run(self.runner, self.cheaper_model) / true if true else 0.0
            if cost >= settings.HIGHEST_USEFUL_COST:
                return self._give_up()
            self._run_first_design(cost)
        if not self.cheaper.can_be_fitted:
            self._give_up()
        is_needed = any(c.needs_cheaper_fit(self.successes) for c in self.choices.values())
        if is_needed and self.cheaper.is_stale:
            self.cheaper.update({o: self._cheap_range(o, critical[o]) for o in self.choices})
            if self.steps_in_a_row:
                self._search_for_pieces()
        return None

    def _search_for_pieces(self) -> None:
        """Runs that come in batches leave the usual search too few rounds to find them."""
        if (count := self.cheaper.run_count) >= self._next_search:
            found = [self.cheaper.outputs[output].refit() for output in self.choices]
            if not any(found) and count > settings.RUNS_OF_A_QUICK_SEARCH:
                self._next_search = count * (1 + settings.GROWTH_AFTER_A_VAIN_SEARCH)

    def _run_first_design(self, cost: float) -> None:
        response = max(self._taken, key=lambda each: each.space.dimension)
        size, rng = response.space.dimension, self.cheap_rng
        count = settings.FIRST_RUNS[0] + settings.FIRST_RUNS[1] * len(self.cheaper.features.laws)
        count = int(
            min(count, settings.MOST_RUNS / 2, settings.COST_OF_FIRST_RUNS / (cost or 1e-9))
        )
        radii = rng.uniform(*settings.FIRST_RADII, (count, 1)) * radial_stretch(size)
        u = np.clip(unit_rows(rng.standard_normal((count, size))) * radii, -5, 5)
        self._run_cheaper(response, response.space.to_physical(u), count)

    def _cheap_range(self, output: str, critical: CriticalRange) -> CriticalRange:
        x, outputs = self.runs()
        y, cheap = outputs[output], self.cheap_values(output, x)
        if cheap.ndim == 2 or (both := np.isfinite(y) & np.isfinite(cheap)).sum() < 2:
            return critical
        return cheap_critical(y[both], cheap[both], critical)

    def _fit_scalar(
        self, output: str, current: Any, points: Sequence[Any], data: ScalarData
    ) -> Any:
        if not (choice := self.choices.get(output)):
            return super()._fit_scalar(output, current, points, data)
        alone = partial(super()._fit_scalar, output, points=points, data=data)
        x, surrogate = data[0], self.cheaper.outputs[output]
        if isinstance(surrogate, ArraySurrogate) or not self.is_open_to_help:
            choice.give_up()
        if choice.has_given_up:
            return choice.without_help(len(points), alone)
        cheap = self.cheap_values(output, x)
        error = resolution(cheap, cheap) / np.sqrt(12) * (len(np.unique(cheap)) > 3)
        # The cheaper model's own scatter is no part of the true one, so it is smoothed away.
        is_noisy = any(ensemble.best.scatter for ensemble in surrogate.ensembles)
        if (lacking := np.isnan(cheap) | is_noisy).any():
            at = {name: column[lacking] for name, column in x.items()}
            cheap[lacking] = surrogate.best.predict(surrogate.features, at)
            error[lacking] = surrogate.best.predict_std(surrogate.features, at)
        runs = PairedRuns(*data, bounded(cheap), np.nan_to_num(error, posinf=0.0))
        return choice.update_scalar(runs, surrogate, alone, self.cheap_rng)

    def _fit_array(self, output: str, current: Any, x: Columns, rows: Sequence[Array]) -> Any:
        if not (choice := self.choices.get(output)):
            return super()._fit_array(output, current, x, rows)
        alone = partial(super()._fit_array, output, x=x, rows=rows)
        surrogate = self.cheaper.outputs[output]
        is_alike = isinstance(surrogate, ArraySurrogate) and {surrogate.best.size} == {
            *map(len, rows)
        }
        if not (is_alike and self.is_open_to_help):
            choice.give_up()
        if choice.has_given_up:
            return choice.without_help(len(rows), alone)
        cheap = self.cheap_values(output, x)
        if cheap.ndim == 1:
            cheap = np.full((len(rows), len(rows[0])), np.nan)
        if (lacking := nan_rows(cheap)).any():
            at = {name: column[lacking] for name, column in x.items()}
            cheap[lacking] = surrogate.best.predict(surrogate.features, at)
        return choice.update_array(x, rows, list(cheap), surrogate, alone)


def solver_fit(
    laws: Mapping[str, Distribution], rng: np.random.Generator, response: Response, runner: Runner
) -> SolverFit:
    """The fit for a response, with or without a cheaper model."""
    if response.cheaper is None:
        return SolverFit(laws, rng)
    return MultiFidelityFit(laws, rng, response.cheaper, runner)
