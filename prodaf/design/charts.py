"""The way to a design, and Pareto fronts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from prodaf.presentation import drawing
from prodaf.presentation.cells import Data
from prodaf.presentation.drawing import (
    GREY,
    MOST_LINES,
    ORANGE,
    floats,
)
from prodaf.presentation.parts import Chart


def charts(result: Data) -> Iterator[Chart]:
    design = result["design"]
    # Behind a front are many searches, which differ in their objectives and targets.
    if (history := design.get("history")) and "pareto" not in design:
        yield Chart(
            ("design",),
            "design_history",
            "The objective, step by step",
            "Each mark is a design on the way; a cross was judged to fall short of a target.",
            partial(_history, history),
        )
        if any(step["slacks"] for step in history):
            yield Chart(
                ("design",),
                "design_targets",
                "The targets, step by step",
                "A target is met where its line is at or above zero.",
                partial(_slacks, history),
            )
    if design.get("pareto", {}).get("points"):
        yield Chart(
            ("design",),
            "pareto",
            "Pareto front",
            "No design on the front can be bettered in one measure without losing in another; "
            "the ringed one heads the result, and a cross did not converge.",
            partial(_modes if design["pareto"].get("events") else _pareto, design["pareto"]),
        )


def _history(history: list[Data]) -> Figure:
    figure, axes = drawing.panel("step", "objective")
    # A search ends on its targets, and so a hair to either side of them.
    met = [not (floats(step["slacks"].values()) < -0.01).any() for step in history]
    drawing.marked_line(axes, [*range(1, len(history) + 1)], [s["objective"] for s in history], met)
    drawing.whole_numbers(axes.xaxis)
    return figure


def _slacks(history: list[Data]) -> Figure:
    names = list(dict.fromkeys(name for step in history for name in step["slacks"]))
    slacks = {name: floats(step["slacks"].get(name) for step in history) for name in names}
    tightest = sorted(names, key=lambda name: np.nan_to_num(slacks[name][-1], nan=np.inf))
    note = f" (the {MOST_LINES} tightest of {len(names)} targets)" * (len(names) > MOST_LINES)
    figure, axes = drawing.panel(f"step{note}", "slack")
    for name in tightest[:MOST_LINES]:
        steps = range(1, len(history) + 1)
        axes.plot(steps, slacks[name], "-o", markersize=3, label=drawing.literal(name, 30))
    axes.axhline(0, color=GREY, linewidth=1)
    drawing.whole_numbers(axes.xaxis)
    drawing.legend(axes)
    return figure


def _pareto(front: Data) -> Figure:
    measure = "Pf" if front["against"] == "pf" else front["against"]
    figure, axes = drawing.panel("objective", f"{measure} of {front['of']}")
    x, y, good = (
        [p[key] for p in front["points"]] for key in ("objective", "against", "converged")
    )
    drawing.marked_line(axes, x, y, good)
    chosen = floats([x, y])[:, front["chosen"]]
    axes.plot(*chosen, "o", color=ORANGE, markersize=11, fillstyle="none")
    if front["against"] == "pf":
        drawing.logarithmic(axes, "y")
    if 0 < 100 * floats(x).min() < floats(x).max():  # as when the objective is a Pf too
        drawing.logarithmic(axes, "x")
    return figure


def _modes(front: Data) -> Figure:
    """Each design is a column of marks, one for each event."""
    figure, axes = drawing.panel("objective", "reliability index")
    costs = floats(point["objective"] for point in front["points"])
    for name in front["events"][:MOST_LINES]:
        betas = floats(point["details"][f"beta of {name}"] for point in front["points"])
        axes.plot(costs, betas, "o", markersize=4, label=drawing.literal(name, 30))
        chosen = costs[front["chosen"]], betas[front["chosen"]]
        axes.plot(*chosen, "o", color=ORANGE, markersize=11, fillstyle="none")
    drawing.legend(axes)
    return figure
