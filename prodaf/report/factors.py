"""Safety factors, solved parameters and calibrations as plain text."""

from collections.abc import Iterator

from prodaf.design.factors.results import CalibrationResult, FactorSet, SolveResult
from prodaf.report.cells import indented, interval_text, number, probability, table
from prodaf.results import Result, Section


def factor_blocks(result: Result) -> Iterator[list[str]]:
    for name, found in result.factors.limit_states.items() if result.factors else ():
        yield [*_heading(f"Safety factors of {name}", found), *_factors(found)]
    if result.solve:
        yield list(_solve(result.solve))
    if result.calibration:
        yield list(_calibration(result.calibration))


def _heading(title: str, section: Section) -> Iterator[str]:
    yield f"{title}: {'converged' if section.converged else 'NOT CONVERGED'}"
    yield from (f"  Warning: {warning}" for warning in section.warnings)


def _factors(found: FactorSet) -> Iterator[str]:
    header = ("variable", "role", "basis", "nominal", "design", "partial factor", "multiplier")
    rows = [
        (
            *(name, f.role, f.basis, number(f.nominal, ".6g"), number(f.design_value, ".6g")),
            *(number(f.partial_factor, ".4f"), number(f.multiplier, ".4f")),
        )
        for name, f in found.variables.items()
    ]
    if rows:
        yield f"  Check on nominal values, for beta = {found.beta:.4f}: {found.check}"
        yield from indented(table(header, rows, labels=3))


def _solve(answer: SolveResult) -> Iterator[str]:
    goal = f"{answer.parameter} for beta = {answer.target.beta:.4f} in {answer.limit_state}"
    yield from _heading(f"{'Design curve' if answer.swept else 'Value'} of {goal}", answer)
    if found := answer.solution:
        estimate = f"Pf = {probability(found.pf)}   beta = {number(found.beta, '.4f')}"
        yield f"  {answer.parameter} = {found.value:.6g}   {estimate}"
        if found.pf_interval:
            yield f"  95% interval of Pf: {interval_text(found.pf_interval)}"
        yield from _factors(found.factors) if found.factors else ()
    if answer.swept:
        factors = [each.factors.variables if each.factors else {} for each in answer.curve]
        names = max(factors, key=len)
        rows = [
            (
                *(number(each.at, ".6g"), number(each.value, ".6g"), number(each.beta, ".4f")),
                *(number(own[n].partial_factor if own else None, ".4f") for n in names),
                "" if each.converged else "not converged",
            )
            for each, own in zip(answer.curve, factors, strict=True)
        ]
        header = (answer.swept, answer.parameter, "beta", *(f"factor on {n}" for n in names), "")
        yield from indented(table(header, rows, labels=0))


def _calibration(answer: CalibrationResult) -> Iterator[str]:
    yield from _heading(f"Calibration of {answer.limit_state}", answer)
    if not answer.situations:
        return
    yield f"  Check on nominal values: {answer.check}"
    yield f"  target beta = {answer.target.beta:.4f}   rms deviation = {answer.deviation:.4f}"
    factors = [
        (n, f.role, f.basis, f"{f.partial_factor:.4f}", f"{f.multiplier:.4f}", "fixed" * f.fixed)
        for n, f in answer.factors.items()
    ]
    situations = [
        (
            ", ".join(f"{name} = {value:g}" for name, value in each.constants.items()),
            *(f"{each.weight:.3f}", f"{each.value:.6g}", f"{each.beta:.4f}", probability(each.pf)),
        )
        for each in answer.situations
    ]
    yield from indented(
        table(("variable", "role", "basis", "partial factor", "multiplier", ""), factors, labels=3),
        table(("situation", "weight", answer.parameter, "beta", "Pf"), situations),
    )
