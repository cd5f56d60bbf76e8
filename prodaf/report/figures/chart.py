"""A chart that is described at once, and drawn when it is asked for."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from matplotlib.figure import Figure

Data = Mapping[str, Any]  # a part of result.json


class NotebookFigure(Figure):
    """A notebook shows a plain Figure only after pyplot has been started."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


@dataclass(frozen=True)
class Chart:
    section: tuple[str, ...]  # its place in the result, such as ("limit_states", "yield")
    key: str  # its kind, unique within the section
    title: str
    caption: str  # how to read it
    draw: Callable[[], Figure] = field(repr=False, compare=False)

    @property
    def name(self) -> str:
        """Unique within the result."""
        return "/".join((*self.section, self.key))

    @cached_property
    def figure(self) -> Figure:
        """It has no title of its own, so that a page can set one in its own type."""
        return self.draw()
