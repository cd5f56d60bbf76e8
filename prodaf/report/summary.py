"""A result as plain text for the terminal."""

from collections.abc import Iterator
from pathlib import Path

from prodaf.presentation.outline import parts
from prodaf.presentation.parts import Part, Table
from prodaf.report.cells import indented, table
from prodaf.report.escaping import one_line
from prodaf.results import Result


def summary(result: Result, result_file: Path) -> str:
    data = result.to_dict()
    runs = "Solver runs: {total} ({new} new, {reused} reused, {failed} failed)"
    blocks = [
        [result.title] if result.title else [],
        *map(part_lines, parts(data)),
        [f"Warning: {warning}" for warning in result.warnings],
        [runs.format(**data["solver_runs"]), f"Result: {result_file}"],
    ]
    texts = ("\n".join(map(one_line, block)) for block in blocks)
    return "\n\n".join(text for text in texts if text)


def part_lines(part: Part) -> Iterator[str]:
    """Without its details. A part that is only a table needs no heading."""
    lines = [str(facts) for facts in part.facts if not facts.is_detail]
    lines += [f"Warning: {warning}" for warning in part.warnings]
    lines += [f"Note: {note}" for note in part.notes]
    tables = [_table(each) for each in part.tables if each.brief != 0]
    if lines or part.answer:
        yield part.heading
        yield from (f"  {line}" for line in lines)
        yield from indented(*tables)
    else:
        yield from (line for each in tables for line in each)


def _table(whole: Table) -> Iterator[str]:
    rows = whole.rows[: whole.brief]
    kept = [
        column
        for column, name in enumerate(whole.header)
        if name not in whole.details and any(row[column] for row in rows)
    ]
    header, *cells = ([row[column] for column in kept] for row in (whole.header, *rows))
    yield from table(header, cells, labels=sum(column < whole.labels for column in kept))
    if omitted := whole.omitted(len(rows)):
        yield f"and {omitted:,} more"
