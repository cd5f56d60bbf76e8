"""How a system's answer is shown."""

from collections.abc import Iterator

from prodaf.presentation.answers import chance, one_line_answer
from prodaf.presentation.cells import (
    Data,
    interval,
    probability,
    share,
)
from prodaf.presentation.limit_states import add_sensitivities
from prodaf.presentation.parts import Part, Presentation
from prodaf.presentation.tables import named, system_row

_BRIEF_ROWS = 10


def _kind(name: str, event: Data, result: Data) -> str:
    return "given" if event["fixed"] else "limit state" if name in result["limit_states"] else name


def _parts(result: Data) -> Iterator[Part]:
    if "method" not in (answer := result["system"]):  # it only repeats the series
        return
    part = Part("System", ("system",), answer, answer["method"])
    part.line = f"system: {one_line_answer(answer)}"
    part.opening = chance("Chance that the system fails", answer)
    part.estimate(answer)
    part.fact("fails if", answer["failure"])
    part.fact("simple bounds", interval(answer["simple_bounds"]))
    part.fact("Ditlevsen bounds", interval(answer["ditlevsen_bounds"]))
    part.fact("Pf if events were independent", probability(answer["independent_pf"]))
    events = sorted(answer["events"].items(), key=lambda item: -(item[1]["share"] or 0))
    part.table(
        "Events, and the share of the system's failures in which each occurs",
        ("event", "kind", "Pf", "share"),
        ((n, _kind(n, e, result), probability(e["pf"]), share(e["share"])) for n, e in events),
        labels=2,
        brief=_BRIEF_ROWS,
        details=("kind",),
    )
    part.table(
        "Minimal cut sets",
        ("minimal cut set", "probability"),
        ((" & ".join(c["events"]), probability(c["probability"])) for c in answer["cut_sets"]),
        total=answer["cut_set_count"],
        brief=_BRIEF_ROWS,
    )
    add_sensitivities(part, answer)
    yield part


SYSTEM = Presentation(
    _parts,
    {
        "system": lambda result: system_row(result, "system"),
        "events": lambda result: named("event", result["system"].get("events", {})),
        "cut_sets": lambda result: result["system"].get("cut_sets", ()),
    },
    "prodaf.systems.charts:charts",
)
