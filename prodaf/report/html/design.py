"""The sections on designs, solved parameters, safety factors and calibration."""

from collections.abc import Iterator

from prodaf.report.cells import number, probability
from prodaf.report.html.parts import (
    ESTIMATE_HEADER,
    Data,
    Part,
    assignments,
    doubt,
    estimate_cells,
    index,
    interval,
    value,
)


def design_parts(result: Data) -> Iterator[Part]:
    if design := result.get("design"):
        yield _design(design)
        if "pareto" in design:
            yield _pareto(design["pareto"])
        if "allocation" in design:
            yield _allocation(design["allocation"])
    if "solve" in result:
        yield _solve(result["solve"])
    if "calibration" in result:
        yield _calibration(result["calibration"])
    if factors := result.get("factors"):
        part = Part("Safety factors", ("factors",), factors)
        for name, found in factors["limit_states"].items():
            _factors(part, name, found)
        yield part


def _design(answer: Data) -> Part:
    part = Part("Design", ("design",), answer)
    part.fact("Strategy", answer["strategy"])
    part.fact("Objective", value(answer["objective"]))
    part.fact("Missed", "; ".join(answer["unmet"]))
    part.table(
        "Design variables",
        ("variable", "value", "bounds"),
        ((n, value(x), interval(answer["bounds"][n], "g")) for n, x in answer["values"].items()),
    )
    part.table(
        "Targets, as the check of the final design found them",
        ("target", "checked", "verdict"),
        ((n, number(t["achieved"], ".4g"), _verdict(t)) for n, t in answer["targets"].items()),
    )
    return part


def _verdict(target: Data) -> str:
    if not target["met"]:
        return "MISSED"
    return "met" if (target["slack"] or 0) >= 0 else "met within the check's error"


def _pareto(front: Data) -> Part:
    part = Part("Pareto front", ("design", "pareto"))
    part.fact("Against", f"the {front['against']} of {front['of']}")
    part.fact("Method", front["method"])
    part.notes.append(f"The {front['chosen_as']} heads the result, and it alone is checked.")
    first = front["points"][0]
    part.table(
        "",
        ("", *first["values"], "objective", front["against"], *first["details"], "note"),
        (
            (
                "chosen" if place == front["chosen"] else "",
                *map(value, (*point["values"].values(), point["objective"])),
                (probability if front["against"] == "pf" else index)(point["against"]),
                *(*map(index, point["details"].values()), doubt(point)),
            )
            for place, point in enumerate(front["points"])
        ),
    )
    return part


def _allocation(answer: Data) -> Part:
    part = Part("Allocation of the system's Pf", ("design", "allocation"))
    part.fact("Rule", answer["rule"])
    part.fact("Target Pf", probability(answer["target_pf"]))
    part.fact("Taken by fixed events", probability(answer["fixed_pf"]))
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


def _factors(part: Part, name: str, found: Data) -> None:
    check = f": {found['check']}" if found["check"] else ""
    part.table(
        f"Factors of {name}, for β = {index(found['beta'])}{check}",
        ("variable", "role", "basis", "nominal", "design", "partial factor", "multiplier"),
        (
            (
                *(n, f["role"], f["basis"], value(f["nominal"]), value(f["design_value"])),
                *(index(f["partial_factor"]), index(f["multiplier"])),
            )
            for n, f in found["variables"].items()
        ),
        labels=3,
    )


def _solve(answer: Data) -> Part:
    parameter = answer["parameter"]
    kind = "Design curve" if answer["swept"] else "Value"
    part = Part(f"{kind} of {parameter}", ("solve",), answer)
    part.fact("Target", f"β = {index(answer['target']['beta'])} in {answer['limit_state']}")
    if found := answer["solution"]:
        part.fact(f"Value of {parameter}", value(found["value"]))
        part.estimate(found)
        if found["factors"]:
            _factors(part, answer["limit_state"], found["factors"])
    factors = [(each["factors"] or {}).get("variables", {}) for each in answer["curve"]]
    names: Data = max(factors, key=len, default={})
    part.table(
        "",
        (answer["swept"], parameter, "β", *(f"factor on {n}" for n in names), "note"),
        (
            (
                *(value(each["at"]), value(each["value"]), index(each["beta"])),
                *(index(own.get(n, {}).get("partial_factor")) for n in names),
                doubt(each),
            )
            for each, own in zip(answer["curve"], factors, strict=True)
        ),
        labels=0,
    )
    return part


def _calibration(answer: Data) -> Part:
    part = Part(f"Calibration of {answer['limit_state']}", ("calibration",), answer)
    part.fact("Check on nominal values", answer["check"])
    part.fact("Target β", index(answer["target"]["beta"]))
    part.fact("Rms deviation from it", index(answer["deviation"]))
    part.table(
        "Factors",
        ("variable", "role", "basis", "partial factor", "multiplier", "note"),
        (
            (
                *(n, f["role"], f["basis"], index(f["partial_factor"]), index(f["multiplier"])),
                "fixed" * f["fixed"],
            )
            for n, f in answer["factors"].items()
        ),
        labels=3,
    )
    part.table(
        "Design situations",
        ("situation", "weight", answer["parameter"], *ESTIMATE_HEADER),
        (
            (assignments(s["constants"]), index(s["weight"]), value(s["value"]), *estimate_cells(s))
            for s in answer["situations"]
        ),
    )
    return part
