"""How confidence bounds are shown."""

from collections.abc import Iterable, Iterator

from prodaf.presentation.cells import (
    Data,
    index,
    number,
    probability,
)
from prodaf.presentation.limit_states import of_events
from prodaf.presentation.outline import nested
from prodaf.presentation.parts import Part, Presentation
from prodaf.presentation.tables import only
from prodaf.sections import SECTIONS

_BRIEF_ROWS = 8


def _parts(result: Data) -> Iterator[Part]:
    for place, bound in nested(result, "confidence"):
        name = place[1] if place[1:] else f"the {subject_of(place)}"
        method, level = f"{bound['method']}, {bound['basis']}", f"{100 * bound['level']:g}%"
        part = Part(f"Confidence in {name}", (*place, "confidence"), bound, method)
        for label, pf, beta in (
            (f"{level} bound", bound["pf_upper"], bound["beta_lower"]),
            ("median", bound["pf_median"], bound["beta_median"]),
            ("predictive", bound["pf_predictive"], bound["beta_predictive"]),
        ):
            text = f"Pf = {probability(pf)}, beta = {number(beta, '.2f')}"
            part.fact(label, "none" if pf is None else text)
        if found := bound["sufficiency"]:
            lower = f"at least {number(found['factor_lower'], '.3f')} with {level} confidence"
            label = f"sufficiency factor at Pf = {found['target_pf']:g}"
            part.fact(label, f"{index(found['factor'])}, and {lower}")
        part.table(
            "What more tests would give",
            ("variable", "more tests", "bound", "gain"),
            (
                (
                    variables,
                    str(m["tests"]),
                    number(m["beta_lower"], ".2f"),
                    number(m["gain"], "+.2f"),
                )
                for variables, m in by_sample(bound["more_tests"]).items()
            ),
            brief=_BRIEF_ROWS,
        )
        yield part


def subject_of(place: tuple[str, ...]) -> str:
    """The name of the event whose answer lies there."""
    return (SECTIONS[place[0]].event if place[0] in SECTIONS else None) or place[-1]


def by_sample(more_tests: Iterable[Data]) -> dict[str, Data]:
    """One entry for each set of tests, under the names of all the variables that rest on it."""
    rows: dict[frozenset[str], tuple[str, Data]] = {}
    for each in more_tests:
        names = [each["variable"], *each.get("shared_with", ())]
        rows.setdefault(frozenset(names), (", ".join(names), each))
    return dict(rows.values())


def _rows(answer: Data) -> Iterator[Data]:
    if bound := answer.get("confidence"):
        yield only(bound, "level", "beta_lower", "pf_upper", "converged", "warnings")


CONFIDENCE = Presentation(
    _parts, {"confidence": of_events(_rows)}, "prodaf.confidence.charts:charts"
)
