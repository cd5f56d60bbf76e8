"""The value of an Open-PSA expression, with each random deviate at its mean."""

import functools
import math
import operator
from collections.abc import Callable

from prodaf.risk.document import Definition, Document, Element, fault, required, truth
from prodaf.systems.logic import MAX_NESTING


def _folding(operation: Callable[[float, float], float]) -> Callable[..., float]:
    return lambda *values: functools.reduce(operation, values)


def _exponential(rate: float, time: float) -> float:
    if min(rate, time) < 0:
        raise ValueError("the rate and the time cannot be negative")
    return -math.expm1(-rate * time)


def _repairable(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
    total = rate + repair_rate
    return on_demand + (rate / total - on_demand) * _exponential(total, time)


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    return -math.expm1(-math.pow(max(time - shift, 0) / scale, shape))


def _lognormal(first: float, second: float, level: float | None = None) -> float:
    """Either the mean, an error factor and its level, or else mu and sigma of the logarithm."""
    return math.exp(first + second**2 / 2) if level is None else first


_OPERATIONS: dict[str, Callable[..., float]] = {
    "add": _folding(operator.add),
    "sub": _folding(operator.sub),
    "mul": _folding(operator.mul),
    "div": _folding(operator.truediv),
    "min": _folding(min),
    "max": _folding(max),
    "mean": lambda *values: sum(values) / len(values),
    "neg": operator.neg,
    "abs": abs,
    "pi": lambda: math.pi,
    "pow": math.pow,
    "exp": math.exp,
    "log": lambda value: math.log(value),  # no base
    "log10": math.log10,
    "sqrt": math.sqrt,
    "exponential": _exponential,
    "GLM": _repairable,
    "Weibull": _weibull,
    "uniform-deviate": lambda lower, upper: (lower + upper) / 2,
    "normal-deviate": lambda mean, std: mean,
    "lognormal-deviate": _lognormal,
    "gamma-deviate": lambda shape, scale: shape * scale,
    "beta-deviate": lambda alpha, beta: alpha / (alpha + beta),
}


class Expressions:
    def __init__(self, document: Document, mission_time: float | None) -> None:
        self.units: set[str] = set()  # all that were met
        self._document = document
        self._mission_time = mission_time
        self._parameters: dict[Definition, float | None] = {}  # None while it is being worked out

    def value(self, element: Element, scope: str, depth: int = 0) -> float:
        tag = element.tag
        if depth > MAX_NESTING:
            raise fault(element, f"the expression is nested more than {MAX_NESTING} deep")
        self.units.add(element.get("unit", ""))
        if tag in ("float", "int"):
            return _number(element)
        if tag == "bool":
            return float(truth(element))
        if tag == "parameter":
            return self._parameter(element, scope, depth)
        if tag == "system-mission-time":
            if self._mission_time is None:
                raise fault(element, "the tree reads the mission time: give `mission_time`")
            return self._mission_time
        if tag not in _OPERATIONS:
            raise fault(element, f"<{tag}> is not supported; give the probability in `events`")
        arguments = [self.value(child, scope, depth + 1) for child in element]
        try:
            return _OPERATIONS[tag](*arguments)
        except TypeError:
            raise fault(element, f"<{tag}> does not take {len(arguments)} arguments") from None
        except (ArithmeticError, ValueError) as error:
            raise fault(element, f"<{tag}> of {arguments} has no value: {error}") from None

    def _parameter(self, reference: Element, scope: str, depth: int) -> float:
        parameter = self._document.find(reference, scope)
        if parameter is None:
            raise self._document.undefined(reference, "parameter")
        if parameter not in self._parameters:
            if parameter.body is None:
                raise fault(parameter.element, f"the parameter {parameter.name!r} has no value")
            self.units.add(parameter.element.get("unit", ""))
            self._parameters[parameter] = None
            self._parameters[parameter] = self.value(parameter.body, parameter.scope, depth + 1)
        if (value := self._parameters[parameter]) is None:
            raise fault(reference, f"a cycle: the parameter {parameter.name!r} depends on itself")
        return value


def _number(element: Element) -> float:
    text = required(element, "value")
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise fault(element, f"expected a number such as 0.001 or 1e-3, not {text!r}")
