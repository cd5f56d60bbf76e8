"""Text split into cells: by commas, semicolons, tabs, bars or spaces, whichever fits."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import groupby

from prodaf.data.numbers import DECIMAL_OPTION, is_number, readings
from prodaf.data.rows import Grid, Row, heading_row
from prodaf.errors import InputError

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
# Not #N/A and #DIV/0!, which are cells, nor a first column with the heading # or %.
_COMMENT = re.compile(r"\s*(?:#+(?!N/A|[A-Z/0]+[!?]|#)|%|//)(?![,;\t|]\S)\s*")
_NUMBERED = re.compile(r"\s*#\d")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_RULE = re.compile(r"(?=.*[-=_]{3})[-=_\s|:+]+|```\w*\s*")
_LINES_JUDGED = 200


def split_text(
    text: str, names: Collection[str] = (), *, decimal: str | None = None, several: bool = False
) -> Grid:
    """`names` are headings that the caller expects; with `several`, it needs a second column."""
    lines = _INVISIBLE.sub("", text).split("\n")
    if stated := re.fullmatch(r'"?sep=([^"])"?\s*', lines[0]):
        lines[0], delimiter = "", stated[1]
    else:
        delimiter = _delimiter(lines, names, decimal, several)
    rows = list(_rows(lines, delimiter))
    for row in rows:
        # A stray quote makes one cell of the rows below it.
        hidden = [line.split(delimiter) for cell in row.cells for line in cell.split("\n")[1:]]
        if any(len(parts) >= row.width and any(map(is_number, parts)) for parts in hidden):
            raise InputError(f"row {row.line} opens a quote, and does not close it")
    return Grid(rows, delimiter)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    # Where no row with a digit is without it, the # of "#1" is part of a label.
    has_labels = not any(re.search(r"^[^#]*[,;\t| ]\d|^\d", line) for line in lines)
    comments, data = set(), []
    for number, line in enumerate(lines, 1):
        if (mark := _COMMENT.match(line)) and not (has_labels and _NUMBERED.match(line)):
            comments.add(number)
            line = line[mark.end() :]
            line = line.replace('"', "") if line.count('"') % 2 else line
        data.append("" if _RULE.fullmatch(line) else line)
    for number, cells in _cells(data, delimiter):
        if any(cells := [cell if "\n" in cell else cell.strip() for cell in cells]):
            yield Row(number, cells, number in comments)


def _cells(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter in ("", " "):
        for number, line in enumerate(lines, 1):
            yield number, _words(line) if delimiter else [line.strip().strip('"')]
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number} cannot be read: {error}") from None


def _words(line: str) -> list[str]:
    """A unit in brackets stays with the heading before it."""
    words: list[str] = []
    for quoted, word in _WORD.findall(line):
        if words and word.startswith(("[", "(")) and words[-1][-1:] not in "])":
            words[-1] += f" {word}"
        else:
            words.append(quoted or word)
    return words


def _delimiter(lines: list[str], names: Collection[str], decimal: str | None, several: bool) -> str:
    start = [line.strip(" ").rstrip("\t") for line in lines if line.strip()][:_LINES_JUDGED]
    splits = {mark: list(_rows(start, mark)) for mark in (";", "\t", "|", ",", " ", "")}
    if several:
        del splits[""]
    data = {
        mark: [row for row in rows if row.has_number and _is_split(row, mark)]
        for mark, rows in splits.items()
    }
    most = max(map(len, data.values()))
    viable = [mark for mark in splits if 2 * len(data[mark]) >= most]
    named = {mark: heading_row(splits[mark], names) for mark in viable}

    def fits_headings(mark: str) -> bool:
        count, index = named[mark]
        row = splits[mark][index] if count else _above_numbers(splits[mark])
        widths = Counter(len(row.cells) for row in data[mark])
        return row is not None and (not widths or len(row.cells) >= widths.most_common(1)[0][0])

    def merit(mark: str) -> tuple[float, ...]:
        words = sum(not is_number(cell) for row in data[mark] for cell in row.cells)
        is_rare_in_text = mark in (";", "\t", "|") and bool(most)
        unread = sum(row.has_value and not row.has_number for row in splits[mark])
        doubts = (0, 0) if is_rare_in_text else (-unread, -words / max(len(data[mark]), 1))
        return named[mark][0], is_rare_in_text, fits_headings(mark), *doubts

    best = max(viable, key=merit)
    if best != "," or not most or len(data.get("", ())) < len(data[","]):
        return best
    # Every row is like 1,5. Headings such as "a,b" settle that, but "Stress, MPa" does not.
    above = _above_numbers(splits[""])
    if fits_headings(",") and not (above and ", " in above.cells[0]):
        return ","
    if decimal:
        return "" if all(decimal in readings(row.cells[0]) for row in data[""]) else ","
    cell = next(row.cells[0] for row in data[""] if "," in row.cells[0])
    number = next(number for number, line in enumerate(lines, 1) if cell in line)
    raise InputError(
        f"row {number}: {cell!r} may be one number or two; put a heading without a comma over "
        f"each column{DECIMAL_OPTION}"
    )


def _is_split(row: Row, mark: str) -> bool:
    is_padding = mark in (" ", "\t") and any(c[-1:] in (",", ";") for c in row.cells[:-1])
    return not mark or (len(row.cells) > 1 and not is_padding)


def _above_numbers(rows: list[Row]) -> Row | None:
    """The row above the first long run of rows with numbers."""
    runs = [list(run) for is_data, run in groupby(rows, lambda row: row.has_number) if is_data]
    first = next((run for run in runs if len(run) > 1), runs[-1] if runs else None)
    index = rows.index(first[0]) if first else len(rows)
    return rows[index - 1] if index else None
