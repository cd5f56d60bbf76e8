"""The statistics in a formula of the design, such as `expected(sag)` and `pf(yield)`."""

import re
from dataclasses import dataclass
from typing import Literal, cast

from prodaf.errors import InputError, suggestion
from prodaf.formulas import Formula
from prodaf.problem import Problem
from prodaf.reliability.further import Quantity
from prodaf.responses.quantities import quantity

Kind = Literal["nominal", "expected", "std", "quantile", "pf"]

STATISTIC = re.compile(r"(?<![\w.])(nominal|expected|std|quantile|pf)\s*\(")
_EXTREME_LEVEL = 1e-9


@dataclass(frozen=True)
class Statistic:
    """One number for each design. A nominal value is that at the medians of the variables."""

    kind: Kind
    of: str  # an event for "pf"; else a formula, a model's output or a limit state's margin
    level: float = 0.5  # of a quantile

    @property
    def label(self) -> str:
        return f"{self.kind}({self.of}{f', {self.level!r}' * (self.kind == 'quantile')})"

    @property
    def name(self) -> str:
        """What stands for it in a formula."""
        return f"_statistic_{self.label.encode().hex()}"

    def quantity(self, problem: Problem) -> Quantity:
        """What it is a statistic of. Raises InputError if the problem has no such thing."""
        known = [*problem.variables, *problem.fixed, *problem.producers]
        if self.kind != "nominal" or (self.of in problem.limit_states and self.of not in known):
            return quantity(problem, self.of)
        formula = Formula(self.of)  # which, as a weight, need not be random
        for name in formula.names:
            if name not in known or name in problem.files:
                hint = suggestion(name, [each for each in known if each not in problem.files])
                raise InputError(f"{name!r} is not a variable, constant or model's output; {hint}")
        return formula


def extract_statistics(text: str) -> tuple[str, list[Statistic]]:
    """The formula with each statistic's `name` in its place, and the statistics.

    >>> [each.label for each in extract_statistics("b + quantile(max(u, v), .9) * pf(a)")[1]]
    ['quantile(max(u, v), 0.9)', 'pf(a)']
    """
    found: list[Statistic] = []
    rest, done = text, ""
    while call := STATISTIC.search(rest):
        arguments, after = _arguments(rest[call.end() :], text)
        found.append(_statistic(cast(Kind, call[1]), arguments))
        rest, done = after, f"{done}{rest[: call.start()]} {found[-1].name} "
    return done + rest, found


def _arguments(text: str, whole: str) -> tuple[list[str], str]:
    """Those of a call, from just inside its parenthesis; and the text after it."""
    depth, start, arguments = 0, 0, []
    for place, character in enumerate(text):
        if depth == 0 and character in ",)":
            arguments.append(" ".join(text[start:place].split()))
            start = place + 1
            if character == ")":
                return arguments, text[start:]
        depth += (character == "(") - (character == ")")
    raise InputError(f"cannot read the formula {whole!r:.200}: its parentheses do not match")


def _statistic(kind: Kind, arguments: list[str]) -> Statistic:
    if any(map(STATISTIC.search, arguments)):
        raise InputError(f"{kind} cannot be taken of another statistic")
    if kind != "quantile":
        if len(arguments) != 1 or not arguments[0]:
            example = "pf(yield)" if kind == "pf" else f"{kind}(stress)"
            raise InputError(f"{kind} takes one argument, as in {example}")
        return Statistic(kind, arguments[0])
    try:
        of, level = arguments
        if _EXTREME_LEVEL <= float(level) <= 1 - _EXTREME_LEVEL:
            return Statistic(kind, of, float(level))
    except ValueError:
        pass
    raise InputError("quantile takes a number between 0 and 1 too, as in quantile(stress, 0.99)")
