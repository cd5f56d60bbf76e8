"""The first two moments of the variables, and a result from those of a margin."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.findings import LIKELY_FAILURE, Finding
from prodaf.problem import Margin
from prodaf.quasi_random import normal_points
from prodaf.reliability.approximation.physical import Restated, is_normal
from prodaf.results import Estimate, LimitStateResult
from prodaf.variables import JointDistribution, Normal

# A departure from a plane is visible from this many standard deviations of the margin.
VISIBLE_BEND = 0.05
_NODES_BY_DIMENSION = {1: 64, 2: 48, 3: 32}


@dataclass(frozen=True)
class Moments:
    mean: Array
    std: Array
    correlation: Array  # Pearson's

    @classmethod
    def of(cls, space: JointDistribution) -> "Moments":
        pairs = [_mean_and_std(space, name) for name in space.names]
        mean, std = np.reshape(pairs, (-1, 2)).T
        correlation = np.eye(space.dimension)
        if not space.is_independent:
            for i, j in itertools.combinations(range(space.dimension), 2):
                names = [space.names[i], space.names[j]]
                if not space.subset(names).is_independent:
                    covariance = _integrate(space, names)[1]
                    scale = np.sqrt(covariance[0, 0] * covariance[1, 1])
                    correlation[i, j] = correlation[j, i] = covariance[0, 1] / scale
        return cls(mean, std, correlation)

    def standardized(self, margin: Margin) -> Restated:
        """The margin as a function of (x - mean) / std."""
        rows = zip(margin.space.names, self.mean.tolist(), self.std.tolist(), strict=True)
        laws = {name: Normal(mean=mean, std=std) for name, mean, std in rows}
        return Restated.of(margin, JointDistribution(laws))


def _mean_and_std(space: JointDistribution, name: str) -> tuple[float, float]:
    law = space.marginals[name]
    if space.subset([name]).dimension == 1:
        mean, std = law.mean, law.std
    else:
        means, covariance = _integrate(space, [name])
        mean, std = means[0], np.sqrt(covariance[0, 0])
    if not math.isfinite(mean + std):
        cause = "has no finite mean and std, which a moment method needs; use form"
        raise InputError(cause, ("variables", name))
    return mean, std


def _integrate(space: JointDistribution, names: list[str]) -> tuple[Array, Array]:
    """The means and covariance of some variables, from the map out of standard space alone."""
    part = space.subset(names)
    if count := _NODES_BY_DIMENSION.get(part.dimension):
        nodes, shares = hermegauss(count)
        grid = np.indices([count] * part.dimension).reshape(part.dimension, -1).T
        u, weights = nodes[grid], shares[grid].prod(axis=1)
        # Far corners add nothing, and a conditional law may not be defined there.
        u, weights = u[weights > 1e-20], weights[weights > 1e-20]
    else:
        u = normal_points(2**16, part.dimension, 0)
        weights = np.ones(len(u))
    x = part.to_physical(u)
    rows = np.array([x[name] for name in names])
    covariance = np.cov(rows, aweights=weights, ddof=0)
    return np.average(rows, axis=1, weights=weights), np.atleast_2d(covariance)


def no_answer(method: str, cause: str) -> LimitStateResult:
    warning = cause if isinstance(cause, Finding) else Finding("no_moments", cause)
    return LimitStateResult.of(method, None, converged=False, warnings=(warning,))


def constant_result(method: str, g: float) -> LimitStateResult:
    estimate = None if np.isnan(g) else Estimate.from_beta(np.inf if g > 0 else -np.inf)
    warnings = (Finding("constant_margin", "the margin is a constant"),)
    return LimitStateResult.of(method, estimate, converged=False, warnings=warnings)


def moment_result(
    method: str,
    space: JointDistribution,
    mean: float,
    std: float,
    effects: Array,
    warnings: Iterable[str],
    **fields: Any,
) -> LimitStateResult:
    """The result for a normal margin. `effects` are the changes of g over one std of each input."""
    cautions = list(warnings)
    if others := [name for name in space.names if not is_normal(space.marginals[name])]:
        cautions.append(
            Finding(
                "law_replaced",
                f"Pf takes the margin as normal, but {', '.join(others)} "
                f"{'is' if len(others) == 1 else 'are'} not: check it with form or auto",
                variables=others,
            )
        )
    elif not space.is_nataf:
        cautions.append(
            Finding("law_replaced", "Pf takes the margin as normal, but the copula is not Gaussian")
        )
    if mean < 0:
        advice = "check that the limit state is negative in failure"
        cautions.append(Finding(LIKELY_FAILURE.code, f"the mean margin fails: {advice}"))
    estimate = Estimate.from_beta(mean / std)
    shares = effects**2 / (effects @ effects)
    return LimitStateResult.of(
        method,
        estimate,
        warnings=tuple(cautions),
        importance=dict(zip(space.names, shares.tolist(), strict=True)),
        estimates={method: estimate},
        diagnostics={"mean": float(mean), "std": float(std)},
        **fields,
    )


def nonlinear(bend: float) -> str:
    return Finding(
        "nonlinear",
        f"the margin is not linear (off a plane by {abs(bend):.2g} of its standard deviation), so "
        "beta depends on how it is written: check it with form or auto",
        bend=abs(bend),
    )
