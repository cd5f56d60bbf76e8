"""The cells of an xlsx workbook, with the values that its formulas last had."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any

from prodaf.data.numbers import unambiguous
from prodaf.data.rows import Grid, Row, heading_row, positions
from prodaf.errors import InputError, suggestion

MAX_UNPACKED_BYTES = 100_000_000
_AGGREGATE = re.compile(
    r"=(?:_xlfn\.)?(?:AVERAGE|MEDIAN|SUM|SUBTOTAL|MIN|MAX|COUNT|STDEV|VAR)[A-Z.]*"
    r"\((?:\d+,)?\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)"
)


def read_workbook(data: bytes, sheet: str | None, names: Collection[str]) -> Grid:
    """With no `sheet`, the only one with numbers, or else the only one with the headings."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and charts that it leaves out
            sheets = _sheets(data, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise InputError(
            f"it cannot be read as an xlsx workbook ({error!s:.80}); save it as xlsx or CSV"
        ) from None
    filled = {title: rows for title, rows in sheets.items() if any(r.has_number for r in rows)}
    counts = {title: heading_row(rows, names)[0] for title, rows in filled.items()}
    titles = [title for title in counts if counts[title] == max(counts.values())]
    if len(titles) > 1:
        raise InputError(f"several sheets have data; name one as sheet: {', '.join(titles)}")
    return Grid(sheets[titles[0]] if titles else max(sheets.values(), key=len, default=[]), "")


def _sheets(data: bytes, wanted: str | None) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB; "
                "save only the columns that are needed"
            )
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached)
        for cached in (True, False)
    )
    titles = [sheet.title for sheet in values.worksheets]
    if wanted is not None:
        if not (found := positions(wanted, titles)):
            raise InputError(f"there is no sheet {wanted!r}; {suggestion(wanted, titles)}")
        titles = [titles[index] for index in found]
    return {title: list(_rows(values[title], formulas[title])) for title in titles}


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    # Some programs state too small a range, which would cut the data short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for line, (cached, typed) in enumerate(pairs, 1):
        cells = [_text(cell, formula) for cell, formula in zip(cached, typed, strict=True)]
        if any(cells):
            is_comment = cells[0].startswith("# ")
            is_aggregate = any(isinstance(f, str) and _AGGREGATE.match(f) for f in typed)
            cells[0] = cells[0].removeprefix("# ")
            yield Row(line, cells, is_comment, is_aggregate)


def _text(cell: Any, formula: Any) -> str:
    if cell.value is None:
        # A formula that gave "" is typed as text; one that was never calculated is not.
        is_stale = formula is not None and cell.data_type == "n"
        return "#N/A: a formula with no saved value; save it in a spreadsheet" if is_stale else ""
    return unambiguous(cell.value) if isinstance(cell.value, float) else str(cell.value).strip()
