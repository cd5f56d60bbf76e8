"""Fits to data, as plain text."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from prodaf.fitting.results import FamilyPf, FitResult
from prodaf.report.cells import indented, number, probability, table

_TAILS = (1e-6, 1e-3, 0.999, 0.999999)
_BASES = {
    "formulas": "the formulas",
    "surrogate": "the surrogate",
    "reweighting": "reweighted failure samples",
    "first_order": "the tangent at the design point",
}


def comparison_lines(result: FitResult) -> Iterator[str]:
    """All that `prodaf fit` says of the data."""
    chosen = result.candidates[result.chosen]
    parameters = ", ".join(f"{key} = {value:.6g}" for key, value in chosen.parameters.items())
    yield f"{_count(result)}, from {result.values[0]:.6g} to {result.values[-1]:.6g}"
    yield f"Fitted by {chosen.fit.replace('_', ' ')}: {chosen.distribution} with {parameters}"
    yield from indented(_tests(result), _tails(result))
    yield ""
    yield from (f"Not fitted: {name}: {cause}" for name, cause in result.not_fitted.items())
    yield "The p-values allow for the fitting."
    yield from (f"Warning: {warning}" for warning in result.warnings)


def fit_lines(name: str, result: FitResult) -> Iterator[str]:
    """A variable's part of a study's summary."""
    yield f"Variable {name}: {result.chosen}, fitted to {_count(result)}"
    yield from (f"  Warning: {warning}" for warning in result.warnings)
    yield from indented(_tests(result), _pfs(result))


def study_line(name: str, settings: Mapping[str, Any]) -> str:
    """The entry of `[variables]` with these keys.

    >>> print(study_line("E (GPa)", {"distribution": "normal", "data": "e.csv", "sheet": None}))
    E = { distribution = "normal", data = "e.csv" }
    """
    word = re.search(r"[^\W\d]\w*", name)
    variable = word[0] if word and word[0].isascii() else "X"
    keys = (f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in settings.items() if v)
    return f"{variable} = {{ {', '.join(keys)} }}"


def _count(result: FitResult) -> str:
    runouts = len(result.runouts)
    among = f" ({runouts} run-out{'s' * (runouts > 1)})" if runouts else ""
    return f"{result.n} values{among}"


def _tests(result: FitResult) -> Iterator[str]:
    rows = [
        (
            name if name == each.distribution else f"{name} ({each.distribution})",
            *(number(value, ".5g") for value in (each.mean, each.std)),
            *(number(value, ".3f") for value in (each.ks, each.ks_p, each.ad, each.ad_p)),
            number(each.aic, ".1f"),
            "yes" if each.plausible else "no",
        )
        for name, each in result.candidates.items()
    ]
    return table(("family", "mean", "std", "KS", "p", "AD", "p", "AIC", "plausible"), rows)


def _tails(result: FitResult) -> Iterator[str]:
    limits = (("<", result.below), (">", result.above))
    event = " or ".join(f"x {sign} {limit:g}" for sign, limit in limits if limit is not None)
    rows = [
        (
            name,
            *(number(each.quantiles[result.probabilities.index(p)], ".5g") for p in _TAILS),
            *([] if each.pf is None else [probability(each.pf)]),
        )
        for name, each in result.candidates.items()
    ]
    header = ("quantile", *(f"{p:g}" for p in _TAILS), *([f"P({event})"] if event else []))
    return table(header, rows)


def _pfs(result: FitResult) -> Iterator[str]:
    tables = [*result.limit_states.items(), ("(system)", result.system)]
    families = [name for name in result.candidates if any(name in pfs for _, pfs in tables)]
    rows = [
        (
            name,
            " and ".join(dict.fromkeys(_BASES[each.basis] for each in pfs.values())),
            *(_cell(pfs.get(family)) for family in families),
        )
        for name, pfs in tables
        if pfs
    ]
    if rows:
        yield from table(("Pf of", "from", *families), rows, labels=2)
    if any(each.rough for _, pfs in tables for each in pfs.values()):
        yield "~ rough: run the study with that family to be sure"


def _cell(each: FamilyPf | None) -> str:
    return "~" * each.rough + format(each.pf, ".2e") if each else "-"
