"""Puts each bound inside the answer that it belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from prodaf.confidence.results import ConfidenceResult
from prodaf.findings import has_code
from prodaf.results import LimitStateResult, Section


@dataclass(frozen=True, kw_only=True)
class Bounds(Section):
    """On their way to their events' places in the result."""

    by_place: Mapping[tuple[str, ...], ConfidenceResult]


def with_bounds(
    limit_states: Mapping[str, LimitStateResult], sections: Mapping[str, Any]
) -> dict[str, Any]:
    """The `limit_states` and the sections of a `Result`."""
    fields = {"limit_states": dict(limit_states), **sections}
    bounds: Bounds | None = fields.pop("confidence", None)
    if bounds is None:
        return fields
    for place in bounds.by_place:
        holder, key = fields[place[0]] if place[1:] else fields, place[-1]
        answer, bound = holder[key], bounds.by_place[place]
        if has_code(bound.warnings, "nothing_uncertain"):
            betas = dict.fromkeys(("beta_lower", "beta_median", "beta_predictive"), answer.beta)
            pfs = dict.fromkeys(("pf_upper", "pf_median", "pf_predictive"), answer.pf)
            bound = replace(bound, **betas, **pfs)
        holder[key] = replace(answer, confidence=bound)
    return fields
