"""How an optimised design is shown."""

from collections.abc import Iterator

from prodaf.presentation.answers import Answer
from prodaf.presentation.cells import (
    Data,
    caveat,
    index,
    interval,
    number,
    probability,
    value,
)
from prodaf.presentation.parts import Part, Presentation
from prodaf.presentation.tables import only


def _parts(result: Data) -> Iterator[Part]:
    yield _design(design := result["design"])
    if "pareto" in design:
        yield _pareto(design["pareto"])
    if "allocation" in design:
        yield _allocation(design["allocation"])


def _design(answer: Data) -> Part:
    part = Part("Design", ("design",), answer, answer["strategy"])
    values, objective = answer["values"], answer["objective"]
    shown = (*values.items(), ("objective", objective))
    part.line = "design: " + ", ".join(f"{name}={number(x, '.4g')}" for name, x in shown)
    details = [f"The objective is {value(objective)}."]
    details += [f"It misses {target}." for target in answer["unmet"]]
    goals = answer.get("goals", {})
    details += [f"It does not reach the goal {n}." for n, each in goals.items() if not each["met"]]
    words = "\n".join(f"{name} = {value(x)}" for name, x in values.items())
    part.opening = Answer("The design", words or "No design", details)
    part.symbols({"objective": value(objective)})
    part.fact("missed", "; ".join(answer["unmet"]), is_detail=True)
    part.table(
        "Design variables",
        ("design variable", "value", "bounds"),
        ((n, value(x), _allowed(answer, n)) for n, x in values.items()),
    )
    part.table(
        "Targets, as the check of the final design found them",
        ("target", "checked", "verdict"),
        ((n, number(t["achieved"], ".4g"), _verdict(t)) for n, t in answer["targets"].items()),
    )
    part.table(
        "Goals, as the check found them",
        ("goal", "checked", "weight", "shortfall", "verdict"),
        (
            (
                *(label, number(goal["achieved"], ".4g"), number(goal["weight"], "g")),
                *(number(goal["shortfall"], ".3g"), "met" if goal["met"] else "not reached"),
            )
            for label, goal in answer.get("goals", {}).items()
        ),
    )
    part.table(
        "What the design's formulas read, as the check found it",
        ("statistic", "checked", "95% interval", "note"),
        (
            (label, value(each["value"]), interval(each["interval"], ".4g"), caveat(each))
            for label, each in answer.get("statistics", {}).items()
        ),
    )
    return part


def _allowed(answer: Data, name: str) -> str:
    bounds = interval(answer["bounds"][name], "g")
    if name in answer.get("listed", {}):
        return f"{bounds}, one of {len(answer['listed'][name])} values"
    return bounds + ", whole" * (name in answer.get("integers", ()))


def _verdict(target: Data) -> str:
    if not target["met"]:
        return "MISSED"
    return "met" if (target["slack"] or 0) >= 0 else "met within the check's error"


def _pareto(front: Data) -> Part:
    part = Part("Pareto front", ("design", "pareto"), method=front["method"])
    part.fact("against", f"the {front['against']} of {front['of']}")
    part.fact("chosen", f"the {front['chosen_as']}; it heads the result, and it alone is checked")
    first = front["points"][0]
    against = "greatest pf" if front.get("events") else front["against"]
    part.table(
        "",
        ("", *first["values"], "objective", against, *first["details"], "note"),
        (
            (
                "chosen" if place == front["chosen"] else "",
                *map(value, (*point["values"].values(), point["objective"])),
                (probability if front["against"] == "pf" else index)(point["against"]),
                *(*map(index, point["details"].values()), caveat(point)),
            )
            for place, point in enumerate(front["points"])
        ),
    )
    return part


def _allocation(answer: Data) -> Part:
    part = Part("Allocation of the system's Pf", ("design", "allocation"), method=answer["rule"])
    part.fact("target Pf", probability(answer["target_pf"]))
    part.fact("taken by fixed events", probability(answer["fixed_pf"]))
    part.table(
        "The Pf allowed to each limit state",
        ("round", *answer["allocated"], "objective", "system Pf"),
        (
            (
                f"{place}{' (taken)' * (each['allocated'] == answer['allocated'])}",
                *(probability(each["allocated"][name]) for name in answer["allocated"]),
                *(value(each["objective"]), probability(each["system_pf"])),
            )
            for place, each in enumerate(answer["rounds"], 1)
        ),
    )
    return part


DESIGN = Presentation(
    _parts,
    {
        "design": lambda r: [only(r["design"], "values", "objective", "converged", "warnings")],
        "design_history": lambda result: result["design"]["history"],
        "pareto": lambda result: result["design"].get("pareto", {}).get("points", ()),
    },
    "prodaf.design.charts:charts",
)
