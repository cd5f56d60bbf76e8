"""Partial factors, design curves and calibrations."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from prodaf.presentation import drawing
from prodaf.presentation.cells import Data
from prodaf.presentation.drawing import (
    BLUE,
    GREY,
    ORANGE,
    column,
    floats,
)
from prodaf.presentation.parts import Chart


def factor_charts(result: Data) -> Iterator[Chart]:
    for name, found in result["factors"]["limit_states"].items():
        variables = found["variables"].items()
        if factors := {f"{n} ({f['role']})": p for n, f in variables if (p := f["partial_factor"])}:
            yield Chart(
                ("factors", name),
                "factors",
                f"Partial factors: {name}",
                "A load's nominal value is multiplied by its factor, and a resistance's divided.",
                partial(drawing.bars, factors, "partial factor"),
            )


def solve_charts(result: Data) -> Iterator[Chart]:
    solve = result["solve"]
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


def calibration_charts(result: Data) -> Iterator[Chart]:
    if result["calibration"]["situations"]:
        yield Chart(
            ("calibration",),
            "calibration",
            "Beta with the calibrated factors",
            "The nearer the dots lie to the target, the more even the safety the factors give.",
            partial(_calibration, result["calibration"]),
        )


def _design_curve(solve: Data) -> Figure:
    figure, axes = drawing.panel(solve["swept"], solve["parameter"])
    curve = sorted(solve["curve"], key=lambda solution: solution["at"])
    x, y, good = ([solution[key] for solution in curve] for key in ("at", "value", "converged"))
    drawing.marked_line(axes, x, y, good)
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
