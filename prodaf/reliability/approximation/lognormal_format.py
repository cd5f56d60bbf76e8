"""The second-moment format for products of powers of positive variables."""

from dataclasses import replace

import numpy as np

from prodaf.arrays import length
from prodaf.errors import BudgetSpent, InputError, under_key
from prodaf.findings import BUDGET_SPENT, Finding
from prodaf.problem import Margin
from prodaf.reliability.approximation.moments import VISIBLE_BEND, Moments
from prodaf.reliability.approximation.physical import Restated
from prodaf.reliability.form import first_order_result
from prodaf.results import Estimate, LimitStateResult
from prodaf.search.design_point import find_design_point
from prodaf.search.iterate import Iterate
from prodaf.variables import Correlation, JointDistribution, Lognormal


def lognormal_format(method: str, margin: Margin, rng: np.random.Generator) -> LimitStateResult:
    """The index with every variable taken as lognormal, of its own mean and std.

    The limit state of a product of powers is then a plane. Finding that plane, in place of reading
    exponents off a formula, gives the closed form for a solver too, however g is written.
    """
    space = margin.space
    restated = Restated.of(margin, _as_lognormal(space))
    end = find_design_point(restated, rng)
    result = first_order_result(restated, end)
    warnings, converged = list(result.warnings), result.converged
    if others := [name for name in space.names if not _is_lognormal(space.marginals[name])]:
        warnings.append(
            Finding(
                "law_replaced",
                f"Pf takes {', '.join(others)} as lognormal: check it with form or auto",
                variables=others,
            )
        )
    try:
        if converged and not _is_plane(restated, end, rng):
            warnings.append(
                Finding(
                    "nonlinear",
                    "the limit state is not a product of powers, so the lognormal format is only a "
                    "first-order approximation",
                )
            )
    except BudgetSpent:
        warnings, converged = [*warnings, BUDGET_SPENT], False
    estimates = {method: Estimate.from_beta(result.beta)}
    return replace(
        result, method=method, converged=converged, warnings=tuple(warnings), estimates=estimates
    )


def _is_lognormal(law: object) -> bool:
    return isinstance(law, Lognormal) and law.support == (0, np.inf)


def _as_lognormal(space: JointDistribution) -> JointDistribution:
    moments, names, laws = Moments.of(space), space.names, {}
    for name, mean, std in zip(names, moments.mean.tolist(), moments.std.tolist(), strict=True):
        if mean <= 0:
            cause = f"the lognormal format needs positive means, but that of {name} is {mean:g}"
            raise InputError(cause, ("analysis", "format"))
        laws[name] = Lognormal(mean=mean, std=std)
    correlations = [
        Correlation(between=(names[i], names[j]), value=float(moments.correlation[i, j]))
        for i, j in np.argwhere(np.triu(moments.correlation, 1))
    ]
    with under_key("analysis", "format"):
        return JointDistribution(laws, correlations)


def _is_plane(margin: Margin, end: Iterate, rng: np.random.Generator) -> bool:
    if len(end.u) == 1:
        return True
    sideways = rng.standard_normal((1 if margin.solvers else 20, len(end.u)))
    sideways -= np.outer(sideways @ end.alpha, end.alpha)
    sideways *= 2 / np.linalg.norm(sideways, axis=1, keepdims=True)
    off = margin(end.on_surface + np.vstack([sideways, -sideways])) / length(end.gradient)
    return bool(np.all(np.abs(off) <= max(VISIBLE_BEND / 2, 5 * np.sqrt(end.blur))))
