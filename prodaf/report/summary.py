"""A result as plain text for the terminal."""

import math
from collections.abc import Iterator
from pathlib import Path

from prodaf.report.cells import indented, interval_text, number, probability, table
from prodaf.report.confidence import confidence_blocks
from prodaf.report.design import design_lines
from prodaf.report.escaping import one_line
from prodaf.report.factors import factor_blocks
from prodaf.report.fits import fit_lines
from prodaf.report.progressive import progressive_lines
from prodaf.report.series import series_lines
from prodaf.report.system import system_lines
from prodaf.responses.results import CdfPoint, Quantile, ResponseResult, SobolResult
from prodaf.results import LimitStateResult, Result, Section

_MOST_SENSITIVITIES = 8
_MOMENTS = ("mean", "std")


def summary(result: Result, result_file: Path) -> str:
    blocks = [
        [result.title] if result.title else [],
        design_lines(result.design) if result.design else [],
        _variables(result),
        *(_limit_state(name, answer) for name, answer in result.limit_states.items()),
        system_lines(result.system) if result.system else [],
        *confidence_blocks(result),
        *(_response(name, answer) for name, answer in (result.responses or {}).items()),
        _sobol(result.sobol) if result.sobol else [],
        series_lines(result.series) if result.series else [],
        progressive_lines(result.progressive) if result.progressive else [],
        *factor_blocks(result),
        *(fit_lines(name, fit) for name, fit in (result.fits or {}).items()),
        [f"Warning: {warning}" for warning in result.warnings],
        [_solver_runs(result), f"Result: {result_file}"],
    ]
    texts = ("\n".join(map(one_line, block)) for block in blocks)
    return "\n\n".join(text for text in texts if text)


def _variables(result: Result) -> Iterator[str]:
    rows = [
        (name, law["distribution"], number(law["mean"], ".6g"), number(law["std"], ".6g"))
        for name, law in result.variables.items()
    ]
    return table(("variable", "distribution", "mean", "std"), rows, labels=2)


def _limit_state(name: str, answer: LimitStateResult) -> Iterator[str]:
    verdict = "converged" if answer.converged else "NOT CONVERGED"
    if answer.negligible:
        verdict = "negligible in the system"
    where = " on the surrogate" if answer.diagnostics.get("on_surrogate") else ""
    yield f"Limit state {name}: {verdict} ({answer.method}{where})"
    if (quantile := answer.diagnostics.get("quantile")) is not None:
        meets = "meets" if answer.diagnostics["met"] else "misses"
        yield f"  the margin at the target is {number(quantile, '.6g')}: the design {meets} it"
    elif math.isnan(answer.pf):
        yield "  no estimate"
    else:
        yield f"  Pf = {probability(answer.pf)}   beta = {number(answer.beta, '.4f')}"
    if answer.pf_interval:
        yield f"  95% interval of Pf: {interval_text(answer.pf_interval)}"
    elif not math.isnan(answer.pf):
        yield "  no interval: this answer has no error estimate"
    yield from _cross_validation(answer)
    for warning in answer.warnings:
        yield f"  Warning: {warning}"
    yield from (f"  Note: {note}" for note in answer.notes)
    yield from indented(_estimates(answer), _design_points(answer), _sensitivities(answer))


def _sensitivities(answer: LimitStateResult) -> Iterator[str]:
    found, importance = answer.sensitivities or {}, answer.importance or {}
    names = sorted(found, key=lambda name: -importance.get(name, 0))
    rows = [
        [name, *(number(d.beta if (d := found[name].get(m)) else None, ".3g") for m in _MOMENTS)]
        for name in names[:_MOST_SENSITIVITIES]
    ]
    if rows:
        yield from table(("sensitivity", "dbeta/dmean", "dbeta/dstd"), rows)
    if len(names) > len(rows):
        yield f"and {len(names) - len(rows)} more in the result file"


def _heading(title: str, section: Section) -> Iterator[str]:
    yield f"{title}: {'converged' if section.converged else 'NOT CONVERGED'}"
    yield from (f"  Warning: {warning}" for warning in section.warnings)


def _response(name: str, answer: ResponseResult) -> Iterator[str]:
    yield from _heading(f"Response {name}", answer)
    cdf = [
        (
            f"> {p.value:.6g}",
            probability(p.exceedance),
            interval_text(p.exceedance_interval),
            _note(p),
        )
        if p.cdf > 0.5
        else (f"<= {p.value:.6g}", probability(p.cdf), interval_text(p.cdf_interval), _note(p))
        for p in answer.cdf
    ]
    quantiles = [
        (str(q.probability), number(q.value, ".6g"), _range(q.interval, ".6g"), _note(q))
        for q in answer.quantiles
    ]
    if cdf:
        yield from indented(table(("value", "probability", "95% interval", ""), cdf))
    if quantiles:
        yield from indented(table(("probability", "quantile", "95% interval", ""), quantiles))


def _note(point: CdfPoint | Quantile) -> str:
    return "extrapolated" if point.extrapolated else "" if point.converged else "not converged"


def _sobol(answer: SobolResult) -> Iterator[str]:
    yield from _heading("Sobol indices", answer)
    for quantity, indices in answer.indices.items():
        rows = [
            (
                *(name, f"{index.first_order:.3f}", _range(index.first_order_interval, ".3f")),
                *(f"{index.total:.3f}", _range(index.total_interval, ".3f")),
            )
            for name, index in sorted(indices.items(), key=lambda item: -item[1].total)
        ]
        if rows:
            header = (f"of {quantity}", "first order", "95% interval", "total", "95% interval")
            yield from indented(table(header, rows))


def _cross_validation(answer: LimitStateResult) -> Iterator[str]:
    scores = []
    for output, fit in answer.diagnostics.get("cross_validation", {}).items():
        pieces = f", {fit['pieces']} smooth pieces" if fit.get("pieces", 1) > 1 else ""
        scores.append(f"{output} {number(fit['q2'], '.4f')} ({fit['runs']} runs{pieces})")
    if scores:
        yield f"  Surrogate's leave-one-out Q2: {', '.join(scores)}"


def _estimates(answer: LimitStateResult) -> Iterator[str]:
    rows = [
        (name, probability(each.pf), number(each.beta, ".4f"), interval_text(each.pf_interval))
        for name, each in answer.estimates.items()
    ]
    if set(answer.estimates) - {answer.method}:
        yield from table(("estimate", "Pf", "beta", "95% interval"), rows)


def _design_points(answer: LimitStateResult) -> Iterator[str]:
    points = answer.design_points
    if len(points) < 2:
        yield from _design_point(answer)
        return
    names = sorted(points[0].values, key=lambda name: -max(p.importance[name] for p in points))
    header, betas = ["variable"], ["(beta)"]
    rows = [[name] for name in names]
    for place, point in enumerate(points, 1):
        header += [f"design point {place}", "importance"]
        betas += [number(point.beta, ".4f"), ""]
        for name, row in zip(names, rows, strict=True):
            row += [number(point.values[name], ".6g"), number(point.importance[name], ".1%")]
    yield from (line.rstrip() for line in table(header, [*rows, betas]))


def _design_point(answer: LimitStateResult) -> Iterator[str]:
    point, importance = answer.design_point or {}, answer.importance or {}
    names = sorted({**point, **importance}, key=lambda name: -importance.get(name, 0))
    rows = [
        (name, number(point.get(name), ".6g"), number(importance.get(name), ".1%"))
        for name in names
    ]
    if rows:
        yield from table(("variable", "design point", "importance"), rows)


def _solver_runs(result: Result) -> str:
    runs = result.solver_runs
    return f"Solver runs: {runs.total} ({runs.new} new, {runs.reused} reused, {runs.failed} failed)"


def _range(interval: tuple[float, float], spec: str) -> str:
    return " to ".join(number(end, spec) for end in interval)
