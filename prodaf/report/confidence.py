"""A confidence bound as plain text for the terminal."""

import math
from collections.abc import Iterator

from prodaf.confidence.results import ConfidenceResult
from prodaf.report.cells import indented, number, probability, table
from prodaf.results import Result

_MOST_ROWS = 8


def confidence_blocks(result: Result) -> Iterator[Iterator[str]]:
    for name, answer in result.limit_states.items():
        if answer.confidence:
            yield confidence_lines(name, answer.confidence)
    if result.system and result.system.confidence:
        yield confidence_lines("the system", result.system.confidence)


def confidence_lines(name: str, bound: ConfidenceResult) -> Iterator[str]:
    verdict = "converged" if bound.converged else "NOT CONVERGED"
    yield f"Confidence in {name}: {verdict} ({bound.method}, {bound.basis})"
    level = f"{100 * bound.level:g}%"
    if math.isnan(bound.beta_lower):
        yield "  no bound"
    else:
        for label, pf, beta in (
            (f"{level} bound", bound.pf_upper, bound.beta_lower),
            ("median", bound.pf_median, bound.beta_median),
            ("predictive", bound.pf_predictive, bound.beta_predictive),
        ):
            yield f"  {label + ':':<13}Pf = {probability(pf)}   beta = {number(beta, '.2f')}"
    if found := bound.sufficiency:
        yield (
            f"  sufficiency factor at Pf = {found.target_pf:g}: {number(found.factor, '.4f')}, "
            f"and at least {number(found.factor_lower, '.3f')} with {level} confidence"
        )
    yield from (f"  Warning: {warning}" for warning in bound.warnings)
    if more := bound.more_tests[:_MOST_ROWS]:
        rows = [(m.variable, number(m.beta_lower, ".2f"), number(m.gain, "+.2f")) for m in more]
        yield from indented(table((f"{more[0].tests} more tests of", "bound", "gain"), rows))
