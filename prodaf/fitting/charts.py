"""Data on each fitted family's probability paper, where a good fit is a straight line."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from prodaf.arrays import Array
from prodaf.presentation.cells import Data
from prodaf.presentation.drawing import NotebookFigure, literal, logarithmic
from prodaf.presentation.parts import Chart

_TICKS = np.array([0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999])
_LOGARITHMIC = ("lognormal", "weibull")
_COLUMNS = 3


def charts(result: Data) -> Iterator[Chart]:
    for name, fit in result["fits"].items():
        if fit["candidates"]:
            yield Chart(
                ("fits", name),
                "fit",
                f"Fits to the data: {name}",
                "A family fits well if the dots follow its line; the one in use is in bold.",
                partial(probability_paper, fit, name),
            )


def probability_paper(fit: Data, label: str = "value") -> Figure:
    """A panel for each family. `fit` is an entry of `fits` in result.json, or `prodaf fit`'s."""
    count = len(fit["candidates"])
    columns, rows = min(count, _COLUMNS), -(-count // _COLUMNS)
    width, height = 0.4 + 3.6 * columns, 0.4 + 3.1 * rows
    figure = NotebookFigure(figsize=(width, height))
    figure.subplots_adjust(0.8 / width, 0.6 / height, 0.97, 1 - 0.65 / height, 0.22, 0.4)
    for index, family in enumerate(fit["candidates"]):
        axes = figure.add_subplot(rows, columns, index + 1)
        _panel(axes, fit, family)
        axes.set_xlabel(literal(label, 36))
        if index % columns == 0:
            axes.set_ylabel("probability below, %")
    figure.axes[0].legend(loc="upper left", fontsize="small")
    return figure


def _panel(axes: Axes, fit: Data, family: str) -> None:
    from scipy.interpolate import PchipInterpolator

    candidate = fit["candidates"][family]
    quantiles = np.array(candidate["quantiles"], float)
    with np.errstate(divide="ignore"):
        heights = np.log(quantiles) if family in _LOGARITHMIC else quantiles
    known = np.isfinite(heights)
    curve = PchipInterpolator(ndtri(np.array(fit["probabilities"])[known]), heights[known])

    def height(probabilities: Any) -> Array:
        return curve(ndtri(probabilities))

    outermost = min(0.005, 0.25 / fit["n"])
    ends = height([outermost, 1 - outermost])
    line = np.exp(ends) if family in _LOGARITHMIC else ends
    axes.plot(line, ends, color="C0" if candidate["plausible"] else "C3", label="fit")
    axes.plot(fit["values"], height(fit["positions"]), "o", color="k", markersize=3, label="data")
    if band := candidate.get("band"):
        shown = ndtri(outermost) * np.linspace(1, -1, 60)
        edges = np.array([band["lower"], band["upper"]], float)[:, known]
        usable = np.isfinite(edges).all(axis=0)
        lower, upper = PchipInterpolator(curve.x[usable], edges[:, usable], axis=1)(shown)
        label = f"{100 * fit['band_level']:g}% band"
        axes.fill_betweenx(curve(shown), lower, upper, color="C0", alpha=0.15, lw=0, label=label)
    if runouts := fit["runouts"]:
        edge = axes.get_xaxis_transform()
        axes.plot(runouts, [0.03] * len(runouts), ">", color="C1", transform=edge, label="run-outs")
    if family in _LOGARITHMIC:
        logarithmic(axes, "x")
    ticks: list[float] = []
    for tick in _TICKS[(outermost < _TICKS) & (1 - outermost > _TICKS)]:
        if not ticks or height(tick) - height(ticks[-1]) > 0.05 * np.ptp(ends):
            ticks.append(tick)
    axes.set_yticks(height(ticks), [f"{100 * tick:g}" for tick in ticks])
    axes.grid(alpha=0.3)
    name = candidate["distribution"] if family == "johnson" else family
    p = "" if candidate["ad_p"] is None else f": AD p = {candidate['ad_p']:.2g}"
    verdict = "" if candidate["plausible"] else ", implausible"
    weight = "bold" if family == fit["chosen"] else "normal"
    axes.set_title(f"{name}{p}{verdict}", fontsize="medium", fontweight=weight)
