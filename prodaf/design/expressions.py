"""The cost, the constraints and the goals as the user wrote them."""

import itertools
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from prodaf.design.statistics.syntax import Statistic, extract_statistics
from prodaf.errors import InputError, suggestion
from prodaf.formulas import Formula
from prodaf.problem import Problem
from prodaf.problem.functions import NamedFunction

Given = str | Callable[..., Any]

_MEAN = re.compile(r"(?<![\w.])mean\s*\(")
_REDUCED = re.compile(r"(?<![\w.])(sum|max|min)\s*\(\s*(\w+)\s*\)")


@dataclass(frozen=True)
class Expression:
    """A formula or a Python function of the design variables, the constants and statistics."""

    text: str
    function: Formula | NamedFunction
    statistics: Mapping[str, Statistic]  # by the name under which it reads each

    @property
    def reads_pf(self) -> bool:
        return any(each.kind == "pf" for each in self.statistics.values())

    def __call__(self, numbers: Mapping[str, float]) -> float:
        if any(math.isnan(numbers[name]) for name in self.statistics):
            return math.nan
        value = float(np.ravel(self.function(numbers))[0])
        if not math.isfinite(value):
            labels = {name: each.label for name, each in self.statistics.items()}
            at = ", ".join(f"{labels.get(n, n)} = {numbers[n]:g}" for n in self.function.names)
            cause = f"{self.text!r} is {value} at {at}; narrow the bounds"
            raise InputError(cause, ("design", "variables"))
        return value


@dataclass(frozen=True)
class Inequality:
    margin: Expression  # at least 0 where it holds
    sides: tuple[Expression, ...] = ()  # of a comparison: the lesser and the greater


class ExpressionReader:
    """Reads formulas against one problem, and gathers the `statistics` in them."""

    def __init__(self, problem: Problem, design_variables: Collection[str]) -> None:
        self._problem, self._known = (
            problem,
            [*dict.fromkeys([*problem.fixed, *design_variables])],
        )
        self.statistics: dict[str, Statistic] = {}

    def expression(self, given: Given) -> Expression:
        return self._read(self._extracted(given) if isinstance(given, str) else given)

    def inequalities(self, given: Given) -> list[Inequality]:
        """Two for `1 <= h / b <= 2`."""
        whole = self.expression(given)
        if not isinstance(whole.function, Formula):
            return [Inequality(whole)]
        parts = _split_comparison(whole.function.text)
        if len(parts) == 1 and whole.function.is_comparison:
            cause = "use <= or >=; for an equality, make one side a formula in [constants]"
            raise InputError(cause)
        found = []
        for sign, (left, right) in zip(parts[1::2], itertools.pairwise(parts[::2]), strict=True):
            small, large = (left, right) if "<" in sign else (right, left)
            sides = self._read(small), self._read(large)
            found.append(Inequality(self._read(f"({large}) - ({small})"), sides))
        return found or [Inequality(whole)]

    def _extracted(self, given: str) -> str:
        def nominal(call: re.Match[str]) -> str:
            return f"nominal({call[0]})" if call[2] in self._problem.producers else call[0]

        text, found = extract_statistics(given)
        text, reduced = extract_statistics(_REDUCED.sub(nominal, text))  # such as sum(mass)
        found += reduced
        self.statistics |= {each.name: each for each in found}
        if _MEAN.search(text) and {*re.findall(r"\w+", text)} & {*self._problem.producers}:
            raise InputError(
                "write expected(x) for the mean over the random variables, or nominal(mean(x)) for "
                "that of an array's entries"
            )
        return text

    def _read(self, given: Given) -> Expression:
        function: Formula | NamedFunction
        if isinstance(given, str):
            try:
                text, function = self._as_written(given), Formula(given)
            except InputError as error:
                raise InputError(self._as_written(error.cause)) from None
        else:
            text, function = (
                getattr(given, "__name__", "function"),
                NamedFunction(given, self._known),
            )
        read = {name: self._statistic(name) for name in function.names if name not in self._known}
        return Expression(text, function, read)

    def _statistic(self, name: str) -> Statistic:
        problem = self._problem
        if name in problem.producers:
            self.statistics[name] = Statistic("nominal", name)
        if name in self.statistics:
            return self.statistics[name]
        hint = suggestion(name, [*self._known, *problem.producers])
        if name in problem.variables or name in problem.limit_states:
            examples = f"pf({name}) or " * (name in problem.limit_states) + f"expected({name})"
            hint = f"it is random, so take a statistic of it, such as {examples}"
        raise InputError(
            f"{name!r} is not a design variable, a constant or a model's output; {hint}"
        )

    def _as_written(self, text: str) -> str:
        for each in self.statistics.values():
            text = re.sub(rf" ?{each.name}\b ?", each.label.replace("\\", ""), text)
        return text


def _split_comparison(text: str) -> list[str]:
    """The sides and the signs between them, in turn; a comparison within a call is left whole.

    >>> _split_comparison("(1 <= where(a < b, a, b) <= 2)")
    ['1 ', '<=', ' where(a < b, a, b) ', '<=', ' 2']
    """
    text = text.strip()
    depths = list(itertools.accumulate((each == "(") - (each == ")") for each in text))
    if len(text) > 1 and all(depths[:-1]):
        return _split_comparison(text[1:-1])
    signs = list(re.finditer(r"[<>]=?", text))
    outermost = [sign for sign in signs if not depths[sign.start()]]
    if signs[1:] and not outermost and "where" not in text:  # true or false is never below 0
        raise InputError("give each comparison as a constraint of its own")
    cuts = [0, *(end for sign in outermost for end in sign.span()), len(text)]
    return [text[start:end] for start, end in itertools.pairwise(cuts)]
