"""The way to a design, design curves, Pareto fronts and safety factors."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prodaf.report.figures import drawing
from prodaf.report.figures.chart import Chart, Data
from prodaf.report.figures.drawing import BLUE, GREY, MOST_LINES, ORANGE, column, floats


def charts(result: Data) -> Iterator[Chart]:
    yield from _design_charts(result.get("design", {}))
    for name, found in result.get("factors", {}).get("limit_states", {}).items():
        variables = found["variables"].items()
        if factors := {f"{n} ({f['role']})": p for n, f in variables if (p := f["partial_factor"])}:
            yield Chart(
                ("factors", name),
                "factors",
                f"Partial factors: {name}",
                "A load's nominal value is multiplied by its factor, and a resistance's divided.",
                partial(drawing.bars, factors, "partial factor"),
            )
    solve = result.get("solve", {})
    if solve.get("curve"):
        yield Chart(
            ("solve",),
            "design_curve",
            f"Design curve: {solve['parameter']} against {solve['swept']}",
            "Each dot is a design that just meets the target; a cross did not converge.",
            partial(_design_curve, solve),
        )
    if solve.get("solution") and solve["solution"]["trials"]:
        yield Chart(
            ("solve",),
            "trials",
            f"Beta against {solve['parameter']}",
            "Each dot is a value that was analysed, and the answer is where they cross the target.",
            partial(_trials, solve),
        )
    if result.get("calibration", {}).get("situations"):
        yield Chart(
            ("calibration",),
            "calibration",
            "Beta with the calibrated factors",
            "The nearer the dots lie to the target, the more even the safety the factors give.",
            partial(_calibration, result["calibration"]),
        )


def _design_charts(design: Data) -> Iterator[Chart]:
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
            "No design on the front can be bettered in one measure without losing in the other; "
            "the ringed one heads the result, and a cross did not converge.",
            partial(_pareto, design["pareto"]),
        )


def _marked_line(axes: Axes, x: list[float], y: list[float], is_good: list[bool]) -> None:
    points, good = floats([x, y]), np.array(is_good, bool)
    axes.plot(*points, color=BLUE, linewidth=1)
    axes.plot(*points[:, good], "o", color=BLUE, markersize=4)
    axes.plot(*points[:, ~good], "x", color=ORANGE)


def _history(history: list[Data]) -> Figure:
    figure, axes = drawing.panel("step", "objective")
    # A search ends on its targets, and so a hair to either side of them.
    met = [not (floats(step["slacks"].values()) < -0.01).any() for step in history]
    _marked_line(axes, [*range(1, len(history) + 1)], [s["objective"] for s in history], met)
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
    _marked_line(axes, x, y, good)
    chosen = floats([x, y])[:, front["chosen"]]
    axes.plot(*chosen, "o", color=ORANGE, markersize=11, fillstyle="none")
    if front["against"] == "pf":
        drawing.logarithmic(axes, "y")
    return figure


def _design_curve(solve: Data) -> Figure:
    figure, axes = drawing.panel(solve["swept"], solve["parameter"])
    curve = sorted(solve["curve"], key=lambda solution: solution["at"])
    x, y, good = ([solution[key] for solution in curve] for key in ("at", "value", "converged"))
    _marked_line(axes, x, y, good)
    return figure


def _trials(solve: Data) -> Figure:
    figure, axes = drawing.panel(solve["parameter"], "beta")
    solution = solve["solution"]
    trials = floats(solution["trials"])
    axes.plot(*trials[np.argsort(trials[:, 0])].T, "-o", color=BLUE, markersize=4)
    axes.axhline(solve["target"]["beta"], color=GREY, linestyle="--", label="target")
    label = "answer" if solution["converged"] else "nearest, not converged"
    found = floats([solution["value"], solution["beta"]])
    axes.plot(*found, "o", color=ORANGE, markersize=11, fillstyle="none", label=label)
    drawing.legend(axes)
    return figure


def _calibration(calibration: Data) -> Figure:
    situations = calibration["situations"]
    constants = [each["constants"] for each in situations]
    varied = [name for name in constants[0] if len({each.get(name) for each in constants}) > 1]
    by_constant = len(varied) == 1 and all(varied[0] in each for each in constants)
    figure, axes = drawing.panel(varied[0] if by_constant else "situation", "beta")
    x = column(constants, varied[0]) if by_constant else np.arange(1.0, len(situations) + 1)
    axes.plot(x, column(situations, "beta"), "o", color=BLUE)
    axes.axhline(calibration["target"]["beta"], color=GREY, linestyle="--", label="target")
    drawing.span_at_least(axes, 0.4)
    if not by_constant:
        drawing.whole_numbers(axes.xaxis)
    drawing.legend(axes)
    return figure
