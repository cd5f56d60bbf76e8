"""The distribution of beta, and the worth of more tests."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from prodaf.confidence.presentation import by_sample, subject_of
from prodaf.presentation import drawing
from prodaf.presentation.cells import Data
from prodaf.presentation.drawing import (
    BLUE,
    GREY,
    ORANGE,
    column,
)
from prodaf.presentation.outline import nested
from prodaf.presentation.parts import Chart


def charts(result: Data) -> Iterator[Chart]:
    for place, bound in nested(result, "confidence"):
        yield from _charts(place, bound)


def _charts(section: tuple[str, ...], confidence: Data) -> Iterator[Chart]:
    name = subject_of(section)
    if confidence.get("curve"):
        yield Chart(
            section,
            "confidence",
            f"Confidence in beta: {name}",
            "The curve is the chance, given how little data there is, that the true beta is "
            "lower than each value; the shaded band lies above the reported bound.",
            partial(_confidence, confidence),
        )
    if tests := confidence.get("more_tests"):
        gains = {f"{n}, {each['tests']} more": each["gain"] for n, each in by_sample(tests).items()}
        yield Chart(
            section,
            "more_tests",
            f"The worth of more tests: {name}",
            "The longest bar shows the tests that would raise the lower bound on beta most.",
            partial(drawing.bars, gains, "gain in the bound on beta"),
            subsection="confidence",
        )


def _confidence(confidence: Data) -> Figure:
    figure, axes = drawing.panel("beta", "chance that beta is lower")
    curve = confidence["curve"]
    betas, chances = column(curve, "beta"), column(curve, "probability")
    axes.plot(betas, chances, color=BLUE)
    if (bound := confidence["beta_lower"]) is not None:
        label = f"{100 * confidence['level']:g}% bound: {bound:.3g}"
        axes.axvline(bound, color=ORANGE, label=label)
        low, high = axes.get_xlim()
        axes.axvspan(bound, high, color=BLUE, alpha=0.08, linewidth=0)
        axes.set_xlim(low, high)
    if (median := confidence["beta_median"]) is not None:
        axes.axvline(median, color=GREY, linestyle="--", label=f"median: {median:.3g}")
    if bound is not None or median is not None:
        drawing.legend(axes)
    axes.set_ylim(0, 1)
    return figure
