"""The probability of collapse and its leading sequences, as text."""

from collections.abc import Iterator

from prodaf.progressive.results import ProgressiveResult
from prodaf.report.cells import estimate_text, interval_text

_MOST_SEQUENCES = 8


def progressive_lines(answer: ProgressiveResult) -> Iterator[str]:
    verdict = "converged" if answer.converged else "NOT CONVERGED"
    yield f"Progressive collapse: {verdict} ({answer.method})"
    yield f"  {estimate_text(answer)}"
    yield f"  95% interval of Pf: {interval_text(answer.pf_interval)}"
    yield f"  Dropped paths can add at most {answer.truncated_probability:.1e}"
    if answer.states_run:
        yield f"  {answer.solver_runs} solver runs in {answer.states_run} states"
    yield from (f"  Warning: {warning}" for warning in answer.warnings)
    if answer.sequences:
        yield ""
        yield "  probability    share   sequence"
    for each in answer.sequences[:_MOST_SEQUENCES]:
        order = " -> ".join(each.order) or "(no member fails first)"
        yield f"  {each.probability:11.3e}   {each.probability / answer.pf:6.1%}   {order}"
