"""What `prodaf check` prints."""

from collections.abc import Iterator, Mapping

from prodaf.adapters.array_outputs import ArrayOutput, Value
from prodaf.presentation.cells import number
from prodaf.report.cells import indented, table
from prodaf.report.escaping import one_line
from prodaf.study.checking import Check, ModelRun
from prodaf.study.cost import Cost

_MOST_TEMPLATE_LINES = 40


def check_lines(check: Check) -> Iterator[str]:
    if check.title:
        yield from (check.title, "")
    yield "At the medians"
    yield from indented(_values("variable", "median", check.medians))
    for name, run in check.models.items():
        yield from ("", f"Model {name}")
        yield from indented(
            _values("given", "value", run.inputs),
            _templates(run),
            _values("read", "value", run.outputs),
            iter([f"its files are in {run.folder}"] if run.folder else []),
            iter(["a fresh run agrees with the stored one"] if run.agrees_with_store else []),
        )
    yield from ("", "Margins (failure is zero or less)")
    yield from indented(_values("limit state", "margin", check.margins))
    yield ""
    if check.cost:
        yield f"Solver runs: {check.solver_runs.new} new, {check.solver_runs.reused} reused"
        yield from _cost(check.cost)
    else:
        yield "Likely cost: no solver run, as the study has only formulas"
    yield ""
    yield from (f"warning: {warning}" for warning in check.warnings)
    yield "The study can run, but see the warnings." if check.warnings else "The study can run."


def _values(kind: str, heading: str, values: Mapping[str, float]) -> Iterator[str]:
    if values:
        rows = [(one_line(name), _value(value)) for name, value in values.items()]
        yield from table((kind, heading), rows)


def _value(value: Value) -> str:
    return f"{value:.7g}" if isinstance(value, ArrayOutput) else number(value, ".7g")


def _templates(run: ModelRun) -> Iterator[str]:
    for file, lines in run.templates.items():
        yield f"{file}, the lines that were filled in:" if lines else f"{file} has no placeholder"
        for line, text in list(lines.items())[:_MOST_TEMPLATE_LINES]:
            yield f"{line:6} | {text:.200}{' ...' if len(text) > 200 else ''}"
        if len(lines) > _MOST_TEMPLATE_LINES:
            yield f"  and {len(lines) - _MOST_TEMPLATE_LINES:,} more"


def _cost(cost: Cost) -> Iterator[str]:
    runs = _span(*(f"{count:,}" for count in cost.runs))
    yield f"Likely cost by {', '.join(cost.methods)}: {runs} solver runs"
    if cost.seconds:
        yield f"  {_span(*map(_duration, cost.seconds))}, one run after another"
        if cost.workers > 1:
            shared = _span(*(_duration(time / cost.workers) for time in cost.seconds))
            yield f"  {shared} at best with {cost.workers} workers"
    if cost.is_budget_short:
        yield f"  max_runs = {cost.budget} is probably too few to converge"
    if cost.not_counted:
        yield f"  not counted: what {', '.join(f'[{name}]' for name in cost.not_counted)} may add"


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _duration(seconds: float) -> str:
    """
    >>> _duration(0.42), _duration(300), _duration(9000)
    ('0.4 s', '5.0 min', '2.5 h')
    """
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.1f} s"
