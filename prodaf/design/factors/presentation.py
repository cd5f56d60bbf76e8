"""How safety factors, solved parameters and calibrations are shown."""

from collections.abc import Iterator

from prodaf.presentation.answers import Answer, one_line_answer
from prodaf.presentation.cells import (
    ESTIMATE_HEADER,
    Data,
    assignments,
    caveat,
    estimate_cells,
    index,
    number,
    value,
)
from prodaf.presentation.parts import Part, Presentation
from prodaf.presentation.tables import HEADLINE, named, only


def _factor_parts(result: Data) -> Iterator[Part]:
    for name, found in result["factors"]["limit_states"].items():
        part = Part(f"Safety factors of {name}", ("factors", name), found)
        _factors(part, found)
        yield part


def _factors(part: Part, found: Data) -> None:
    part.fact(f"check on nominal values, for beta = {index(found['beta'])}", found["check"])
    part.table(
        "Factors",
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


def _solve(result: Data) -> Iterator[Part]:
    answer = result["solve"]
    parameter, swept, beta = answer["parameter"], answer["swept"], answer["target"]["beta"]
    goal = f"{parameter} for beta = {index(beta)} in {answer['limit_state']}"
    part = Part(f"{'Design curve' if swept else 'Value'} of {goal}", ("solve",), answer)
    subject = f"For β = {number(beta, '.3g')} in {answer['limit_state']}"
    if found := answer["solution"]:
        details = [] if found["converged"] else ["This is only the nearest value that was tried."]
        part.opening = Answer(subject, f"{parameter} = {value(found['value'])}", details)
        part.line = f"solve: {parameter}={value(found['value'])}, {one_line_answer(found)}"
        part.symbols({parameter: value(found["value"])})
        part.estimate(found)
        if found["factors"]:
            _factors(part, found["factors"])
    elif curve := answer["curve"]:
        points = [
            f"{parameter} = {value(each['value'])} at {swept} = {value(each['at'])}"
            + " (not converged)" * (not each["converged"])
            for each in curve
        ]
        part.opening = Answer(
            subject, f"{parameter} against {swept}", points[:: len(curve) - 1 or 1]
        )
        part.line = f"solve: {', '.join(points)}"
    factors = [(each["factors"] or {}).get("variables", {}) for each in answer["curve"]]
    names: Data = max(factors, key=len, default={})
    part.table(
        "",
        (swept, parameter, "beta", *(f"factor on {n}" for n in names), "note"),
        (
            (
                *(value(each["at"]), value(each["value"]), index(each["beta"])),
                *(index(own.get(n, {}).get("partial_factor")) for n in names),
                caveat(each),
            )
            for each, own in zip(answer["curve"], factors, strict=True)
        ),
        labels=0,
    )
    yield part


def _calibration(result: Data) -> Iterator[Part]:
    answer = result["calibration"]
    part = Part(f"Calibration of {answer['limit_state']}", ("calibration",), answer)
    if check := answer["check"]:
        part.opening = Answer("The calibrated check on nominal values", check)
        part.line = f"calibration: {check}"
    part.fact("check on nominal values", check)
    beta, deviation = index(answer["target"]["beta"]), index(answer["deviation"])
    part.symbols({"target beta": beta, "rms deviation": deviation})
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
    yield part


def _factor_rows(result: Data) -> Iterator[Data]:
    for name, found in result["factors"]["limit_states"].items():
        yield from ({"limit_state": name, **row} for row in named("variable", found["variables"]))


def _solve_rows(result: Data) -> Iterator[Data]:
    for solution in filter(None, result["solve"]["curve"] or [result["solve"]["solution"]]):
        yield only(solution, "at", "value", *HEADLINE)


_CHARTS = "prodaf.design.factors.charts"
FACTORS = Presentation(_factor_parts, {"factors": _factor_rows}, f"{_CHARTS}:factor_charts")
SOLVE = Presentation(_solve, {"solve": _solve_rows}, f"{_CHARTS}:solve_charts")
CALIBRATION = Presentation(
    _calibration,
    {"calibration": lambda result: result["calibration"]["situations"]},
    f"{_CHARTS}:calibration_charts",
)
