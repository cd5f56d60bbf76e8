"""The keys `target` and `limit_state`, which mean the same in every analysis that has them."""

from collections.abc import Mapping

from prodaf.errors import InputError, suggestion, under_key
from prodaf.options import refuse_unknown
from prodaf.problem import Problem
from prodaf.results import Estimate


def read_target(target: Mapping[str, float] | None, *, rarest: float) -> Estimate | None:
    """The `beta` or `pf` in a `target` table, whose Pf must lie between `rarest` and one half."""
    if target is None:
        return None
    with under_key("target"):
        refuse_unknown(target, ["beta", "pf"])
        if len(target) != 1:
            raise InputError("give either beta or pf, as in target = { beta = 3 }")
        [(key, value)] = target.items()
        low, high = (rarest, 0.5) if key == "pf" else (0, Estimate.from_pf(rarest).beta)
        if not low <= value <= high:
            raise InputError(f"should lie between {low:.3g} and {high:.3g} (got {value:g})", (key,))
    return Estimate.from_pf(value) if key == "pf" else Estimate.from_beta(value)


def chosen_limit_state(problem: Problem, name: str | None) -> str:
    """The limit state `name`, which may be left out if there is only one."""
    names = list(problem.limit_states)
    if name is None and len(names) > 1:
        raise InputError("name one of " + ", ".join(names), ("limit_state",))
    if name is not None and name not in names:
        hint = suggestion(name, names)
        raise InputError(f"{name!r} is not a limit state; {hint}", ("limit_state",))
    return name or names[0]
