"""A system by `auto`: it is settled first, and then only the modes that matter to it."""

import copy
from dataclasses import replace
from typing import TypeVar

import numpy as np

from prodaf.active_learning.array_limit_state import ArrayLimitState
from prodaf.active_learning.cheap_sampling import scope
from prodaf.active_learning.direct import sample_directly
from prodaf.active_learning.estimate import estimate_pf
from prodaf.active_learning.exploration import hidden_mode_probes, inner_probes
from prodaf.active_learning.limit_state import (
    Band,
    SurrogateLimitState,
    reads_arrays,
    surrogate_limit_state,
)
from prodaf.active_learning.loop import refine
from prodaf.active_learning.outcome import outcome
from prodaf.active_learning.pf_goal import PfGoal
from prodaf.active_learning.progress import Status
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.findings import Finding
from prodaf.problem import Evaluator, Margin
from prodaf.reliability.auto import Auto
from prodaf.reliability.comparison import Answers
from prodaf.results import LimitStateResult
from prodaf.systems.answer import SystemEstimate, from_sample
from prodaf.systems.margin import LUCK, SYSTEM, SystemMargin, margin_of, spread
from prodaf.systems.over_time import by_auto_over_time
from prodaf.systems.sampled import beside_its_modes, sample_cases
from prodaf.systems.structure import Structure

M = TypeVar("M", bound=Margin)

# Probes lie over 0.5 beyond the system's beta. A mode with this share of its Pf has a beta that is
# at most 0.3 greater, for any beta above 2.
_MAIN_MODE = 0.5
_NEGLIGIBLE = 0.1  # of the tolerance on the system's Pf
_POINTS_FOR_A_SCALE = 200


def by_auto(
    structure: Structure, auto: Auto, evaluator: Evaluator, seed: int
) -> tuple[Answers, SystemEstimate]:
    system, rng = margin_of(structure, evaluator), np.random.default_rng(seed)
    if evaluator.problem.observations:
        if evaluator.problem.time and system.solvers:
            raise InputError(
                "with [time] and [observations], auto joins only limit states that need no solver; "
                'use "subset" or "monte_carlo", or join the modes in one limit state with min',
                ("system",),
            )
        answers = auto.update(beside_its_modes(system, evaluator), seed)
        result = answers.pop(SYSTEM)
        cases = sample_cases(replace(system, responses=()), result)
        return answers, from_sample(structure, result, cases, answers)
    if system.needs_paths:
        return by_auto_over_time(system, auto, evaluator, seed)
    if apart := {n: margin for n, margin in evaluator.margins.items() if margin.needs_paths}:
        rest, others = copy.copy(evaluator), copy.copy(evaluator)
        rest.margins = {n: margin for n, margin in evaluator.margins.items() if n not in apart}
        others.margins = apart
        answers, answer = by_auto(structure, auto, rest, seed)
        return answers | auto.analyze(others, seed), answer
    if not system.solvers:
        answers, system = auto.analyze(evaluator, seed), system.balanced()
        result = sample_directly(system, auto.tolerance, rng)
        return answers, from_sample(structure, result, sample_cases(system, result), answers)
    sampled = _on_cheap_models(system, auto, evaluator, seed)
    if (found := sampled.pop(SYSTEM, None)) is not None:
        rest = copy.copy(evaluator)
        rest.margins = {n: margin for n, margin in evaluator.margins.items() if n not in sampled}
        answers = sampled | auto.analyze(rest, seed)
        return answers, from_sample(structure, found, None, answers)
    surrogates = SurrogateSet.of(evaluator.runner)
    whole = SystemGoal(system, surrogates, rng, auto.tolerance)
    goals = {
        name: ModeGoal(margin, whole)
        for name, margin in evaluator.margins.items()
        if margin.solvers and name not in sampled
    }
    identity = [repr(auto), seed, structure.gate.as_table(), structure.fixed]
    with auto.budget(evaluator, identity) as budget:
        refine([whole, *goals.values()], budget)
    answers = sampled | {
        name: goals[name].outcome()
        if name in goals
        else sample_directly(margin, auto.tolerance, np.random.default_rng(seed))
        for name, margin in evaluator.margins.items()
        if name not in sampled
    }
    result = outcome(whole)
    cases = sample_cases(replace(system, responses=()), result)
    return answers, from_sample(structure, result, cases, answers)


def _on_cheap_models(system: SystemMargin, auto: Auto, evaluator: Evaluator, seed: int) -> Answers:
    """Of the system and the limit states, those that a sampled cheaper model serves."""
    problem = evaluator.problem
    if not scope.wide_solvers(problem, problem.names_read):
        return {}
    names = [name for mode in system.modes for name in problem.limit_states[mode].names]
    if what := scope.output_without_cheaper_model(problem, names):
        scope.refuse_beside(problem, f"a system {what}", ("system",), names)
        scope.require_surrogates(problem, evaluator.runner, f"a system {what}", names)
    return auto.on_cheap_models(beside_its_modes(system, evaluator), seed)


class SurrogateSystem(SurrogateLimitState):
    """Its band comes from the modes' bands. Moving one output at a time would show no error
    where two modes must fail together."""

    def __init__(
        self, system: SystemMargin, surrogates: SurrogateSet, rng: np.random.Generator
    ) -> None:
        super().__init__(system, surrogates, rng)
        self._system = system
        self._modes = {
            n: surrogate_limit_state(m, surrogates, rng) for n, m in system.modes.items()
        }

    def band(self, u: Array) -> Band:
        system, scales = self._system, self._system.scales
        luck = u[:, system.space.names.index(LUCK)] if system.structure.needs_luck else None
        bands = {
            name: limit_state.band(system.space.project(u, limit_state.margin.space))
            for name, limit_state in self._modes.items()
        }
        middle, low, high = (
            system.structure.margin({n: getattr(bands[n], edge) / scales[n] for n in bands}, luck)
            for edge in ("middle", "low", "high")
        )
        widths = {model.response.model: np.zeros(len(u)) for model in self.models}
        for name, band in bands.items():
            may_decide = ~((band.low / scales[name] > high) | (band.high / scales[name] < low))
            for model, width in band.widths.items():
                widths[model] += np.where(may_decide, width / scales[name], 0.0)
        return Band(middle, low, high, widths)


class SurrogateArraySystem(SurrogateSystem, ArrayLimitState):
    """One whose modes read whole arrays."""


@surrogate_limit_state.register
def _(margin: SystemMargin, surrogates: SurrogateSet, rng: np.random.Generator) -> SurrogateSystem:
    kind = SurrogateArraySystem if reads_arrays(margin, surrogates, rng) else SurrogateSystem
    return kind(margin, surrogates, rng)


def balanced_on(margin: M, surrogates: SurrogateSet, rng: np.random.Generator) -> M:
    """As `Margin.balanced`, but on the surrogates, and so with no run."""

    def scale(name: str) -> float:
        u = rng.standard_normal((_POINTS_FOR_A_SCALE, margin.parts[name].space.dimension))
        return spread(surrogate_limit_state(margin.parts[name], surrogates, rng).mean(u))

    return margin.scaled_by(scale)


class SystemGoal(PfGoal):
    margin: SystemMargin

    def aim(self) -> None:
        if self.status is Status.TOO_FEW_RUNS:  # the first surrogates set the modes' scales
            self.margin = balanced_on(self.margin, self.surrogates, self.rng)


class ModeGoal(PfGoal):
    """A limit state beside a system. It gets no runs if it is a negligible part of that."""

    def __init__(self, margin: Margin, system: SystemGoal) -> None:
        super().__init__(margin, system.surrogates, system.rng, system.tolerance)
        self._system = system
        self._is_negligible_at: dict[int, bool] = {}  # by the runs behind the system's estimate

    @property
    def is_open(self) -> bool:
        return super().is_open and not self._is_negligible()

    def aim(self) -> None:
        if self.status is Status.TOO_FEW_RUNS and self.margin.name in self._system.margin.modes:
            self._count_system_tests()
            self._count_system_probes()

    def _count_system_tests(self) -> None:
        """The system's tests that lay on this limit state have put it on trial too."""
        system, made = self._system.margin, self._system.progress
        if not (count := min(made.tests, len(made.boundary))):
            return
        values = self._system.limit_state().values(tests := made.boundary[-count:])
        gaps = {
            name: np.nan_to_num(np.abs(mode.combine(values, count)) / system.scales[name], nan=1e99)
            for name, mode in system.modes.items()
        }
        is_own = gaps[self.margin.name] <= np.min(list(gaps.values()), axis=0)
        own = system.space.project(tests[is_own], self.margin.space)
        self.progress.tests = len(own)
        self.progress.boundary = np.vstack([self.progress.boundary[len(own) :], own])
        self.progress.surrogates = {
            int(is_own[: max(before - (made.tests - count), 0)].sum()): surrogate
            for before, surrogate in made.surrogates.items()
        }

    def _count_system_probes(self) -> None:
        """Probes of the holes between the runs serve any limit state. So do those for a hidden
        mode, if this one alone fails the system and they lay beyond its beta too."""
        system, made = self._system.margin, self._system.progress
        if made.status is not Status.CONVERGED or not system.is_failed_by(self.margin.name):
            return
        limit_state = self.limit_state()
        own = estimate_pf(limit_state, self.population(limit_state, 0), self.rng)
        is_main = own.pf >= _MAIN_MODE * made.estimate.pf and not made.was_surprised
        for response in self.margin.responses:
            for kind in (inner_probes, hidden_mode_probes) if is_main else (inner_probes,):
                key = response.model, kind.__name__
                self.progress.probes[key] = made.probes[key]

    def outcome(self) -> LimitStateResult:
        result = outcome(self, with_cut=True)
        if self.status is Status.CONVERGED or not self._is_negligible():
            return result
        warning = Finding(
            "negligible_mode",
            f"not refined, because its Pf is under {_NEGLIGIBLE * self.tolerance:.1%} of the "
            "system's; rely on the interval, or leave it out of the system to have it refined",
        )
        return replace(result, converged=False, negligible=True, warnings=(warning,))

    def _is_negligible(self) -> bool:
        system, progress = self._system.margin, self._system.progress
        if self.margin.name not in system.modes or progress.status is not Status.CONVERGED:
            return False
        if progress.runs not in self._is_negligible_at:
            most = (
                _NEGLIGIBLE * self.tolerance * system.structure.total(progress.estimate.interval[0])
            )
            high = self.final_estimate(self.limit_state()).interval[1]
            self._is_negligible_at[progress.runs] = high <= most
        return self._is_negligible_at[progress.runs]
