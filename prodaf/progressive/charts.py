"""The tree of a progressive failure, and each member's share in it."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from prodaf.presentation import drawing
from prodaf.presentation.cells import Data
from prodaf.presentation.drawing import (
    BLUE,
    GREY,
    ORANGE,
)
from prodaf.presentation.parts import Chart

_MOST_BRANCHES = 10
_MOST_STEPS = 5


def charts(result: Data) -> Iterator[Chart]:
    progressive = result["progressive"]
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
