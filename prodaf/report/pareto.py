"""A Pareto front and an allocation as plain text."""

from collections.abc import Iterator

from prodaf.design.robust.results import Allocation, ParetoFront
from prodaf.report.cells import indented, number, probability, table


def front_lines(front: ParetoFront) -> Iterator[str]:
    first = front.points[0]
    rows = [
        (
            "*" if index == front.chosen else "",
            *(number(value, ".5g") for value in (*point.values.values(), point.objective)),
            probability(point.against) if front.against == "pf" else number(point.against, ".4f"),
            *(number(value, ".3f") for value in point.details.values()),
            "" if point.converged else "NOT CONVERGED",
        )
        for index, point in enumerate(front.points)
    ]
    yield ""
    yield f"  Pareto front against the {front.against} of {front.of} ({front.method})"
    yield f"  * is the {front.chosen_as}: it heads the result, and it alone is checked"
    header = ("", *first.values, "objective", front.against, *first.details, "")
    yield from indented(table(header, rows))


def allocation_lines(allocation: Allocation) -> Iterator[str]:
    yield ""
    yield (
        f"  Allocation ({allocation.rule}) of the system's Pf of "
        f"{probability(allocation.target_pf)}; fixed events take {probability(allocation.fixed_pf)}"
    )
    rows = [
        (
            f"{place}{' (taken)' if each.allocated == allocation.allocated else ''}",
            *map(probability, each.allocated.values()),
            number(each.objective, ".6g"),
            probability(each.system_pf),
        )
        for place, each in enumerate(allocation.rounds, 1)
    ]
    header = ("round", *allocation.rounds[0].allocated, "objective", "system Pf")
    yield from indented(table(header, rows))
