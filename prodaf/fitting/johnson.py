"""Fits of Johnson's laws, and what to beware of in them."""

import math
from collections.abc import Mapping
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.errors import InputError, suggestion, under_key
from prodaf.findings import Finding
from prodaf.fitting.johnson_curve import Family
from prodaf.fitting.johnson_matching import by_moments, by_percentiles, family_by_moments
from prodaf.fitting.johnson_search import LAW_NAMES, search, search_fixed
from prodaf.options import refuse_unknown
from prodaf.variables import Distribution
from prodaf.variables.parameters import number

By = Literal["moments", "percentiles", "least_squares", "l1", "minimax", "likelihood"]

_KEYS = {
    "su": ["gamma", "delta", "location", "scale"],
    "sb": ["gamma", "delta", "lower", "upper"],
    "sl": ["log_mean", "log_std", "location"],
    "sn": ["mean", "std"],
}
# Fewer values than this say nothing of a tail at the probabilities of structural failure.
_FEW = 1000


def checked_sample(values: ArrayLike, censored: ArrayLike | None) -> tuple[Array, Array]:
    """The values, and a mask of the run-outs among them."""
    try:
        x = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("should be a list of numbers", ("values",)) from None
    if x.ndim != 1:
        raise InputError("should be one flat list of numbers", ("values",))
    if (bad := np.flatnonzero(~np.isfinite(x))).size:
        raise InputError(f"should be a finite number (got {x[bad[0]]})", ("values", int(bad[0])))
    mask = np.zeros(len(x), dtype=bool) if censored is None else np.asarray(censored)
    if mask.shape != x.shape or not np.isin(mask, (0, 1)).all():
        raise InputError(f"should be true or false for each of the {len(x)} values", ("censored",))
    mask = mask.astype(bool)
    if len(np.unique(x[~mask])) < 2:
        raise InputError("needs at least two different values that are not run-outs", ("values",))
    return x, mask


def fit_johnson(
    values: ArrayLike,
    *,
    by: By = "moments",
    family: Family | None = None,
    censored: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Distribution:
    """A JohnsonSU, JohnsonSB, Lognormal (SL) or Normal (SN) law (Johnson, Biometrika 36, 1949).

    `censored` marks run-outs, whose true value is greater. `fixed` holds parameters of the
    family's law. Show `johnson_cautions` with the result.

    >>> fit_johnson([12.1, 12.9, 13.2, 13.8, 14.1, 14.9, 15.6, 16.8]).name
    'johnson_sb'
    """
    for key, word, valid in (("by", by, By), ("family", family or "su", Family)):
        if word not in get_args(valid):
            raise InputError(f"unknown {word!r}; {suggestion(str(word), get_args(valid))}", (key,))
    x, mask = checked_sample(values, censored)
    held = _checked_fixed(fixed, family) if fixed else {}
    matching = by in ("moments", "percentiles")
    needed = 4 if matching or not family else len(_KEYS[family]) - len(held)
    if (different := len(np.unique(x[~mask]))) < needed:
        cause = f"this Johnson fit needs at least {needed} different values (got {different})"
        raise InputError(cause, ("values",))
    if matching:
        if held or mask.any():
            what = "fixed parameters" if held else "run-outs"
            cause = f"a fit by {by} cannot take {what}; fit by likelihood or least_squares"
            raise InputError(cause, ("by",))
        return by_moments(x, family) if by == "moments" else by_percentiles(x, family)
    order = np.lexsort((mask, x))
    x, mask = x[order], mask[order]
    if family:
        return search_fixed(x, mask, by, family, held) if held else search(x, mask, by, [family])
    # Run-outs hide the moments, so the better fit decides.
    return search(x, mask, by, ["su", "sb"] if mask.any() else [family_by_moments(x)])


def _checked_fixed(fixed: Mapping[str, float], family: Family | None) -> dict[str, float]:
    if family is None:
        raise InputError("is needed when parameters are fixed", ("family",))
    with under_key("fixed"):
        refuse_unknown(fixed, _KEYS[family])
        positive = ("delta", "scale", "std", "log_std")
        return {key: number(key, value, positive=key in positive) for key, value in fixed.items()}


def _limit(law: Distribution) -> str | None:
    """The simpler law that this one is, or cannot be told from."""
    own = law.parameters
    if "delta" not in own:
        return law.name
    if abs(own["gamma"]) > (7 if law.name == "johnson_su" else 14) * own["delta"]:
        return "lognormal" if law.mean > law.median else "mirrored lognormal"
    return "normal" if own["delta"] > 100 else None


def johnson_cautions(
    law: Distribution, values: ArrayLike, *, family: Family | None = None
) -> list[str]:
    """What a reader must know of a `law` that `fit_johnson` gave for these values and `family`."""
    x = np.asarray(values, dtype=float)
    limit = _limit(law)
    cautions: list[str] = []
    if family and limit and (family in ("su", "sb") or limit != LAW_NAMES[family]):
        cautions.append(
            Finding(
                "johnson_limit",
                f"the data do not fix a Johnson {family.upper()} law: the fit is at its {limit} "
                "limit",
            )
        )
    lower, upper = law.support
    if outside := int(np.sum((x <= lower) | (x >= upper))):
        cautions.append(
            Finding(
                "poor_fit",
                f"the fitted law calls {outside} of the {len(x)} values impossible, as it lies "
                f"between {lower:.6g} and {upper:.6g}; fit by likelihood, or force the family 'su'",
            )
        )
    # A bound this far out takes away no tail that matters.
    ends = [
        f"{side} {end:.6g}"
        for side, end in (("below", lower), ("above", upper))
        if math.isfinite(end) and abs(end - law.mean) < 100 * law.std
    ]
    if ends and len(x) < _FEW:
        cautions.append(
            Finding(
                "bounded_fit",
                f"the fitted law allows nothing {' or '.join(ends)}, which {len(x)} values cannot "
                "show: small samples nearly always look bounded, and the missing tail can make "
                "Pf far too low; unless the bound is physical, compare with an unbounded law",
            )
        )
    return cautions
