"""The probabilistic sufficiency factor: the target-Pf quantile of capacity over demand.

Qu and Haftka 2004, "Reliability-based design optimization using probabilistic sufficiency
factor", Structural and Multidisciplinary Optimization 27(5). It is the factor on the demand at
which Pf meets the target, and its bound is the factor at which the bound on Pf does.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError, suggestion, under_key
from prodaf.events import Event
from prodaf.formulas import Formula
from prodaf.problem import Evaluator, Margin, Problem

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\w+|\S")
_MOST_STEPS = 25
_NEAR = 0.03  # in beta; the last step then leaves only the noise of sampling


def sides(text: str) -> tuple[str, str]:
    """The terms that a formula adds, and those that it takes away.

    >>> sides("R * 2e-3 - (D + L) * -k - W")
    ('R * 2e-3', '(D + L) * -k + W')
    """
    terms: dict[str, list[str]] = {"+": [], "-": []}
    depth, start, sign, last = 0, 0, "+", "+"
    for token in _TOKEN.finditer(text):
        word = token.group()
        depth += (word == "(") - (word == ")")
        if (
            not depth
            and word in terms
            and (last not in "+-*/" or not text[: token.start()].strip())
        ):
            terms[sign].append(text[start : token.start()].strip())
            start, sign = token.end(), word
        last = word
    terms[sign].append(text[start:].strip())
    return " + ".join(filter(None, terms["+"])), " + ".join(filter(None, terms["-"]))


def ratio_formulas(
    problem: Problem, names: Iterable[str], capacity: Mapping[str, str], demand: Mapping[str, str]
) -> dict[str, Formula]:
    """For each limit state, capacity less demand, and the demand, under labels of their own."""
    for key, stated, other in (("capacity", capacity, demand), ("demand", demand, capacity)):
        for name, text in stated.items():
            with under_key(key, name):
                Formula(text)
                if name not in problem.limit_states:
                    raise InputError(f"not a limit state; {suggestion(name, problem.limit_states)}")
                if name not in other:
                    raise InputError("give both the capacity and the demand of this limit state")
    formulas = {}
    for name in names:
        given = problem.limit_states[name]
        pair = sides(given.text) if isinstance(given, Formula) else ("", "")
        top, bottom = (capacity[name], demand[name]) if name in capacity else pair
        if not (top and bottom):
            raise InputError(
                f"the limit state {name!r} is not a formula of the form capacity - demand, so "
                f'state them: capacity = {{ {name} = "..." }} and demand = {{ {name} = "..." }}',
                ("capacity",),
            )
        formulas[f"margin {name}"] = Formula(f"({top}) - ({bottom})")
        formulas[f"demand {name}"] = Formula(bottom)
    return formulas


def factored(
    event: Event, parts: Mapping[str, Margin], evaluator: Evaluator, factor: float
) -> Margin:
    """The event on capacity - factor * demand, from the margins of the `ratio_formulas`."""

    def margin_of(name: str) -> Margin:
        plain = parts[f"margin {name}"]
        return replace(plain, combine=partial(_factored, plain, parts[f"demand {name}"], factor))

    return event.built_on(margin_of, evaluator)


def _factored(plain: Margin, demand: Margin, factor: float, values: Columns, size: int) -> Array:
    g = plain.combine(values, size)
    with np.errstate(all="ignore"):
        return np.where(np.isinf(g), g, g - (factor - 1) * demand.combine(values, size))


def factor_for(beta_at: Callable[[float], float], target: float, start: float = 1.0) -> float:
    """The factor at which beta is `target`, by secants in its logarithm; NaN if none is found."""
    t, slope, low, high = math.log(start), -8.0, -math.inf, math.inf
    excess = beta_at(start) - target
    for _ in range(_MOST_STEPS):
        if math.isnan(excess):
            break
        step = float(np.clip(-excess / slope, -1, 1))
        if (abs(excess) < _NEAR and math.isfinite(max(low, -high))) or high - low < 1e-6:
            return math.exp(np.clip(t + step, low, high))
        low, high = (t, high) if excess > 0 else (low, t)
        ahead = t + step if low <= t + step <= high else (low + high) / 2
        change = beta_at(math.exp(ahead)) - target - excess
        if abs(change) > _NEAR and change * (ahead - t) < 0:
            slope = change / (ahead - t)
        elif abs(excess) > _NEAR:
            slope /= 2
        t, excess = ahead, excess + change
    return math.nan
