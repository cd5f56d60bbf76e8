"""A series system's answer as plain text."""

from collections.abc import Iterator

from prodaf.report.cells import estimate_text, interval_text
from prodaf.systems.series.results import SeriesResult

_VERDICTS = {True: "met", False: "missed", None: "within the interval, so undecided"}


def series_lines(answer: SeriesResult) -> Iterator[str]:
    verdict = "converged" if answer.converged else "NOT CONVERGED"
    yield f"Series system of {answer.members:,} members ({answer.limit_state}): {verdict}"
    if answer.pf_interval:
        yield f"  {estimate_text(answer)}"
        yield f"  95% interval of Pf: {interval_text(answer.pf_interval)}"
    yield from (f"  Warning: {warning}" for warning in answer.warnings)
    if answer.member and answer.independent:
        yield f"  worst member:   {estimate_text(answer.member)}"
        factor = f"lambda = {answer.dependence_factor:.3g}"
        yield f"  if independent: {estimate_text(answer.independent)}   {factor}"
    if answer.gupta_stuart:
        yield f"  Gupta-Stuart:   {estimate_text(answer.gupta_stuart)}   rho = {answer.rho:.4f}"
    if target := answer.target:
        yield f"  the target, beta = {target.system.beta:.4f}, is {_VERDICTS[target.met]}"
        if target.member:
            yield f"  by Gupta-Stuart it needs beta = {target.member.beta:.4f} in each member"
