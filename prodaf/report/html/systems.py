"""The sections on systems, series and progressive collapse."""

from collections.abc import Iterator

from prodaf.report.cells import number, probability
from prodaf.report.html.limit_states import confidence_parts
from prodaf.report.html.parts import (
    ESTIMATE_HEADER,
    Data,
    Part,
    estimate_cells,
    index,
    interval,
    share,
)

_MOST_STATES = 15
_VERDICTS = {True: "met", False: "missed", None: "within the interval, so undecided"}


def system_parts(result: Data) -> Iterator[Part]:
    if "method" in result.get("system", {}):  # else it only repeats the series
        yield (part := _system(result["system"]))
        yield from confidence_parts("the system", part)
    if "series" in result:
        yield _series(result["series"])
    if "progressive" in result:
        yield _progressive(result["progressive"])


def _system(answer: Data) -> Part:
    part = Part("System", ("system",), answer)
    part.estimate(answer)
    part.fact("Fails if", answer["failure"])
    part.fact("Simple bounds", interval(answer["simple_bounds"]))
    part.fact("Ditlevsen bounds", interval(answer["ditlevsen_bounds"]))
    part.fact("Pf if events were independent", probability(answer["independent_pf"]))
    events = sorted(answer["events"].items(), key=lambda item: -(item[1]["share"] or 0))
    part.table(
        "Events, and the share of the system's failures in which each occurs",
        ("event", "kind", "Pf", "share"),
        (
            (n, "given" if e["fixed"] else "limit state", probability(e["pf"]), share(e["share"]))
            for n, e in events
        ),
        labels=2,
    )
    part.table(
        "Minimal cut sets",
        ("events", "probability"),
        ((" & ".join(c["events"]), probability(c["probability"])) for c in answer["cut_sets"]),
        total=answer["cut_set_count"],
    )
    return part


def _series(answer: Data) -> Part:
    part = Part(f"Series of {answer['members']:,} members", ("series",), answer)
    part.fact("Limit state", answer["limit_state"])
    part.estimate(answer)
    part.fact("Dependence factor λ", number(answer["dependence_factor"], ".3g"))
    part.fact("Correlation of members", index(answer["rho"]))
    others = {
        "the worst member": answer["member"],
        "if members were independent": answer["independent"],
        "Gupta-Stuart": answer["gupta_stuart"],
    }
    if target := answer["target"]:
        part.fact(f"Target, β = {index(target['system']['beta'])}", _VERDICTS[target["met"]])
        others["what each member needs, by Gupta-Stuart"] = target["member"]
        others["what each member needs, if independent"] = target["member_if_independent"]
    rows = ((label, *estimate_cells(each)) for label, each in others.items() if each)
    part.table("For comparison", ("", *ESTIMATE_HEADER), rows)
    return part


def _progressive(answer: Data) -> Part:
    part = Part("Progressive collapse", ("progressive",), answer)
    part.estimate(answer)
    part.fact("Dropped paths add at most", probability(answer["truncated_probability"]))
    part.fact("Damaged states that were run", answer["states_run"] or None)
    part.table(
        "Failure sequences",
        ("sequence", "probability", "95% interval", "share"),
        (
            (
                " → ".join(each["order"]) or "(no member fails first)",
                *(probability(each["probability"]), interval(each["interval"])),
                share(each["probability"] / answer["pf"] if answer["pf"] else None),
            )
            for each in answer["sequences"]
        ),
    )
    members = sorted(answer["members"].items(), key=lambda item: -(item[1] or 0))
    rows = ((name, share(each)) for name, each in members)
    part.table("The share of collapses in which each member fails", ("member", "share"), rows)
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
    )
    return part
