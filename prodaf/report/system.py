"""A system's result as plain text for the terminal."""

import math
from collections.abc import Iterator, Sequence

from prodaf.report.cells import indented, interval_text, number, probability, table
from prodaf.systems.results import SystemResult

_MOST_ROWS = 10


def system_lines(answer: SystemResult) -> Iterator[str]:
    yield f"System: {'converged' if answer.converged else 'NOT CONVERGED'} ({answer.method})"
    if answer.failure:
        yield f"  fails if {answer.failure}"
    if math.isnan(answer.pf):
        yield "  no estimate"
    else:
        yield f"  Pf = {probability(answer.pf)}   beta = {number(answer.beta, '.4f')}"
        if not answer.pf_interval:
            yield "  no interval: this answer has no error estimate"
    for label, ends in (
        ("95% interval of Pf", answer.pf_interval),
        ("simple bounds", answer.simple_bounds),
        ("Ditlevsen bounds", answer.ditlevsen_bounds),
    ):
        if ends:
            yield f"  {label}: {interval_text(ends)}"
    if answer.independent_pf is not None:
        yield f"  independent events would give {probability(answer.independent_pf)}"
    yield from (f"  Warning: {warning}" for warning in answer.warnings)
    events = [
        (name, probability(event.pf), number(event.share, ".1%"))
        for name, event in sorted(answer.events.items(), key=lambda item: -(item[1].share or 0))
    ]
    cut_sets = [(" & ".join(c.events), number(c.probability, ".3e")) for c in answer.cut_sets]
    yield from indented(
        _first_rows(("event", "Pf", "share"), events, len(events)),
        _first_rows(("minimal cut set", "probability"), cut_sets, answer.cut_set_count),
    )


def _first_rows(header: Sequence[str], rows: Sequence[Sequence[str]], count: int) -> Iterator[str]:
    shown = rows[:_MOST_ROWS]
    yield from table(header, shown)
    if count > len(shown):
        yield f"and {count - len(shown):,} more"
