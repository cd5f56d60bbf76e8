"""How the probability of collapse and its sequences are shown."""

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
from prodaf.presentation.tables import system_row

_BRIEF_SEQUENCES = 8
_MOST_STATES = 15


def _parts(result: Data) -> Iterator[Part]:
    answer = result["progressive"]
    part = Part("Progressive collapse", ("progressive",), answer, answer["method"])
    part.line = f"progressive: {one_line_answer(answer)}"
    part.opening = chance("Chance of collapse", answer)
    part.estimate(answer)
    part.fact("dropped paths add at most", probability(answer["truncated_probability"]))
    if answer["states_run"]:
        part.fact("solver runs", f"{answer['solver_runs']} in {answer['states_run']} states")
    part.table(
        "Failure sequences",
        ("sequence", "probability", "95% interval", "share"),
        (
            (
                " -> ".join(each["order"]) or "(no member fails first)",
                *(probability(each["probability"]), interval(each["interval"])),
                share(each["probability"] / answer["pf"] if answer["pf"] else None),
            )
            for each in answer["sequences"]
        ),
        brief=_BRIEF_SEQUENCES,
        details=("95% interval",),
    )
    members = sorted(answer["members"].items(), key=lambda item: -(item[1] or 0))
    rows = ((name, share(each)) for name, each in members)
    part.table(
        "The share of collapses in which each member fails", ("member", "share"), rows, brief=0
    )
    part.table(
        "The likeliest states of the failure tree",
        ("failed members", "status", "probability", "runs"),
        (
            (
                *(", ".join(state["failed"]) or "(intact)", state["status"]),
                *(probability(state["probability"]), str(state["runs"] or "")),
            )
            for state in sorted(answer["states"], key=lambda state: -state["probability"])
        ),
        labels=2,
        most=_MOST_STATES,
        brief=0,
    )
    add_sensitivities(part, answer)
    yield part


PROGRESSIVE = Presentation(
    _parts,
    {
        "system": lambda result: system_row(result, "progressive"),
        "sequences": lambda result: result["progressive"]["sequences"],
    },
    "prodaf.progressive.charts:charts",
)
