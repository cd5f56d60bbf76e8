"""The events behind a system's failure."""

from collections.abc import Iterator
from functools import partial

from prodaf.presentation import drawing
from prodaf.presentation.cells import Data
from prodaf.presentation.parts import Chart


def charts(result: Data) -> Iterator[Chart]:
    system = result["system"]
    if shares := {name: e["share"] for name, e in system.get("events", {}).items() if e["share"]}:
        yield Chart(
            ("system",),
            "shares",
            "Shares in the system's failure",
            "Each bar is the part of the system's failures in which that event occurs, so they "
            "may add up to more than 100%.",
            partial(drawing.bars, shares, "share of the system's failures", ".1%"),
        )
    cuts = [cut for cut in system.get("cut_sets", ()) if cut["probability"]]
    if len(cuts) > 1:
        entries = {" & ".join(cut["events"]): (cut["probability"], None) for cut in cuts}
        yield Chart(
            ("system",),
            "cut_sets",
            "The likeliest cut sets",
            "Each row is a least group of events that fails the system if all of them occur.",
            partial(drawing.probabilities, entries, "probability"),
        )
