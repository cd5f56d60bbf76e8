"""Puts each bound inside the answer that it belongs to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from prodaf.confidence.results import Bounds
from prodaf.results import LimitStateResult


def with_bounds(
    limit_states: Mapping[str, LimitStateResult], sections: Mapping[str, Any]
) -> dict[str, Any]:
    """The `limit_states` and the sections of a `Result`."""
    fields = {"limit_states": limit_states, **sections}
    bounds: Bounds | None = fields.pop("confidence", None)
    if bounds is None:
        return fields
    fields["limit_states"] = {
        name: replace(answer, confidence=bounds.limit_states[name])
        for name, answer in limit_states.items()
    }
    if bound := bounds.system:
        system = fields["system"]
        if bound.converged and not bound.curve:  # nothing in it is uncertain
            betas = dict.fromkeys(("beta_lower", "beta_median", "beta_predictive"), system.beta)
            pfs = dict.fromkeys(("pf_upper", "pf_median", "pf_predictive"), system.pf)
            bound = replace(bound, **betas, **pfs)
        fields["system"] = replace(system, confidence=bound)
    return fields
