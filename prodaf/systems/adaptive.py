"""A system by `auto`: it is settled first, and then only the modes that matter to it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from prodaf.active_learning.direct import sample_directly
from prodaf.active_learning.limit_state import Band, SurrogateLimitState
from prodaf.active_learning.loop import Learner
from prodaf.active_learning.model_surrogate import ModelSurrogate
from prodaf.active_learning.outcome import outcome
from prodaf.active_learning.progress import GoalProgress
from prodaf.arrays import Array
from prodaf.errors import BudgetSpent
from prodaf.problem import Evaluator
from prodaf.reliability.auto import Auto
from prodaf.reliability.comparison import Answers
from prodaf.results import LimitStateResult
from prodaf.systems.answer import Answer, from_sample
from prodaf.systems.margin import LUCK, SYSTEM, SystemMargin, margin_of, spread
from prodaf.systems.sampled import sample_cases
from prodaf.systems.structure import Structure

_NEGLIGIBLE = 0.1  # of the tolerance on the system's Pf
_POINTS_FOR_A_SCALE = 200


def by_auto(
    structure: Structure, auto: Auto, evaluator: Evaluator, seed: int
) -> tuple[Answers, Answer]:
    system, rng = margin_of(structure, evaluator), np.random.default_rng(seed)
    if not system.solvers:
        answers, system = auto.analyze(evaluator, seed), system.balanced()
        result = sample_directly(system, auto.tolerance, rng)
        return answers, from_sample(structure, result, sample_cases(system, result), answers)
    settings = [repr(auto), seed, structure.gate.as_table(), structure.fixed]
    with auto.refining(evaluator, settings) as batch:
        learner = SystemLearner(evaluator, system, rng, tolerance=auto.tolerance, batch=batch)
        learner.learn()
    answers = {
        name: learner.outcome(name)
        if margin.solvers
        else sample_directly(margin, auto.tolerance, np.random.default_rng(seed))
        for name, margin in evaluator.margins.items()
    }
    result = _with_partial_collapses(system, learner.outcome(SYSTEM))
    cases = sample_cases(replace(system, responses=()), result)
    return answers, from_sample(structure, result, cases, answers)


class SurrogateSystem(SurrogateLimitState):
    """Its band comes from the modes' bands. Moving one output at a time would show no doubt
    where two modes must fail together."""

    def __init__(self, system: SystemMargin, models: Mapping[str, ModelSurrogate]) -> None:
        super().__init__(system, models)
        self._system = system
        self._modes = {
            name: SurrogateLimitState(mode, models) for name, mode in system.modes.items()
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
        widths = {
            model_surrogate.response.model: np.zeros(len(u)) for model_surrogate in self.models
        }
        for name, band in bands.items():
            may_decide = ~((band.low / scales[name] > high) | (band.high / scales[name] < low))
            for model, width in band.widths.items():
                widths[model] += np.where(may_decide, width / scales[name], 0.0)
        return Band(middle, low, high, widths)


class SystemLearner(Learner):
    def __init__(
        self,
        evaluator: Evaluator,
        system: SystemMargin,
        rng: np.random.Generator,
        *,
        tolerance: float,
        batch: int,
    ) -> None:
        costly = [margin for margin in evaluator.margins.values() if margin.solvers]
        super().__init__(evaluator, [system, *costly], rng, tolerance=tolerance, batch=batch)
        self._unscaled = system
        self._spared: dict[str, int] = {}  # the runs at which a mode was last found negligible

    def learn(self) -> None:
        try:
            self._start()
            while track := next(filter(self._needs_runs, self.tracks.values()), None):
                while not track.is_settled and not track.is_stuck:
                    self._step(track)
        except BudgetSpent:
            if all(
                model_surrogate.response.successes > 2 for model_surrogate in self.models.values()
            ):
                self._update()

    def limit_state(self, track: GoalProgress) -> SurrogateLimitState:
        if track.margin.name == SYSTEM:
            return SurrogateSystem(self._system, self.models)
        return super().limit_state(track)

    def outcome(self, name: str) -> LimitStateResult:
        track = self.tracks[name]
        is_spared = self.is_fitted and not track.is_settled and self._is_negligible(track)
        result = outcome(self, track, self._tolerance, self._rng)
        if not is_spared:
            return result
        warning = (
            f"not refined, because its Pf is under {_NEGLIGIBLE * self._tolerance:.1%} of the "
            "system's; rely on the interval, or leave it out of the system to have it refined"
        )
        return replace(result, converged=False, negligible=True, warnings=(warning,))

    @cached_property
    def _system(self) -> SystemMargin:
        """The margin as the first surrogates scale it."""
        scales = {}
        for name, mode in self._unscaled.modes.items():
            u = self._rng.standard_normal((_POINTS_FOR_A_SCALE, mode.space.dimension))
            scales[name] = spread(SurrogateLimitState(mode, self.models).mean(u))
        return self._unscaled.scaled(scales)

    def _needs_runs(self, track: GoalProgress) -> bool:
        return not (track.is_settled or track.is_stuck or self._is_negligible(track))

    def _is_negligible(self, track: GoalProgress) -> bool:
        name, verdict = track.margin.name, self.tracks[SYSTEM].verdict
        if name not in self._unscaled.modes or verdict is None:
            return False
        if self._spared.get(name) != track.runs:
            pf = self._unscaled.structure.total(verdict.interval[0])
            if (
                self.verdict(self.limit_state(track)).interval[1]
                > _NEGLIGIBLE * self._tolerance * pf
            ):
                return False
            self._spared[name] = track.runs
        return True


def _with_partial_collapses(system: SystemMargin, result: LimitStateResult) -> LimitStateResult:
    """`auto` counts a run that means failure as failure of the whole margin."""
    for response in system.responses:
        hit = np.array([[response in mode.responses for mode in system.modes.values()]])
        if response.collapses().any() and system.structure.severity(hit)[0] < 1:
            fault = (
                f"failed runs of model {response.model!r} count as failure of the system, though "
                "they fail only some of its modes, so Pf is too high; use a sampling method"
            )
            result = replace(result, converged=False, warnings=(*result.warnings, fault))
    return result
