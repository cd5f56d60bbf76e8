"""The `[design]` table."""

from collections.abc import Callable
from dataclasses import field
from typing import Annotated, Any

from pydantic import PlainValidator

from prodaf.design.registry import STRATEGIES
from prodaf.design.robust.settings import Pareto, Percentile, read_allocation, read_pareto
from prodaf.design.targets import read_targets
from prodaf.errors import InputError, suggestion, under_key
from prodaf.formulas import check_name
from prodaf.options import Number, options, refuse_unknown


def _expression(given: Any) -> Any:
    if not isinstance(given, str) and not callable(given):
        raise ValueError("expected a formula in quotes")
    return given


def _objective(given: Any) -> Any:
    if isinstance(given, dict):
        return Percentile(**given)
    return given if isinstance(given, Percentile) else _expression(given)


_Expression = Annotated[str | Callable[..., Any], PlainValidator(_expression)]


@options
class Design:
    """Minimise a cost over `variables`, each with its bounds, under reliability `targets`.

    Parameters
    ----------
    variables : dict
        The lower and upper bound of each design variable.
    minimize : str, callable or Percentile
        The cost.
    targets : dict
        A `beta` or `pf` for each limit state, or for "system".
    constraints : tuple, optional
        Deterministic conditions, such as "h <= 2 * b".
    strategy : str, default "surrogate"
        How the reliability-based design optimization (RBDO) is done.
    start : dict of float, optional
        The first design; other variables start midway.
    pareto : dict, optional
        Asks for the front of cost against a second objective.
    allocation : str or dict of float, optional
        How a system's target is shared among its limit states: "equal", "importance" or weights.

    Examples
    --------
    >>> Design(variables={"b": (1, 4)}, minimize="b", targets={"yield": {"beta": 3}}).first
    {'b': 2.5}
    """

    variables: dict[str, tuple[Number, Number]]
    minimize: Annotated[str | Callable[..., Any] | Percentile, PlainValidator(_objective)]
    targets: dict[str, Any]
    constraints: tuple[_Expression, ...] = ()
    strategy: str = "surrogate"
    start: dict[str, Number] = field(default_factory=dict)
    pareto: Annotated[Pareto | None, PlainValidator(read_pareto)] = None
    allocation: Annotated[str | dict[str, float] | None, PlainValidator(read_allocation)] = None

    def __post_init__(self) -> None:
        if self.pareto and self.allocation is not None:
            raise InputError("give either pareto or allocation", ("allocation",))
        if not self.variables:
            raise InputError("give at least one, as in { b = [1, 4] }", ("variables",))
        for name, (lower, upper) in self.variables.items():
            with under_key("variables", name):
                check_name(name)
                if lower >= upper:
                    raise InputError("the lower bound comes first, and is less than the upper")
        with under_key("start"):
            refuse_unknown(self.start, list(self.variables))
        for name, value in self.start.items():
            lower, upper = self.variables[name]
            if not lower <= value <= upper:
                raise InputError(f"must lie between {lower:g} and {upper:g}", ("start", name))
        if self.strategy not in STRATEGIES:
            hint = suggestion(self.strategy, STRATEGIES)
            raise InputError(f"unknown strategy {self.strategy!r}; {hint}", ("strategy",))
        if not list(read_targets(self.targets)):
            raise InputError("give at least one, as in { yield = { beta = 3 } }", ("targets",))

    @property
    def first(self) -> dict[str, float]:
        """The design from which the search starts."""
        return {name: self.start.get(name, sum(ends) / 2) for name, ends in self.variables.items()}
