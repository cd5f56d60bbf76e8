"""How systems fail: the shares of their events, and the tree of a progressive failure."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from prodaf.report.figures import drawing
from prodaf.report.figures.chart import Chart, Data
from prodaf.report.figures.drawing import BLUE, GREY, ORANGE
from prodaf.report.figures.limit_states import confidence_charts

_MOST_BRANCHES = 10
_MOST_STEPS = 5


def charts(result: Data) -> Iterator[Chart]:
    yield from _system_charts(result.get("system", {}))
    yield from _progressive_charts(result.get("progressive", {}))
    if (series := result.get("series")) and series["pf"] is not None:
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


def _system_charts(system: Data) -> Iterator[Chart]:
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
    yield from confidence_charts(("system",), system.get("confidence") or {})


def _progressive_charts(progressive: Data) -> Iterator[Chart]:
    if sequences := progressive.get("sequences"):
        yield Chart(
            ("progressive",),
            "failure_tree",
            "Failure tree",
            "Members fail from left to right, up to collapse with the probability at the end; "
            "the thicker a branch, the likelier it is.",
            partial(_tree, sequences),
        )
    if any((members := progressive.get("members", {})).values()):
        yield Chart(
            ("progressive",),
            "members",
            "Members in the collapse",
            "Each bar is the part of the collapses in which that member fails.",
            partial(drawing.bars, members, "share of the collapses", ".1%"),
        )


def _tree(sequences: list[Data]) -> Figure:
    ends = {tuple(each["order"]): each["probability"] or 0 for each in sequences[:_MOST_BRANCHES]}
    weights: dict[tuple[str, ...], float] = {}
    for order, probability in ends.items():
        for length in range(len(order) + 1):
            weights[order[:length]] = weights.get(order[:length], 0) + probability

    def likeliest_first(order: tuple[str, ...]) -> list[tuple[float, str]]:
        return [(-weights[order[: i + 1]], member) for i, member in enumerate(order)]

    figure, axes = drawing.panel("", height=1.0 + 0.36 * len(ends), left=0.15)
    depth = max(1, min(_MOST_STEPS, max(map(len, ends))))
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": GREY}
    node = partial(axes.text, ha="center", va="center", fontsize=8, bbox=box)
    node(0, 0, "intact")
    rows: dict[tuple[str, ...], int] = {(): 0}
    for row, order in enumerate(sorted(ends, key=likeliest_first)):
        for step in range(1, min(len(order), depth) + 1):
            is_cut = step == depth < len(order)
            if (path := order if is_cut else order[:step]) in rows:
                continue
            rows[path], width = row, 0.7 + 4 * weights[path] / (weights[()] or 1)
            corner = [rows[order[: step - 1]], row, row]
            axes.plot([step - 1, step - 1, step], corner, color=BLUE, linewidth=width)
            label = f"{len(order) - step + 1} more" if is_cut else order[step - 1]
            node(step, row, drawing.literal(label, 56 // (depth + 1)))
        axes.plot([min(len(order), depth), depth + 0.5], [row, row], ":", color=GREY, linewidth=1)
        axes.text(depth + 0.55, row, f"{ends[order]:.2e}", va="center", fontsize=9, color=ORANGE)
    if len(sequences) > len(ends):
        figure.text(0.5, 0.03, f"the {len(ends)} likeliest sequences", ha="center", fontsize=9)
    axes.set(xlim=(-0.4, 1.15 * depth + 0.8), ylim=(len(ends) - 0.5, -0.5))
    axes.set_axis_off()
    return figure
