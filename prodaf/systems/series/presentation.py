"""How a series system's answer is shown."""

from collections.abc import Iterator

from prodaf.presentation.answers import chance, one_line_answer
from prodaf.presentation.cells import (
    Data,
    estimate_cells,
    index,
    number,
)
from prodaf.presentation.limit_states import add_sensitivities
from prodaf.presentation.parts import Part, Presentation
from prodaf.presentation.tables import system_row

_VERDICTS = {True: "met", False: "missed", None: "within the interval, so undecided"}


def _parts(result: Data) -> Iterator[Part]:
    answer = result["series"]
    title = f"Series system of {answer['members']:,} members ({answer['limit_state']})"
    part = Part(title, ("series",), answer)
    part.line = f"series: {one_line_answer(answer)}"
    part.opening = chance("Chance that any member fails", answer)
    part.estimate(answer)
    part.fact("worst member", _text(answer["member"]))
    factor = f", lambda = {number(answer['dependence_factor'], '.3g')}"
    part.fact("if independent", _text(answer["independent"], factor))
    part.fact("Gupta-Stuart", _text(answer["gupta_stuart"], f", rho = {index(answer['rho'])}"))
    if target := answer["target"]:
        part.fact(f"the target, beta = {index(target['system']['beta'])}", _VERDICTS[target["met"]])
        part.fact("each member needs, by Gupta-Stuart", _text(target["member"]))
        independent = _text(target["member_if_independent"])
        part.fact("each member needs, if independent", independent, is_detail=True)
    add_sensitivities(part, answer)
    yield part


def _text(estimate: Data | None, more: str = "") -> str:
    return "Pf = {}, beta = {}".format(*estimate_cells(estimate)) + more if estimate else ""


SERIES = Presentation(
    _parts,
    {"system": lambda result: system_row(result, "series")},
    "prodaf.systems.series.charts:charts",
)
