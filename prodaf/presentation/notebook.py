"""A result at a glance, at the prompt and in a notebook. Warnings are never left out."""

from collections.abc import Iterator, Sequence
from html import escape

from prodaf.presentation.answers import likeliest_first
from prodaf.presentation.cells import Data, counted
from prodaf.presentation.outline import parts
from prodaf.presentation.parts import Part, Table

_MOST_ROWS = 30


def as_text(result: Data) -> str:
    found = parts(result)
    lines = [part.line for part in found if part.line]
    if beyond := [p.line for p in found if p.line and p.place[0] == "limit_states"][_MOST_ROWS:]:
        start = lines.index(beyond[0])
        lines[start : start + len(beyond)] = [f"and {len(beyond)} more limit states"]
    lines += [f"warning: {warning}" for warning in _warnings(result, found)]
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return "\n  ".join([f"Result: {_status(result)}", *printable])


def as_html(result: Data) -> str:
    found = parts(result)
    title = _tag("strong", result["title"]) + ": " if result.get("title") else ""
    blocks = [f"<p>{title}{_status(result)}</p>"]
    if warnings := "".join(_tag("li", warning) for warning in _warnings(result, found)):
        blocks.append(f"<ul>{warnings}</ul>")
    names = likeliest_first(result["limit_states"])
    left_out = {("limit_states", name) for name in names[_MOST_ROWS:]}
    for part in (part for part in found if part.place[:2] not in left_out):
        # Of several limit states, only the table of all is unfolded.
        is_open = (
            not part.place[1:] if names[1:] and part.place[0] == "limit_states" else part.facts
        )
        state = ' open=""' if is_open else ""
        blocks.append(f"<details{state}>{''.join(_part(part))}</details>")
    # Jupyter would otherwise typeset whatever stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


def _status(result: Data) -> str:
    status = "converged" if result["converged"] else "NOT CONVERGED"
    if runs := result.get("solver_runs"):
        status += f", {counted(runs['total'], 'solver run')}"
    return status


def _warnings(result: Data, found: Sequence[Part]) -> Iterator[str]:
    yield from result.get("warnings", ())
    for part in found:
        place = ".".join(key for key in part.place if key and key != "limit_states")
        yield from (f"{place}: {warning}" if place else warning for warning in part.warnings)


def _part(part: Part) -> Iterator[str]:
    yield _tag("summary", part.heading)
    yield from (_tag("div", line) for line in (*map(str, part.facts), *part.notes))
    yield from map(_table, part.tables)


def _table(table: Table) -> str:
    lines = ["".join(_tag("th", cell) for cell in table.header)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in table.rows[:_MOST_ROWS]]
    rows = "".join(f"<tr>{line}</tr>" for line in lines)
    more = f"<p>and {omitted:,} more</p>" if (omitted := table.omitted(_MOST_ROWS)) else ""
    return f"<table>{_tag('caption', table.caption)}{rows}</table>{more}"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text).replace('$', '<span>$</span>')}</{name}>"
