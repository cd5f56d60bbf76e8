"""One limit state's answer."""

import functools
import math
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from prodaf.presentation.answers import one_line_answer
from prodaf.presentation.notebook import as_html
from prodaf.presentation.tables import Row, table
from prodaf.results.parts import Derivative, DesignPoint, Estimate, FailureSample
from prodaf.results.plain import IF_ASKED, NOT_IN_JSON, plain_data


@dataclass(frozen=True, kw_only=True, repr=False)
class LimitStateResult:
    """One method's answer for one limit state. If it is not `converged`, `warnings` says why."""

    method: str
    pf: float
    beta: float
    pf_interval: tuple[float, float] | None = None
    converged: bool
    negligible: bool = False  # beside the system's Pf, and so left unrefined on purpose
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # what was found or assumed, which casts no doubt by itself
    design_point: Mapping[str, float] | None = None
    alpha: Mapping[str, float] | None = None
    importance: Mapping[str, float] | None = None
    design_points: tuple[DesignPoint, ...] = ()  # all that were found, nearest first
    # By variable, and then by "mean" or "std".
    sensitivities: Mapping[str, Mapping[str, Derivative]] | None = None
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    diagnostics: Mapping[str, Any] = field(default_factory=dict)  # particular to the method
    confidence: Any = field(default=None, metadata=IF_ASKED)  # a ConfidenceResult
    surrogate: Any = field(default=None, repr=False, compare=False, metadata=NOT_IN_JSON)
    failures: FailureSample | None = field(
        default=None, repr=False, compare=False, metadata=NOT_IN_JSON
    )  # from sampling methods

    @classmethod
    def of(
        cls,
        method: str,
        estimate: Estimate | None,
        *,
        design_points: tuple[DesignPoint, ...] = (),
        **fields: Any,
    ) -> Self:
        """A result headed by `estimate` (None: no answer) and by the first design point."""
        if design_points:
            first = design_points[0]
            leading = {"design_point": first.values, "alpha": first.alpha}
            fields = {**leading, "importance": first.importance, **fields}
        headline = vars(estimate or Estimate.from_beta(math.nan))
        return cls(method=method, design_points=design_points, **headline, **fields)

    def to_dict(self) -> dict[str, Any]:
        """Its entry in result.json."""
        return dict(plain_data(self))

    def to_table(self, name: str = "limit_states") -> list[Row]:
        """Rows as `Result.to_table` gives them, without the limit state's name."""
        rows = table({"limit_states": {"": self.to_dict()}}, name)
        return [{key: cell for key, cell in row.items() if key != "limit_state"} for row in rows]

    def __repr__(self) -> str:
        return f"<LimitStateResult: {one_line_answer(self.to_dict())}>"

    def _repr_html_(self) -> str:
        return as_html({"limit_states": {"": self.to_dict()}, "converged": self.converged})


def joint_surrogate(results: Iterable[LimitStateResult]) -> Any:
    fitted = [each.surrogate for each in results if each.surrogate]
    return functools.reduce(operator.or_, fitted) if fitted else None
