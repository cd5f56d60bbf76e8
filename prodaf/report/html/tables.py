"""Tables that fit on paper, where a browser would cut a wide one off."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from prodaf.presentation.parts import Table

_PAGE = 90  # characters across a printed page
_GAP = 3  # between columns
_LONGEST_WORD = 20  # that is never broken
_MOST_ROWS_KEPT_TOGETHER = 15


@dataclass(frozen=True)
class PageTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    styles: Sequence[str]  # each column's classes
    omitted: int

    @property
    def is_short(self) -> bool:
        return len(self.rows) <= _MOST_ROWS_KEPT_TOGETHER


def page_wide(table: Table) -> Iterator[PageTable]:
    """The columns that are not empty, in as many tables as they need.

    The first `labels` columns are text, which is set left and repeated in each.
    """
    caption, header, labels = table.caption, table.header, table.labels
    rows = table.rows[: table.most]
    longest = {
        i: max((len(word) for row in (header, *rows) for word in row[i].split()), default=0)
        for i in range(len(header))
        if any(row[i] not in ("", "-") for row in rows)
    }
    repeated = [i for i in longest if i < labels]
    blocks = [[*repeated]]
    for i in list(longest)[len(repeated) :]:
        width = sum(min(longest[j], _LONGEST_WORD) + _GAP for j in (*blocks[-1], i))
        if width > _PAGE and blocks[-1] != repeated:
            blocks.append([*repeated])
        blocks[-1].append(i)
    continued = f"{caption}, continued" if caption else "Continued"
    for block in blocks:
        yield PageTable(
            caption if block is blocks[0] else continued,
            [header[i] for i in block],
            [[row[i] for i in block] for row in rows],
            [_style(i < labels, longest[i]) for i in block],
            table.omitted(table.most) if block is blocks[-1] else 0,
        )


def _style(is_label: bool, longest: int) -> str:
    return " ".join(["text"] * is_label + ["long"] * (longest > _LONGEST_WORD))
