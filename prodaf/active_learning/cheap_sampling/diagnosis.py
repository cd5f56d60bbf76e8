"""The signs, in the true runs, that the cheap model cannot be trusted or is of too little help."""

from typing import TYPE_CHECKING

import numpy as np

from prodaf.active_learning.cheap_sampling import settings
from prodaf.active_learning.cheap_sampling.estimate import CorrectedPf, outlier
from prodaf.findings import Finding
from prodaf.results import Z95
from prodaf.sampling.population import NEGLIGIBLE

if TYPE_CHECKING:
    from prodaf.active_learning.cheap_sampling.goal import CheapSamplingGoal

_SPARE_RUNS = 10  # beyond one for each input, to tell whether a margin is linear


def diagnose(goal: "CheapSamplingGoal", estimate: CorrectedPf) -> Finding | None:
    """Why the regression cannot be trusted, if the runs show that."""
    every = goal.all_margins
    if np.isneginf(every).any() or np.isnan(every).mean() > settings.LARGEST_FAILED_SHARE:
        return unusable_runs(goal)
    is_unranked = np.any(~np.isfinite(goal.s) & (goal.g <= 0))
    if is_unranked or goal.law.unknown > goal.tolerance / 2 * max(estimate.pf, NEGLIGIBLE):
        return undefined(goal)
    if goal.margin.parts:  # each mode has been judged, and their remainders may well differ
        return None
    if sign := _sign_in_regression(goal, estimate) or _sign_on_safe_side(goal, estimate):
        sentence = f"{_subject(goal)} seems to lack a way of failing that the true one has: {sign}"
        return Finding("cheap_model_lacks_mode", sentence)
    return None


def _sign_in_regression(goal: "CheapSamplingGoal", estimate: CorrectedPf) -> str | None:
    regression, known = estimate.regression, goal.is_known
    s, g = goal.s[known], goal.g[known]
    if (row := outlier(regression, s, g, goal.is_placed[known])) is not None:
        forecast = regression.mean(s[[row]]).mean()
        return f"a true run's margin was {g[row]:.3g} where {forecast:.3g} was forecast"
    if estimate.high >= NEGLIGIBLE and (
        estimate.least_excess > goal.tolerance / 2 or regression.has_large_excess
    ):
        ratio = np.median(regression.far / regression.near)
        return (
            f"where it is safe, the true runs stray {ratio:.2g} times as far from it as at its "
            "limit state, and far enough to matter"
        )
    return None


def _sign_on_safe_side(goal: "CheapSamplingGoal", estimate: CorrectedPf) -> str | None:
    if not (side := goal.safe_side):
        return None
    if margins := side.reversal(goal.law, estimate.regression):
        least, usual = margins
        return f"where it is safest, a true margin was {least:.3g}, below the usual {usual:.3g}"
    runs = max(int(goal.is_placed.sum()), settings.RUNS_TO_RULE_OUT_A_MODE)
    lacking = side.lacking_pf(goal.law, estimate.regression, runs)
    if lacking > max(goal.tolerance / 2 * estimate.pf, NEGLIGIBLE):
        return "where it is safest, the true runs scatter far more than at its limit state"
    return None


def too_slow(goal: "CheapSamplingGoal", estimate: CorrectedPf) -> Finding | None:
    """Of an interval that is too wide: if no likely budget would do, or kriging is quicker."""
    aim = np.log1p(goal.tolerance)
    if not goal.can_sample and Z95 * estimate.sampling_error > 0.9 * aim:
        sentence = "the failure region is too intricate to sample to the tolerance"
        return Finding("too_intricate", sentence)
    if (placed := int(goal.is_placed.sum())) < 1.5 * settings.FEWEST_PLACED_RUNS:
        return None
    # The lower side, which a few runs do not stretch as they do the upper.
    needed = placed * max(np.log(estimate.pf / estimate.low) / aim, 1) ** 2
    most = 2 * max(goal.budget.runner.budget or 0, settings.DEFAULT_RUNS)
    if (inputs := goal.inputs_to_krige) and (
        needed > settings.KRIGING_RUNS_FOR_EACH_INPUT * inputs or _is_linear(goal, estimate)
    ):
        cause = " to need fewer runs than kriging"
    elif needed > most:
        cause = (
            f": the tolerance would take over {most:,} true runs; give a closer model, or a wider "
            "tolerance"
        )
    else:
        return None
    sentence = f"{_subject(goal)} follows the true one too loosely{cause}"
    return Finding("cheap_model_too_loose", sentence)


def _is_linear(goal: "CheapSamplingGoal", estimate: CorrectedPf) -> bool:
    """Whether a plane in the inputs fits the true runs with half the scatter that is left now."""
    u, g = goal.u[goal.is_known], goal.g[goal.is_known]
    if (spare := len(g) - u.shape[1] - 1) < _SPARE_RUNS:
        return False
    terms = np.column_stack([np.ones(len(g)), u])
    residuals = g - terms @ np.linalg.lstsq(terms, g, rcond=None)[0]
    return bool(np.sqrt(residuals @ residuals / spare) < np.median(estimate.regression.near) / 2)


def unusable_runs(goal: "CheapSamplingGoal") -> Finding:
    count = int(np.count_nonzero(~np.isfinite(every := goal.all_margins)))
    return Finding(
        "runs_without_margin",
        f"{count} of {len(every)} true runs failed, collapsed or gave no finite margin, and "
        f"{_subject(goal)} cannot tell where else that happens",
        count=count,
    )


def undefined(goal: "CheapSamplingGoal") -> Finding:
    sentence = f"{_subject(goal)} gives no finite margin at too many points"
    return Finding("cheap_model_undefined", sentence)


def flat(goal: "CheapSamplingGoal") -> Finding:
    sentence = f"{_subject(goal)} gives the same margin at most points, and so ranks none"
    return Finding("cheap_model_unrelated", sentence)


def _subject(goal: "CheapSamplingGoal") -> str:
    return "the cheaper model " + " with ".join(repr(each.model) for each in goal.cheap.models)
