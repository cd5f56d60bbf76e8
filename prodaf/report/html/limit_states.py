"""The sections on limit states, and on the confidence in their answers."""

from collections.abc import Iterator

from prodaf.report.cells import number, probability
from prodaf.report.html.parts import (
    ESTIMATE_HEADER,
    Data,
    Part,
    assignments,
    estimate_cells,
    index,
    likeliest_first,
    share,
    value,
)

_MOST_DESIGN_POINTS = 4


def limit_state_parts(result: Data) -> Iterator[Part]:
    """The likeliest to fail first, after a table of all if there are several."""
    answers = result["limit_states"]
    parts = [_limit_state(name, answers[name]) for name in likeliest_first(answers)]
    if len(parts) > 1:
        overview = Part("Limit states", ("limit_states",))
        rows = (
            (p.place[1], p.status, p.answer["method"], *estimate_cells(p.answer)) for p in parts
        )
        overview.table("", ("limit state", "status", "method", *ESTIMATE_HEADER), rows, labels=3)
        yield overview
    for part in parts:
        yield part
        yield from confidence_parts(part.place[1], part)


def _limit_state(name: str, answer: Data) -> Part:
    part = Part(f"Limit state {name}", ("limit_states", name), answer)
    diagnostics = answer["diagnostics"]
    part.estimate(answer)
    if diagnostics.get("on_surrogate"):
        part.fact("Method", f"{answer['method']}, on the surrogate")
    part.fact("Margin at the target", value(diagnostics.get("quantile")))
    for note in answer.get("notes", ()):
        part.fact("Note", note)
    _variables(part, answer)
    if set(answer["estimates"]) - {answer["method"]}:
        rows = ((method, *estimate_cells(each)) for method, each in answer["estimates"].items())
        part.table("Estimates by method", ("method", *ESTIMATE_HEADER), rows)
    for each in (diagnostics, *diagnostics.get("methods", {}).values()):
        _surrogate(part, each)
    return part


def _variables(part: Part, answer: Data) -> None:
    point, alpha, importance, slopes = (
        answer[key] or {} for key in ("design_point", "alpha", "importance", "sensitivities")
    )
    names = sorted({**point, **importance, **slopes}, key=lambda n: -(importance.get(n) or 0))

    def slope(name: str, moment: str) -> str:
        found = slopes.get(name, {}).get(moment) or {}
        error = f" ± {found['beta_error']:.1g}" if found.get("beta_error") else ""
        return number(found.get("beta"), ".3g") + error

    part.table(
        "Design point, importance and sensitivities",
        ("variable", "design point", "alpha", "importance", "dβ/dmean", "dβ/dstd"),
        (
            (
                *(n, value(point.get(n)), number(alpha.get(n), "z.3f"), share(importance.get(n))),
                *(slope(n, "mean"), slope(n, "std")),
            )
            for n in names
        ),
    )
    if len(found := answer["design_points"]) > 1:
        points = found[:_MOST_DESIGN_POINTS]
        part.table(
            f"The nearest {len(points)} of {len(found)} design points",
            ("variable", *(f"at β = {index(each['beta'])}" for each in points)),
            ((n, *(value(each["values"].get(n)) for each in points)) for n in names),
        )


def _surrogate(part: Part, diagnostics: Data) -> None:
    rows = [
        (
            *(name, fit["model"], str(fit["runs"])),
            str(fit["pieces"]) if fit.get("pieces", 1) > 1 else "",
            *(index(fit["q2"]), share(fit["within_two_std"])),
        )
        for name, fit in diagnostics.get("cross_validation", {}).items()
    ]
    caption = "The surrogate's fit, leaving one run out at a time"
    if all(each.caption != caption for each in part.tables):  # compared methods share it
        header = ("output", "model", "runs", "smooth pieces", "Q²", "within 2 std")
        part.table(caption, header, rows, labels=2)
    part.table(
        "The last response surfaces",
        ("output", "transform", "runs", "R²", "leave-one-out R²"),
        (
            (
                *(name, fit["transform"], str(fit["runs"])),
                *(index(fit["r_squared"]), index(fit["leave_one_out_r_squared"])),
            )
            for name, fit in diagnostics.get("surfaces", {}).items()
        ),
        labels=2,
    )
    if "surfaces" in diagnostics:
        part.table(
            "Trust-region steps",
            ("step", "centre", "half-width", "β", "runs"),
            (
                (
                    *(str(place), assignments(step["centre"]), number(step["half_width"], ".3g")),
                    *(index(step["beta"]), str(step["runs"])),
                )
                for place, step in enumerate(diagnostics["steps"], 1)
            ),
            labels=2,
        )


def confidence_parts(name: str, owner: Part) -> Iterator[Part]:
    if not (bound := owner.answer.get("confidence")):
        return
    part = Part(f"Confidence in {name}", (*owner.place, "confidence"), bound)
    level = f"{100 * bound['level']:g}%"
    part.fact("Method", bound["method"])
    part.fact("Basis", bound["basis"])
    if found := bound["sufficiency"]:
        part.fact(f"Sufficiency factor at Pf = {found['target_pf']:g}", index(found["factor"]))
        part.fact(f"Its {level} lower bound", index(found["factor_lower"]))
    kinds = (
        (f"{level} bound", "pf_upper", "beta_lower"),
        ("median", "pf_median", "beta_median"),
        ("predictive", "pf_predictive", "beta_predictive"),
    )
    rows = ((label, probability(bound[pf]), index(bound[beta])) for label, pf, beta in kinds)
    part.table("Allowing for the uncertain inputs", ("", "Pf", "β"), rows)
    part.table(
        "What more tests would give",
        ("variable", "more tests", "bound on β", "gain"),
        (
            (m["variable"], str(m["tests"]), index(m["beta_lower"]), number(m["gain"], "+.2f"))
            for m in bound["more_tests"]
        ),
    )
    yield part
