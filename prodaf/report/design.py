"""An optimised design as plain text."""

from collections.abc import Iterator

from prodaf.design.results import DesignResult
from prodaf.report.cells import indented, number, table
from prodaf.report.pareto import allocation_lines, front_lines


def design_lines(answer: DesignResult) -> Iterator[str]:
    yield f"Design: {'converged' if answer.converged else 'NOT CONVERGED'} ({answer.strategy})"
    yield f"  objective = {number(answer.objective, '.6g')}"
    yield from (f"  Warning: {warning}" for warning in answer.warnings)
    values = [
        (name, number(value, ".6g"), "{:g} to {:g}".format(*answer.bounds[name]))
        for name, value in answer.values.items()
    ]
    targets = [
        (label, number(each.achieved, ".4g"), _verdict(each.met, each.slack))
        for label, each in answer.targets.items()
    ]
    yield from indented(
        table(("design variable", "value", "bounds"), values),
        table(("target", "checked", "verdict"), targets),
    )
    yield from front_lines(answer.pareto) if answer.pareto else ()
    yield from allocation_lines(answer.allocation) if answer.allocation else ()


def _verdict(met: bool, slack: float) -> str:
    if not met:
        return "MISSED"
    return "met" if slack >= 0 else "met within the check's error"
