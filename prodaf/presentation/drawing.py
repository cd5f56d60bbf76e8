"""What the charts share. Margins are fixed and ticks are plain text, which is quick to draw."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from prodaf.arrays import Array

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"  # for colour-blind eyes too
MOST_BARS = 15
MOST_LINES = 8
_WIDTH = 6.4


class NotebookFigure(Figure):
    """A notebook shows a plain Figure only after pyplot has been started."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def literal(text: str, longest: int = 60) -> str:
    """A user's text on one line, which matplotlib will not take for mathematics."""
    text = "".join(c if c.isprintable() else " " for c in text)
    if len(text) > longest:  # names often differ only in their ends
        text = f"{text[: longest // 2]}…{text[-(longest // 2 - 1) :]}"
    # A legend leaves out a label that starts with an underscore.
    return " " * text.startswith("_") + text.replace("$", r"\$")


def floats(values: Iterable[Any]) -> Array:
    """With NaN, which is not drawn, for None."""
    return np.array(list(values), dtype=float)


def column(rows: Iterable[Mapping[str, Any]], key: str) -> Array:
    return floats(row[key] for row in rows)


def panel(x: str, y: str = "", *, height: float = 3.4, left: float = 0.95) -> tuple[Figure, Axes]:
    """Sizes are in inches."""
    figure = NotebookFigure(figsize=(_WIDTH, height))
    figure.subplots_adjust(left / _WIDTH, 0.58 / height, 0.96, 1 - 0.38 / height)
    axes = figure.add_subplot()
    axes.set(xlabel=literal(x), ylabel=literal(y, 38), axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 6))
    axes.locator_params(nbins=6)
    axes.grid(color="#e6e6e6")
    return figure, axes


def legend(axes: Axes) -> None:
    axes.legend(fontsize=8, framealpha=0.85, edgecolor="none")


def legend_below(figure: Figure) -> None:
    """For bars, which leave no corner free."""
    figure.legend(loc="lower right", ncols=2, fontsize=8, frameon=False, handlelength=1)


def span_at_least(axes: Axes, span: float) -> None:
    """Keep differences of no account from filling the height of the chart."""
    low, high = axes.get_ylim()
    if (lacking := span - (high - low)) > 0:
        axes.set_ylim(low - lacking / 2, high + lacking / 2)


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))


def logarithmic(axes: Axes, which: str) -> None:
    """Call it after plotting. Data with nothing above zero stay on a linear axis."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    if not axis.get_data_interval()[1] > 0:
        return
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axes.autoscale_view()
    low, high = axis.get_view_interval()
    decades = math.log10(high) - math.log10(low)
    steps = (1, 2, 5) if decades < 2.5 else (1,)
    axis.set_major_locator(MaxNLocator(5) if decades < 1 else LogLocator(subs=steps, numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))


def largest(sizes: Mapping[str, float | None], most: int = MOST_BARS) -> list[str]:
    return sorted(sizes, key=lambda name: -abs(sizes[name] or 0))[:most]


def rows(names: Sequence[str], label: str, total: int = 0) -> tuple[Figure, Axes]:
    """A row for each name, from the top down. It says so if there are `total` in all."""
    labels = [literal(name, 30) for name in names]
    if total > len(names):
        label += f" ({len(names)} of {total} shown)"
    left = 0.45 + 0.088 * min(30, max(map(len, labels)))
    figure, axes = panel(label, height=1.3 + 0.27 * len(names), left=left)
    axes.set_yticks(range(len(names)), labels)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")
    return figure, axes


def bars(values: Mapping[str, float | None], label: str, spec: str = ".3g") -> Figure:
    names = largest(values)
    figure, axes = rows(names, label, len(values))
    sizes = floats(values[name] for name in names)
    drawn = axes.barh(range(len(names)), sizes, 0.65, color=np.where(sizes < 0, ORANGE, BLUE))
    axes.bar_label(drawn, [format(size, spec) for size in sizes], padding=3, fontsize=8)
    axes.margins(x=0.18)
    if spec.endswith("%"):
        axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick < 1.001])
    return figure


def probabilities(
    entries: Mapping[str, tuple[float, Sequence[float] | None]], label: str
) -> Figure:
    """A dot for each probability, in the order given, with a line for its interval."""
    names = list(entries)[:MOST_BARS]
    figure, axes = rows(names, label, len(entries))
    for row, name in enumerate(names):
        value, interval = entries[name]
        if interval:
            axes.plot(floats(interval), [row, row], "-|", color=BLUE)
        if value:
            axes.plot(value, row, "o", color=BLUE)
        else:
            axes.text(0.01, row, "0", va="center", transform=axes.get_yaxis_transform())
    known = [value for value, _ in entries.values() if value]
    if known:  # so that near agreement looks like it
        axes.update_datalim([(min(known) / 1.5, 0), (min(1, max(known) * 1.5), 0)])
    logarithmic(axes, "x")
    return figure


def marked_line(axes: Axes, x: list[float], y: list[float], is_good: list[bool]) -> None:
    points, good = floats([x, y]), np.array(is_good, bool)
    axes.plot(*points, color=BLUE, linewidth=1)
    axes.plot(*points[:, good], "o", color=BLUE, markersize=4)
    axes.plot(*points[:, ~good], "x", color=ORANGE)
