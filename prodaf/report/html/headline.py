"""The opening of the report: the answer in plain words, and whether to trust it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from prodaf.report.cells import number, probability
from prodaf.report.html.parts import Data, Part, likeliest_first, value

_MOST_ANSWERS = 3
_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


@dataclass(frozen=True)
class Answer:
    subject: str
    words: str
    details: Sequence[str] = ()
    has_no_error_estimate: bool = False


@dataclass(frozen=True)
class Verdict:
    level: str  # "good", "caution" or "bad"
    title: str
    reasons: Sequence[str]


def odds(pf: float) -> str:
    """A probability in words, to two digits.

    >>> [odds(pf) for pf in (1.11e-3, 4e-7, 0.75, 0.9999, 1e-30)]
    ['1 in 900', '1 in 2.5 million', '75 in 100', '100 in 100', '1 in 1e+30']
    """
    if pf < 1e-300:
        return "0"
    if pf > 0.1:
        return f"{100 * pf:.0f} in 100"
    count = float(f"{1 / pf:.2g}")
    if count >= 1e15:
        return f"1 in {count:g}"
    for scale, name in _SCALES:
        if count >= scale:
            return f"1 in {count / scale:g} {name}"
    return f"1 in {count:,.0f}"


def answers(result: Data) -> Iterator[Answer]:
    yield from _choices(result)
    wholes = {"progressive": "Chance of collapse", "series": "Chance that any member fails"}
    if "method" in result.get("system", {}):  # else it only repeats the series
        wholes["system"] = "Chance that the system fails"
    found = [_chance(subject, result[key]) for key, subject in wholes.items() if key in result]
    yield from found
    if not found:
        names = likeliest_first(result["limit_states"])
        for name in names[:_MOST_ANSWERS]:
            yield _chance(f"Chance of failure: {name}", result["limit_states"][name])
        if rest := names[_MOST_ANSWERS:]:
            pf = result["limit_states"][rest[0]]["pf"]
            words = "See the table" if pf is None else f"each at most about {odds(pf)}"
            yield Answer(f"Other limit states ({len(rest):,})", words)


def _choices(result: Data) -> Iterator[Answer]:
    if design := result.get("design"):
        details = [f"The objective is {value(design['objective'])}."]
        details += [f"It misses {target}." for target in design["unmet"]]
        values = "\n".join(f"{name} = {value(x)}" for name, x in design["values"].items())
        yield Answer("The design", values or "No design", details)
    if (solve := result.get("solve")) and (found := solve["solution"]):
        subject = f"For β = {number(solve['target']['beta'], '.3g')} in {solve['limit_state']}"
        details = [] if found["converged"] else ["This is only the nearest value that was tried."]
        yield Answer(subject, f"{solve['parameter']} = {value(found['value'])}", details)
    if (code := result.get("calibration")) and code["check"]:
        yield Answer("The calibrated check on nominal values", code["check"])


def _chance(subject: str, answer: Data) -> Answer:
    pf, ends, diagnostics = answer["pf"], answer.get("pf_interval"), answer.get("diagnostics", {})
    if (quantile := diagnostics.get("quantile")) is not None:
        words = f"{'Meets' if diagnostics['met'] else 'Misses'} its target"
        return Answer(subject, words, [f"The margin at the target is {value(quantile)}."], True)
    if pf is None:
        return Answer(subject, "No estimate")
    details = [f"Pf = {probability(pf)}"]
    if answer["beta"] is not None:
        details[0] += f", reliability index β = {answer['beta']:.2f}"
    if ends and None not in ends:
        low, high = map(odds, ends)
        words = f"{low} to {high}" if low != high else " to ".join(map(probability, ends))
        details.append(f"95% interval: {words}")
    else:
        details.append("No interval: this answer has no error estimate.")
    if (bound := answer.get("confidence")) and bound["pf_upper"] is not None:
        details.append(
            f"Allowing for the uncertain inputs: no worse than {odds(bound['pf_upper'])}, "
            f"with {100 * bound['level']:g}% confidence."
        )
    if not answer["converged"]:
        details.append("This figure did not converge.")
    return Answer(subject, f"about {odds(pf)}" if pf else "No failure found", details, not ends)


def warnings(result: Data, parts: Sequence[Part]) -> list[str]:
    """Every warning in the result, once; those of what did not converge lead."""
    ordered = sorted(parts, key=lambda part: part.status != "not converged")
    of_parts = (f"{part.title}: {text}" for part in ordered for text in part.warnings)
    return list(dict.fromkeys([*result["warnings"], *of_parts]))


def verdict(result: Data, found: Sequence[Answer], has_warnings: bool) -> Verdict:
    if not result["converged"]:
        return Verdict("bad", "Do not rely on this result", ["The analysis did not converge."])
    reasons = []
    if any(each.has_no_error_estimate for each in found):
        reasons.append("The method gives no error estimate; confirm it with one that does.")
    if failed := result["solver_runs"]["failed"]:
        reasons.append(f"{failed:,} of {result['solver_runs']['total']:,} solver runs failed.")
    if has_warnings:
        reasons.append("Read the warnings before you rely on it.")
    if reasons:
        return Verdict("caution", "Converged, with reservations", reasons)
    scope = "The answer holds for the models and distributions that the study states."
    return Verdict("good", "Converged, with no warning", [scope])
