"""How a series system's answer is shown."""

from collections.abc import Iterator

from prodaf.presentation.answers import chance, one_line_answer
from prodaf.presentation.cells import (
    ESTIMATE_HEADER,
    Data,
    estimate_cells,
    index,
    number,
)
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
    part.fact("dependence factor lambda", number(answer["dependence_factor"], ".3g"))
    part.fact("correlation of members rho", index(answer["rho"]))
    others = {
        "the worst member": answer["member"],
        "if members were independent": answer["independent"],
        "Gupta-Stuart": answer["gupta_stuart"],
    }
    if target := answer["target"]:
        part.fact(f"the target, beta = {index(target['system']['beta'])}", _VERDICTS[target["met"]])
        others["what each member needs, by Gupta-Stuart"] = target["member"]
        others["what each member needs, if independent"] = target["member_if_independent"]
    rows = ((label, *estimate_cells(each)) for label, each in others.items() if each)
    part.table("For comparison", ("", *ESTIMATE_HEADER), rows, details=ESTIMATE_HEADER[2:])
    yield part


SERIES = Presentation(
    _parts,
    {"system": lambda result: system_row(result, "series")},
    "prodaf.systems.series.charts:charts",
)
