"""Carries out the goals of a study's limit states, and gives their results."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import betaincinv

from prodaf.active_learning.budget import Budget
from prodaf.active_learning.cheap_sampling import settings
from prodaf.active_learning.cheap_sampling.cheap_margin import CheapMargin
from prodaf.active_learning.cheap_sampling.diagnosis import diagnose
from prodaf.active_learning.cheap_sampling.goal import CheapSamplingGoal
from prodaf.active_learning.cheap_sampling.linear import LinearModel
from prodaf.active_learning.cheap_sampling.scope import UnusedCheaperModels, inputs_to_krige
from prodaf.active_learning.loop import refine
from prodaf.active_learning.outcome import TOO_FEW_RUNS
from prodaf.active_learning.progress import Status
from prodaf.active_learning.settings import LARGEST_DEFAULT_BATCH
from prodaf.arrays import Array
from prodaf.findings import BUDGET_SPENT, Finding
from prodaf.problem import Evaluator, Margin
from prodaf.results import Estimate, LimitStateResult
from prodaf.sampling.population import NEGLIGIBLE

# After these, the regression bounds nothing, and only the ordinary runs do.
_UNBOUNDED = ("cheap_model_lacks_mode", "cheap_model_too_loose", "runs_without_margin")


def by_cheap_sampling(
    margins: Mapping[str, Margin],
    evaluator: Evaluator,
    seed: int,
    tolerance: float,
    *,
    max_runs: int | None,
    batch: int | None,
) -> dict[str, LimitStateResult]:
    """The results of those margins that their cheap models serve; the others are left to kriging.

    A system must come after its modes. Stored runs are not taken up beforehand, since nobody knows
    how their points were chosen. The same seed asks for the same points again, and finds them in
    the store.
    """
    runner, space = evaluator.runner, evaluator.space
    budget = Budget(runner, batch or min(runner.execution.workers, LARGEST_DEFAULT_BATCH))
    linear: dict[str, LinearModel] = {}
    results: dict[str, LimitStateResult] = {}
    corrections: dict[str, Callable[[Array], Array]] = {}
    for name, margin in margins.items():
        if _is_left_to_kriging(margin, evaluator):
            continue
        if unsettled := [n for n in margin.parts if n in results and not results[n].converged]:
            results[name] = _resting_on(unsettled[0])
            continue
        rng = np.random.default_rng(seed)
        ordinary = rng.standard_normal((settings.ORDINARY_RUNS, space.dimension))  # shared by all
        ordinary, inputs = space.project(ordinary, margin.space), inputs_to_krige(margin, evaluator)
        cheap = CheapMargin(margin.with_parts(partial(_corrected, corrections)), evaluator, linear)
        goal = CheapSamplingGoal(margin, cheap, ordinary, tolerance, budget, rng, inputs)
        most = max_runs or budget.spent + settings.DEFAULT_RUNS * len(margin.responses)
        with runner.limited_to(most):
            refine([goal], budget)
        results[name] = result = _outcome(goal)
        corrections[name] = goal.corrected
        is_waiting = runner.is_closed and not goal.fault
        if not (result.converged or is_waiting) and inputs_to_krige(margin, evaluator):
            reason = str(result.warnings[0])
            UnusedCheaperModels.of(runner).add(evaluator.problem, margin.outputs, reason)
    return {
        n: each for n, each in results.items() if not _is_left_to_kriging(margins[n], evaluator)
    }


def _is_left_to_kriging(margin: Margin, evaluator: Evaluator) -> bool:
    return any(each.model in UnusedCheaperModels.of(evaluator.runner) for each in margin.solvers)


def _corrected(corrections: Mapping[str, Callable[[Array], Array]], mode: Margin) -> Margin:
    """A system's mode, with what its own runs have shown. Otherwise one that the cheap model
    underrates would get none of the system's runs."""
    if not (corrected := corrections.get(mode.name)):
        return mode
    return replace(mode, combine=lambda x, size: corrected(mode.combine(x, size)))


def _resting_on(mode: str) -> LimitStateResult:
    fault = Finding("event_unconverged", f"it rests on {mode}, which did not converge", event=mode)
    return LimitStateResult.of("auto", None, converged=False, warnings=(fault,))


def _outcome(goal: CheapSamplingGoal) -> LimitStateResult:
    if (found := goal.last) is None:
        fault = goal.fault or TOO_FEW_RUNS
        return LimitStateResult.of("auto", None, converged=False, warnings=(fault,))
    faults = [] if goal.status is Status.CONVERGED else _faults(goal)
    cautions = []
    pf, (low, high) = found.pf, found.interval()
    if found.high < NEGLIGIBLE:
        pf, low, high = NEGLIGIBLE, 0.0, NEGLIGIBLE
        cautions.append(Finding("negligible_pf", f"Pf is below {NEGLIGIBLE:g}, which is given"))
    if any(fault.code in _UNBOUNDED for fault in faults):
        low, high = 0.0, max(high, _bound_by_counting(goal))
    if not faults and (count := int(np.isnan(goal.all_margins).sum())):
        sentence = (
            f"{count} true runs gave no margin; the interval counts them as the worst and the best "
            "of the others, and so takes them for mishaps of the solver"
        )
        cautions.append(Finding("runs_without_margin", sentence, count=count))
    estimate = Estimate.from_pf(pf, (low, high))
    note = Finding(
        "cheap_model_sampled",
        f"the cheaper model was sampled, and {len(goal.all_margins)} true runs corrected it; "
        "a way of failing that it lacks, and that none of those runs shows, is not in Pf",
    )
    diagnostics = {
        "sampling_cov": found.sampling_error,
        "rounds": goal.budget.runner.rounds,
        "history": list(goal.history.values()),
        "cheap_samples": goal.cheap.evaluations,
        "remainder_std": float(np.median(found.regression.near)),
    }
    return LimitStateResult.of(
        "auto",
        estimate,
        converged=not faults,
        warnings=(*faults, *cautions),
        notes=(note,),
        estimates={"auto": estimate},
        diagnostics=diagnostics,
    )


def _faults(goal: CheapSamplingGoal) -> list[Finding]:
    if goal.fault or not goal.last:
        return [goal.fault or TOO_FEW_RUNS]
    lacking = "narrow enough" if goal.last.reach() > goal.tolerance else "confirmed by further runs"
    sentence = (
        f"{BUDGET_SPENT} before the interval was {lacking}; it narrows with the square root of "
        "the true runs, and with a closer cheap model"
    )
    spent = Finding(BUDGET_SPENT.code, sentence, runs=goal.budget.spent)
    return [spent, *filter(None, [diagnose(goal, goal.last)])]


def _bound_by_counting(goal: CheapSamplingGoal) -> float:
    """The upper bound of Clopper and Pearson, from the runs at unselected points."""
    g = goal.g[~goal.is_placed]
    safe = int(np.count_nonzero(g > 0))
    return float(betaincinv(len(g) - safe + 1, safe, 0.975)) if safe else 1.0
