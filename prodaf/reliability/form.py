"""The first-order reliability method."""

from collections.abc import Mapping
from dataclasses import field
from typing import ClassVar

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError, suggestion
from prodaf.options import Number, Positive, PositiveCount, options
from prodaf.problem import Evaluator, Margin
from prodaf.reliability.descent import Iterate
from prodaf.reliability.design_point import describe, find_design_point
from prodaf.reliability.method import MarginMethod
from prodaf.results import Estimate, LimitStateResult
from prodaf.variables import JointDistribution


@options
class Form(MarginMethod):
    """Pf = Phi(-beta), with beta the signed distance to the nearest point of the limit state.

    Hasofer and Lind 1974, "Exact and invariant second-moment code format", J. Eng. Mech. Div.
    100(1); Rackwitz and Fiessler 1978, "Structural reliability under combined random load
    sequences", Computers & Structures 9(5).
    """

    name: ClassVar[str] = "form"

    tolerance: Positive = 1e-3  # a distance in standard normal space
    max_iterations: PositiveCount = 50
    start: Mapping[str, Number] = field(default_factory=dict)  # physical; the rest at their medians

    def analyze(self, evaluator: Evaluator, seed: int) -> dict[str, LimitStateResult]:
        start_point(evaluator.problem.space, self.start, strict=True)
        return super().analyze(evaluator, seed)

    def analyze_margin(self, margin: Margin, rng: np.random.Generator) -> LimitStateResult:
        return first_order_result(margin, self.search(margin, rng))

    def search(self, margin: Margin, rng: np.random.Generator) -> Iterate:
        return find_design_point(
            margin,
            rng,
            start=start_point(margin.space, self.start),
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
        )


def start_point(
    space: JointDistribution, start: Mapping[str, float], *, strict: bool = False
) -> Array:
    """`start` in standard normal space. With `strict`, a name outside `space` is an error."""
    if not start:
        return np.zeros(space.dimension)
    x = space.to_physical(np.zeros((1, space.dimension)))
    for name, value in start.items():
        key = ("analysis", "start", name)
        if name in x:
            lower, upper = space.marginals[name].support
            if not lower < value < upper:
                raise InputError(f"must lie between {lower:g} and {upper:g}", key)
            x[name] = np.array([value])
        elif strict:
            raise InputError(f"unknown variable; {suggestion(name, space.names)}", key)
    return space.to_standard(x)[0]


def first_order_result(margin: Margin, end: Iterate) -> LimitStateResult:
    """The result of a search. One that failed gives its best guess, but no design point."""
    estimate = Estimate.from_beta(end.best_guess)
    warnings = []
    if end.fault:
        warnings.append(f"no design point was found: {end.fault}")
    elif end.beta < 0:
        warnings.append("the median point fails: check that the limit state is negative in failure")
    return LimitStateResult.of(
        Form.name,
        estimate,
        converged=end.fault is None,
        warnings=tuple(warnings),
        design_points=() if end.fault else (describe(margin.space, end),),
        estimates={Form.name: estimate},
        diagnostics={"iterations": end.iterations},
    )
