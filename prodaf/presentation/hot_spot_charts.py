"""Beta along a member or in time, or on a mesh."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from prodaf.presentation import drawing
from prodaf.presentation.cells import Data
from prodaf.presentation.drawing import BLUE, GREY, ORANGE
from prodaf.presentation.hot_spots import heading, label
from prodaf.presentation.parts import Chart

_MOST_NAMED = 5


def charts(section: tuple[str, ...], answer: Data) -> Iterator[Chart]:
    if not (hot_spots := answer.get("hot_spots")):
        return
    if "label" in hot_spots["chart"]:
        draw = partial(_along, hot_spots, answer["beta"])
        caption = "Each entry's own beta; the lower, the likelier it is to fail."
    else:
        draw = partial(_on_mesh, hot_spots)
        caption = "The least beta through the depth of the mesh; the darkest is likeliest to fail."
    caption += f" Above {hot_spots['beta_ceiling']:.1f} it is not resolved, and is grey."
    yield Chart(section, "hot_spots", f"Where it fails: {section[-1]}", caption, draw)


def _along(hot_spots: Data, whole: float | None) -> Figure:
    places, beta = (drawing.floats(hot_spots["chart"][key]) for key in ("label", "beta"))
    figure, axes = drawing.panel(heading(hot_spots), "beta")
    is_resolved = beta < hot_spots["beta_ceiling"] - 1e-3
    if hot_spots["kind"] != "time":
        drawing.whole_numbers(axes.xaxis)
    if len(places) > 100:
        axes.plot(places, beta, color=BLUE, linewidth=0.6)
    size = 2 if len(places) > 100 else 4
    axes.plot(places[is_resolved], beta[is_resolved], "o", color=BLUE, markersize=size)
    axes.plot(places[~is_resolved], beta[~is_resolved], "o", color=GREY, markersize=size)
    if whole is not None:
        axes.axhline(whole, color=ORANGE, linewidth=1, label="the whole limit state")
        drawing.legend_below(figure)
    return figure


def _on_mesh(hot_spots: Data) -> Figure:
    chart, ceiling = hot_spots["chart"], hot_spots["beta_ceiling"]
    names = [name for name in "xyz" if name in chart]
    x, y, beta = (drawing.floats(chart[key]) for key in (names[0], names[-1], "beta"))
    figure, axes = drawing.panel(names[0], names[-1])
    figure.subplots_adjust(right=0.9)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(False)
    order = np.argsort(-beta)
    hot = order[beta[order] < ceiling - 1e-3]
    axes.scatter(x, y, s=9, color="#d9d9d9", linewidths=0)
    drawn = axes.scatter(x[hot], y[hot], s=26, c=beta[hot], cmap="magma", vmax=ceiling + 0.2)
    figure.colorbar(drawn, ax=axes, label="beta", fraction=0.05)
    named = np.empty((0, 2))
    for spot in hot_spots["spots"]:
        at = np.array([spot["coordinates"]["xyz".index(name)] for name in (names[0], names[-1])])
        gap = np.linalg.norm(named - at, axis=1).min(initial=np.inf)
        if len(named) < _MOST_NAMED and gap > max(np.ptp(x), np.ptp(y)) / 8:
            text = f"{heading(hot_spots)} {label(spot)}"
            axes.annotate(text, tuple(at), (5, 7), textcoords="offset points", fontsize=8)
            named = np.vstack([named, at])
    return figure
