"""The quantity that a user names: a formula, a model's output or a limit state's margin."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError, suggestion
from prodaf.formulas import Formula
from prodaf.problem import Margin, Problem
from prodaf.reliability.further import Quantity
from prodaf.surrogates.fitted import Surrogate


class _OneNumber(Formula):
    """As a margin, an array would count by its least entry, which no one means by a response."""

    def __call__(self, values: Mapping[str, Any]) -> Any:
        found = super().__call__(values)
        if np.ndim(found) == 2:
            raise InputError(
                f'{self.text!r} is an array; ask for one number, as "max({self.text})"'
            )
        return found


def quantity(problem: Problem, text: str) -> Quantity:
    known = [*problem.variables, *problem.fixed, *problem.producers]
    found = problem.limit_states.get(text) if text not in known else None
    if found is None:
        found = _OneNumber(text)
        for name in found.names:
            if name not in known:
                hint = suggestion(name, [*known, *problem.limit_states])
                raise InputError(f"{name!r} is not a variable, constant or model's output; {hint}")
    if not problem.variables_behind(found.names):
        raise InputError(f"{text!r} depends on no random variable")
    return found


def predicted(margin: Margin, surrogate: Surrogate, u: Array) -> dict[str, Array]:
    """The physical variables, and the solver outputs by the surrogate."""
    return surrogate.values(margin.outputs, margin.space.to_physical(u))


def at_no_cost(margin: Margin, surrogate: Surrogate) -> Callable[[Array], Array]:
    own, space = surrogate.screened_for(margin), margin.space
    return lambda u: np.asarray(own.margins(margin, space.to_physical(u), len(u), margin.outputs))
