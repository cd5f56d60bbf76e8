"""Tables as plain text."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len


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
        yield "   ".join(cells).rstrip()
