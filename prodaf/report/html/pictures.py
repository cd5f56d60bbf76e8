"""Charts, placed in their sections as images."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from prodaf.presentation.answers import likeliest_first
from prodaf.presentation.cells import Data
from prodaf.presentation.outline import figures
from prodaf.presentation.parts import Chart
from prodaf.report.escaping import printable

_MOST_CHARTED = 4  # limit states, responses and fits, each
_REPEATED = ("limit_states", "responses", "fits")
_WIDE = 7.5  # inches

Place = tuple[str, ...]


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str  # a data: address
    is_wide: bool


def add_pictures(result: Data, places: dict[Place, list[Picture]]) -> list[str]:
    """Give each place its charts. Returns what the reader should know of any that are missing."""
    notes, passed_over = [], set()
    for key in _REPEATED:
        names = [place[1] for place in places if len(place) == 2 and place[0] == key]
        if key == "limit_states":  # not all of them have a part
            names = likeliest_first(result[key])
        if len(names) > _MOST_CHARTED:
            passed_over |= {(key, name) for name in names[_MOST_CHARTED:]}
            kind = key.replace("_", " ")
            notes.append(f"Only the first {_MOST_CHARTED} of {len(names):,} {kind} have charts.")
    # Such as of a glyph that matplotlib's font lacks: the browser's fonts set the text.
    with warnings.catch_warnings(action="ignore"), _noting_fault("The charts", notes):
        for chart in figures(result):
            if chart.section[:2] not in passed_over:
                with _noting_fault(f"The chart “{chart.title}”", notes):
                    _home(chart, places).append(_picture(chart))
    return notes


@contextmanager
def _noting_fault(subject: str, notes: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the rest of the page is still worth having
        notes.append(f"{subject} could not be drawn: {type(error).__name__}: {error}")


def _home(chart: Chart, places: dict[Place, list[Picture]]) -> list[Picture]:
    """The pictures of the part that is nearest to the chart's place in the result."""
    path = (*chart.section, chart.subsection or chart.key)
    found = (path[:length] for length in range(len(path), 0, -1) if path[:length] in places)
    return places[next(found, ("variables",))]


def _picture(chart: Chart) -> Picture:
    import matplotlib

    stream = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "prodaf"}):
        chart.figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    # In an <img>, an SVG can neither run a script nor load anything.
    encoded = base64.b64encode(printable(stream.getvalue()).encode()).decode()
    is_wide = chart.figure.get_figwidth() > _WIDE
    return Picture(chart.title, chart.caption, f"data:image/svg+xml;base64,{encoded}", is_wide)
