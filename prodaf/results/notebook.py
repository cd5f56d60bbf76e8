"""A result at a glance, at the prompt and in a notebook. Candidates are never left out."""

from collections.abc import Iterator, Mapping
from html import escape

from prodaf.results.tables import TABLES, Data, Row, table

_MOST_ROWS = 30
_OPEN = ("limit_states", "system", "confidence", "design", "solve")  # the rest are folded


def headline(answer: Data) -> str:
    parts = [f"pf={_cell(answer['pf'])}", f"beta={_cell(answer['beta'])}"]
    if interval := answer.get("pf_interval"):
        parts[0] += f" ({_cell(interval[0])} to {_cell(interval[1])})"
    if method := answer.get("method"):
        parts.append(f"by {method}")
    if not answer["converged"]:
        parts.append("negligible" if answer.get("negligible") else "NOT CONVERGED")
    if count := len(answer["warnings"]):
        parts.append(_counted(count, "warning"))
    return ", ".join(parts)


def as_text(result: Data) -> str:
    answers = [*result["limit_states"].items()]
    lines = [f"{name}: {headline(answer)}" for name, answer in answers[:_MOST_ROWS]]
    if len(answers) > _MOST_ROWS:
        lines.append(f"and {len(answers) - _MOST_ROWS} more limit states")
    lines += [
        f"{key}: {headline(result[key])}" for key in ("system", "progressive") if key in result
    ]
    if design := result.get("design"):
        values = "".join(f"{name}={_cell(value)}, " for name, value in design["values"].items())
        lines.append(f"design: {values}objective={_cell(design['objective'])}")
    lines += [f"warning: {warning}" for warning in _warnings(result)]
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return "\n  ".join([f"Result: {_status(result)}", *printable])


def as_html(result: Data) -> str:
    title = f"<strong>{_escaped(result['title'])}</strong>: " if result.get("title") else ""
    parts = [f"<p>{title}{_status(result)}</p>"]
    if warnings := "".join(f"<li>{_escaped(warning)}</li>" for warning in _warnings(result)):
        parts.append(f"<ul>{warnings}</ul>")
    for name in sorted(TABLES, key=lambda name: name not in _OPEN):
        if rows := table(result, name):
            summary = f"<summary>{name.replace('_', ' ')}</summary>"
            state = ' open=""' if name in _OPEN else ""
            parts.append(f"<details{state}>{summary}{_html(rows)}</details>")
    # Jupyter would otherwise typeset whatever stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _status(result: Data) -> str:
    status = "converged" if result["converged"] else "NOT CONVERGED"
    if runs := result.get("solver_runs"):
        status += f", {_counted(runs['total'], 'solver run')}"
    return status


def _warnings(part: Data, path: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(own := part.get("warnings"), list):
        place = ".".join(key for key in path if key and key != "limit_states")
        yield from (f"{place}: {warning}" if place else warning for warning in own)
    for key, value in part.items():
        if isinstance(value, Mapping) and key != "diagnostics":
            yield from _warnings(value, (*path, key))


def _html(rows: list[Row]) -> str:
    keys = [k for k in rows[0] if k != "warnings" and any(r[k] not in (None, "") for r in rows)]
    lines = ["".join(f"<th>{_escaped(key)}</th>" for key in keys)]
    for row in rows[:_MOST_ROWS]:
        lines.append("".join(f"<td>{_escaped(_cell(row[key]))}</td>" for key in keys))
    more = f"<p>{_MOST_ROWS} of {len(rows)} rows</p>" if len(rows) > _MOST_ROWS else ""
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>{more}"


def _escaped(text: str) -> str:
    return escape(text).replace("$", "<span>$</span>")


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
