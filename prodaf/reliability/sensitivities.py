"""Derivatives of beta and Pf by each variable's mean and standard deviation, at no solver run.

From the design point: Hohenbichler and Rackwitz 1986, "Sensitivity and importance measures in
structural reliability", Civil Engineering Systems 3(4). From failing samples: Wu 1994,
"Computational methods for efficient structural reliability and reliability sensitivity analysis",
AIAA Journal 32(8).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError
from prodaf.problem import Problem
from prodaf.reliability.moment_perturbations import MomentPerturbation, nudges
from prodaf.results import Derivative, DesignPoint, FailureSample, LimitStateResult
from prodaf.variables import JointDistribution

_FEWEST_SAMPLES = 100  # effective ones
_MOST_SAMPLES = 20_000
_MOST_DEPENDENT = 30  # each needs the whole joint law built four times
_EDGE_SHARE = 0.3


@dataclass(frozen=True)
class _Failures:
    x: Columns
    shares: Array  # they sum to 1
    probability: float


def with_sensitivities(
    problem: Problem, space: JointDistribution, result: LimitStateResult
) -> LimitStateResult:
    """The result with the derivatives for those variables of `space` for which they can be had."""
    if problem.observations:  # these are derivatives of an unconditional Pf
        return result
    density = math.exp(-(min(abs(result.beta), 40.0) ** 2) / 2) / math.sqrt(2 * math.pi)
    failures = _failures(result, space)
    if not result.converged or not density > 0 or not (failures or result.design_points):
        return result
    found, dependent = {}, set(space.names) if space.has_conditionals else space.dependent
    for name in (n for n in space.names if n in problem.variables and n not in problem.modes):
        try:
            is_alone = name not in dependent
            if not is_alone and space.dimension > _MOST_DEPENDENT:
                continue
            moments = nudges(problem, space, name, is_alone=is_alone)
        except InputError:  # a law that is not fixed by its moments, or is at the end of its range
            continue
        with np.errstate(all="ignore"):
            derivatives = {
                moment: (failures and _from_samples(nudge, failures, density))
                or _from_design_point(nudge, result, density)
                for moment, nudge in moments.items()
            }
        if usable := {key: d for key, d in derivatives.items() if d and math.isfinite(d.beta)}:
            found[name] = usable
    return replace(result, sensitivities=found or None)


def sensitivities_of(
    problem: Problem,
    space: JointDistribution,
    answer: Any,
    failures: FailureSample | None = None,
    design_point: DesignPoint | None = None,
) -> Mapping[str, Mapping[str, Derivative]] | None:
    """Those of any event's `answer`, from the part of its Pf that `failures` hold, or a point."""
    result = LimitStateResult(
        method="",
        pf=answer.pf,
        beta=answer.beta,
        converged=answer.converged,
        failures=failures,
        design_points=(design_point,) if design_point else (),
    )
    return with_sensitivities(problem, space, result).sensitivities


def _failures(result: LimitStateResult, space: JointDistribution) -> _Failures | None:
    sample = result.failures
    if sample is None or not sample.weights.sum() > 0:
        return None
    rows = slice(None, None, -(-len(sample.weights) // _MOST_SAMPLES))
    shares = sample.weights[rows] / sample.weights[rows].sum()
    if shares @ shares > 1 / _FEWEST_SAMPLES:
        return None
    x = {name: sample.x[name][rows] for name in space.names}
    return _Failures(x, shares, float(sample.weights.sum()))


def _from_design_point(
    nudge: MomentPerturbation, result: LimitStateResult, density: float
) -> Derivative | None:
    if not result.design_points:
        return None
    point = result.design_points[0]
    velocity = nudge.velocity({name: np.array([x]) for name, x in point.values.items()})[0]
    slope = float(velocity @ [point.alpha[name] for name in nudge.space.names])
    return Derivative(beta=slope, pf=-density * slope)


def _from_samples(
    nudge: MomentPerturbation, failures: _Failures, density: float
) -> Derivative | None:
    scores = nudge.scores(failures.x)
    for side, flux in nudge.edge_fluxes().items():
        if nudge.space.dimension > 1 or not math.isfinite(flux):
            return None  # the score then has no finite variance
        scores = scores + flux * _edge_kernel(nudge, failures, side)
    mean = float(failures.shares @ scores)
    error = float(np.linalg.norm(failures.shares * (scores - mean)))
    if not math.isfinite(mean):
        return None
    pf = failures.probability
    return Derivative(beta=-mean * pf / density, pf=mean * pf, beta_error=error * pf / density)


def _edge_kernel(nudge: MomentPerturbation, failures: _Failures, side: int) -> Array:
    """Values whose mean is P(failure | the variable is at this end of its support) / Pf.

    A support that moves carries probability across its ends, which the score does not see. This
    is the local linear estimate of the failures' density there.
    """
    law, x = nudge.law, failures.x[nudge.name]
    depth = law.sf(x) if side else law.cdf(x)
    order = np.argsort(depth)
    reach = depth[order[np.searchsorted(np.cumsum(failures.shares[order]), _EDGE_SHARE)]]
    width = min(reach, _EDGE_SHARE)
    kernel = np.where(depth < width, 4 - 6 * depth / width, 0.0) / width
    return kernel if failures.shares @ kernel > 0 else np.zeros_like(kernel)
