"""The limit states of the intact structure, at a small part of the cost of the search."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from prodaf.active_learning.estimate import PfEstimate
from prodaf.active_learning.outcome import conclude
from prodaf.arrays import Array, Columns
from prodaf.errors import BudgetSpent
from prodaf.problem import Evaluator, Margin
from prodaf.progressive.states import DamageStateSurrogates
from prodaf.progressive.structure import DamageableStructure
from prodaf.reliability.comparison import Answers, Plan
from prodaf.reliability.further import narrowed
from prodaf.reliability.method import Method
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import importance_sample, subset_sample

_ROUNDS = 6
_DRAWS = 2**13


@dataclass(frozen=True)
class MembersDriver:
    """Under `auto`, the members share the search's intact surrogate."""

    members: Sequence[str]
    collapse: str
    plan: Plan

    def __call__(self, method: Method, evaluator: Evaluator, seed: int) -> Answers:
        problem, answers = evaluator.problem, {}
        costly = [evaluator.margins[m] for m in self.members if evaluator.margins[m].solvers]
        if method.refines_surrogates and costly and not self.plan.on_surrogate:
            structure = DamageableStructure(problem, self.members, self.collapse, evaluator.runner)
            # The search starts from the same seed, and so finds its first runs made.
            with suppress(BudgetSpent):
                answers = _on_surfaces(structure, costly, self.plan.auto.tolerance, seed)
        if not answers:
            return method.analyze(evaluator, seed)
        if rest := {n: g for n, g in problem.limit_states.items() if n not in answers}:
            answers |= method.analyze(narrowed(evaluator, problem.replace(limit_states=rest)), seed)
        return {name: answers[name] for name in evaluator.margins}


def _on_surfaces(
    structure: DamageableStructure, margins: Sequence[Margin], tolerance: float, seed: int
) -> Answers:
    """The members that the surrogate settles, after a run where each of them fails."""
    rng, space = np.random.default_rng(seed), structure.solver_space
    surrogates = DamageStateSurrogates(structure, rng)
    surrogates.open({(): np.zeros(space.dimension)})
    state, answers = surrogates.states[()], {}
    waiting, mixtures = list(margins), {}
    for _ in range(_ROUNDS):
        if state.kinds.any() or not waiting:  # failed runs and mechanisms are for `auto` itself
            break
        points = []
        for margin in waiting:
            lowest = partial(_lowest, surrogates, margin)
            rough = subset_sample(lowest, margin.space.dimension, rng, 200)
            mixtures[margin.name] = Mixture.fit(rough.u, rng)
            x = _inputs(
                surrogates, margin.space.to_physical(rough.u[rng.integers(len(rough.u))][None])
            )
            points.append(np.clip(space.to_standard(x), -8, 8))
        surrogates.run({(): np.vstack(points)})
        for margin in waiting:
            found = _assess(surrogates, margin, mixtures[margin.name], rng)
            low, high = found.interval
            if found.pf and max(found.pf - low, high - found.pf) <= tolerance * found.pf:
                free = replace(
                    margin, responses=(), combine=partial(_predicted, surrogates, margin)
                )
                answer = conclude(free, found, tolerance, rng)
                diagnostics = {**answer.diagnostics, "surface": str(state.surfaces)}
                answers[margin.name] = replace(answer, diagnostics=diagnostics)
        waiting = [margin for margin in waiting if margin.name not in answers]
    return {} if state.kinds.any() else answers


def _assess(
    surrogates: DamageStateSurrogates, margin: Margin, mixture: Mixture, rng: np.random.Generator
) -> PfEstimate:
    population = importance_sample(partial(_lowest, surrogates, margin), mixture, _DRAWS, rng)
    g, error = _band(surrogates, margin, margin.space.to_physical(population.u), len(population.u))
    pf, low = (min(float(population.weights[each <= 0].sum()), 1.0) for each in (g, g + error))
    return PfEstimate(population, g <= 0, pf=pf, low=low, high=population.probability)


def _inputs(surrogates: DamageStateSurrogates, x: Columns) -> dict[str, Array]:
    """`x`, with medians for the inputs of solvers that this member does not read."""
    space, size = surrogates.structure.solver_space, len(next(iter(x.values())))
    return {
        name: np.full(size, law.median) for name, law in space.marginals.items() if name not in x
    } | {**x}


def _band(
    surrogates: DamageStateSurrogates, margin: Margin, x: Columns, size: int
) -> tuple[Array, Array]:
    outputs = surrogates(
        _inputs(surrogates, x), np.zeros((len(surrogates.structure.members), size), dtype=bool)
    )
    values = {**x, **outputs.values}
    g, error = margin.combine(values, size), np.zeros(size)
    for name in (name for name in margin.outputs if name in outputs.errors):
        moved = values[name] + outputs.errors[name]
        error += np.abs(margin.combine({**values, name: moved}, size) - g)
    return g, error


def _predicted(surrogates: DamageStateSurrogates, margin: Margin, x: Columns, size: int) -> Array:
    return _band(surrogates, margin, x, size)[0]


def _lowest(surrogates: DamageStateSurrogates, margin: Margin, u: Array) -> Array:
    g, error = _band(surrogates, margin, margin.space.to_physical(u), len(u))
    return np.nan_to_num(g - error, nan=-1e100)
