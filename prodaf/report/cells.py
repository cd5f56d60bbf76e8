"""Numbers and tables as plain text."""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

from rich.cells import cell_len


class _Estimated(Protocol):
    @property
    def pf(self) -> float: ...

    @property
    def beta(self) -> float: ...


def indented(*tables: Iterator[str]) -> Iterator[str]:
    for lines in map(list, tables):
        if lines:
            yield ""
            yield from (f"  {line}".rstrip() for line in lines)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> Iterator[str]:
    """Aligned columns, never cut to the terminal's width; the first `labels` are set left."""
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = []
        for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if column < labels else padding + cell)
        yield "   ".join(cells)


def estimate_text(estimate: _Estimated) -> str:
    return f"Pf = {probability(estimate.pf)}   beta = {number(estimate.beta, '.4f')}"


def interval_text(interval: tuple[float, float] | None) -> str:
    return " to ".join(map(probability, interval)) if interval else "-"


def probability(pf: float) -> str:
    return "0" if pf == 0 else number(pf, ".3e")


def number(value: float | None, spec: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, spec)
