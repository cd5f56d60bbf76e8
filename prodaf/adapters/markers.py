"""Values after a marker: by their count in a line, or by their characters."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise

from prodaf.adapters.regular_rows import MarkedRows, quick_or_odd
from prodaf.adapters.textfile import TextFile
from prodaf.adapters.tokens import (
    BLANK_GROUPS,
    COMMA_GROUPS,
    DETACHED_EXPONENT,
    is_run_together,
    placed_fields,
)
from prodaf.adapters.values import Values
from prodaf.data.numbers import is_like_a_value
from prodaf.errors import RunFailure

_BLANK_LINE = re.compile(r"\n[^\S\n]*+\n")
_LINES_JUDGED = 16
_ADVICE = "give `characters` in place of `column`"
_HEADING = re.compile(r"\S+(?: \S+)*")  # its words have single blanks between them
_HEADING_LINES = 3  # names, units and a rule

_Fields = list[tuple[str, int]]


@dataclass(frozen=True)
class Mark:
    """Where an occurrence of the marker ends."""

    line: int
    position: int
    touches_number: bool = False  # which is a value that fills its field, or part of another label


def find_marker(file: TextFile, marker: str) -> list[Mark]:
    """Each occurrence. `S1` is not found in `S12` or `RS1`; `S` in `S1.5` touches a number.

    Solvers pad their labels, so blanks inside the marker stand for any run of blanks.
    """
    label = marker.rstrip(" ") or marker
    words = re.split(r"(?<=\S)[ \t]+(?=\S)", label)
    before = r"(?<!\w)" if marker[0].isalnum() else ""
    after = r"(?!\w)" if marker[-1].isalnum() else ""
    touching = "(?!)" if label[-1] in "0123456789." else ""  # "t = 1" is not in "t = 10.5"
    ending = rf"(?:{marker[len(label) :]}{after}|{touching}(?= *(-?\d*\.\d|\*\*\*)))"
    pattern = re.compile(before + r"[ \t]+".join(map(re.escape, words)) + ending)
    marks = []
    for line, text in [(0, file.text)] if "\n" in marker else file.pieces(0, file.line_count):
        counted_to = 0
        for found in pattern.finditer(text) if max(words, key=len) in text else ():
            line += text.count("\n", counted_to, found.end())
            counted_to = found.end()
            position = counted_to - text.rfind("\n", 0, counted_to) - 1
            marks.append(Mark(line, position, touches_number=found[1] is not None))
    if not marks:
        raise RunFailure(f"the marker {marker!r} is not there")
    # In another place than the sure ones, it is not a row of the same kind.
    places = {mark.position - len(marker) + len(label) for mark in marks if not mark.touches_number}
    return [m for m in marks if not m.touches_number or not places or m.position in places]


@dataclass(frozen=True)
class Block:
    """`rows` lines, from `row` lines below a marker; row 0 is the rest of its line.

    With `rows = "all"` the block ends at a blank line, or at the end of the text.
    """

    file: TextFile
    mark: Mark
    row: int
    rows: int | str

    @property
    def first(self) -> int:
        return self.mark.line + self.row

    def pieces(self) -> Iterator[tuple[int, str]]:
        """As `TextFile.pieces`."""
        end = self.first + (self.rows if isinstance(self.rows, int) else 1)
        if self.first < 0 or end > self.file.line_count:
            marked = self.mark.line + 1
            raise RunFailure(f"the text ends before the rows after the marker on line {marked}")
        # The first line counts even if it is blank, and the marker's own line is not like the rest.
        yield self.first, self.file.line(self.first) + "\n"
        end = self.file.line_count if self.rows == "all" else end
        middle = min(max(self.first, self.mark.line) + 1, end)
        for first, text in chain(
            ((index, self.file.line(index) + "\n") for index in range(self.first + 1, middle)),
            self.file.pieces(middle, end),
        ):
            if self.rows == "all" and (blank := _BLANK_LINE.search("\n" + text)):
                yield first, text[: blank.start()]
                return
            yield first, text

    def lines(self) -> Iterator[tuple[int, str]]:
        for first, text in self.pieces():
            yield from enumerate(text.split("\n")[:-1], first)

    def after_marker(self, index: int, line: str) -> str:
        """The line, with blanks in place of the marker and what precedes it."""
        if index != self.mark.line:
            return line
        return line[self.mark.position :].lstrip(":").rjust(len(line))


class CountedColumn:
    """The same field of each row of a block. A row whose fields may have shifted is refused."""

    def __init__(self, block: Block, column: int | None) -> None:
        self._block, self._column, self._is_implied = block, column or 1, column is None
        self._index = self._column - 1 if self._column > 0 else self._column
        _, line = next(block.lines())
        self._first_line = block.after_marker(block.first, line)
        self._splits_groups = self._commas_separate()
        self._first_fields = self._fields(block.first, line)

    def add_to(self, values: Values) -> None:
        count, before = len(self._first_fields), len(values)
        regular = MarkedRows(count, self._index % count, self._splits_groups)
        is_ragged, is_vouched = False, False
        for piece in self._block.pieces():
            for start, part in quick_or_odd(*piece, regular.read):
                if not isinstance(part, list):
                    values.add_numbers(part)
                    is_vouched = True
                    continue
                for index, line in enumerate(part, start):
                    fields = self._fields(index, line)
                    values.add_token(self._token(index, line, fields))
                    is_ragged |= len(fields) != count
                    is_vouched |= not self._run_together(fields)
        if is_ragged:
            self._require_alignment()
        if not is_vouched:
            raise RunFailure(
                f"line {self._block.first + 1} has {self._run_together(self._first_fields)!r:.40}, "
                f"which may be several fields, or one that overflowed; {_ADVICE}"
            )
        if len(values) == before + 1:
            self._compare_with_neighbours()
        if not is_ragged:
            self._compare_with_headings()

    def _commas_separate(self) -> bool:
        """Whether `1,234.5` is two fields: a row needs it to be, or has commas that must be."""
        for index, line in islice(self._block.lines(), _LINES_JUDGED):
            line = self._block.after_marker(index, line)
            fields = placed_fields(line) if "," in line else []
            # In "1,234.5 at (x,y)" the later comma says nothing of the first.
            is_prose = any("," in field for field, _ in fields) and re.search(
                r"[^\s,]\s+[^\s,]", line
            )
            if not is_prose and any(re.match(r",\S", line[end:]) for _, end in fields):
                return True
            if len(fields) < abs(self._column) and any(COMMA_GROUPS.match(f) for f, _ in fields):
                return True
        return False

    def _fields(self, index: int, line: str) -> _Fields:
        line = self._block.after_marker(index, line)
        fields = placed_fields(line, split_groups=self._splits_groups)
        if abs(self._column) > len(fields):
            raise RunFailure(f"line {index + 1} has no column {self._column}: {line.strip()!r:.80}")
        return fields

    def _passed(self, fields: _Fields) -> _Fields:
        """The fields that are counted on the way to the column."""
        return (
            fields[: self._index] if self._column > 0 else fields[len(fields) + self._index + 1 :]
        )

    def _token(self, index: int, line: str, fields: _Fields) -> str:
        token, end = fields[self._index]
        for field, _ in self._passed(fields):
            if "," in field and "." in field:
                raise RunFailure(f"line {index + 1}: {field!r} may be one number or several")
        if exponent := DETACHED_EXPONENT.match(line, end):
            return token + exponent[0]
        is_alone = self._is_implied and index == self._block.mark.line
        grouped = BLANK_GROUPS.match(line, end - len(token)) if is_alone else None
        return grouped[0] if grouped else token

    def _run_together(self, fields: _Fields) -> str | None:
        return next((f for f, _ in self._passed(fields) if is_run_together(f)), None)

    def _require_alignment(self) -> None:
        """Rows of unequal length are read only if the field has its own characters in them all."""
        starts, ends, others = set(), set(), set()
        unequal = ""
        for index, line in self._block.lines():
            fields = self._fields(index, line)
            if len(fields) != len(self._first_fields) and not unequal:
                unequal = f"line {index + 1} has {len(fields)} fields"
            token, end = fields.pop(self._index)
            starts.add(end - len(token))
            ends.add(end)
            others |= {(stop - len(field), stop) for field, stop in fields}
        overlaps = any(start < max(ends) and stop > min(starts) for start, stop in others)
        if overlaps or (len(starts) > 1 and len(ends) > 1):
            raise RunFailure(
                f"{unequal}, but line {self._block.first + 1} has {len(self._first_fields)}: "
                f"some may touch or be blank; {_ADVICE}"
            )

    def _compare_with_neighbours(self) -> None:
        """A row of a fixed-width table is as long as the next, and its fields end alike."""
        block, line = self._block, self._first_line
        ends = [end for _, end in self._first_fields]
        label = block.file.line(block.first)[: block.mark.position] if block.row == 0 else ""
        for index in (block.first - 1, block.first + 1):
            other = block.file.line(index)
            if len(other) != len(line) or not other.startswith(label):
                continue
            fields = placed_fields(other[len(label) :].lstrip(":").rjust(len(other)))
            if not set(ends) < {end for _, end in fields}:
                continue
            if all(is_like_a_value(f) for f, _ in fields) and (
                fields[self._index][1] != ends[self._index]
                or self._covers_end(end for _, end in fields)
            ):
                raise RunFailure(
                    f"line {block.first + 1} has {len(ends)} fields, but line {index + 1} has "
                    f"{len(fields)}: some may touch or be blank; {_ADVICE}"
                )

    def _compare_with_headings(self) -> None:
        """Fields that touch in every row show as one number that starts under another heading."""
        block, fields = self._block, self._first_fields
        for index in range(max(block.first - _HEADING_LINES, block.mark.line), block.first):
            headings = list(_HEADING.finditer(block.file.line(index)))
            if len(headings) <= len(fields) or any(is_like_a_value(h[0]) for h in headings):
                continue
            for field, end in [*self._passed(fields), fields[self._index]]:
                start = end - len(field)
                point = start + len(field) - len(field.lstrip("0123456789"))
                if any(
                    start < left.end() < point and right.start() < end
                    for left, right in pairwise(headings)
                ):
                    raise RunFailure(
                        f"line {block.first + 1} has {field!r:.40} under two headings, so it may "
                        f"be fields that touch; {_ADVICE}"
                    )

    def _covers_end(self, ends: Iterator[int]) -> bool:
        token, stop = self._first_fields[self._index]
        return any(stop - len(token) < end < stop for end in ends)
