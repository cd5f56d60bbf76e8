"""A series' Pf beside its approximations."""

from collections.abc import Iterator
from functools import partial

from prodaf.presentation import drawing
from prodaf.presentation.cells import Data
from prodaf.presentation.parts import Chart


def charts(result: Data) -> Iterator[Chart]:
    if (series := result["series"])["pf"] is not None:
        known = {
            "likeliest member": series["member"],
            "all members": series,
            "Gupta-Stuart": series["gupta_stuart"],
            "if independent": series["independent"],
        }
        entries = {k: (e["pf"], e["pf_interval"]) for k, e in known.items() if e and e["pf"]}
        if entries:
            yield Chart(
                ("series",),
                "series",
                "Members in series",
                "The more the members have in common, the nearer the probability that any fails "
                "lies to that of one member.",
                partial(drawing.probabilities, entries, "probability of failure"),
            )
