"""`prodaf fit`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from prodaf.cli.exits import exit_statuses
from prodaf.cli.streams import answering, reserve_standard_output
from prodaf.errors import InputError
from prodaf.report.escaping import one_line

_PICTURES = (".png", ".svg", ".pdf")


def _option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def fit(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, TSV, text or xlsx.", readable=False)
    ],
    column: Annotated[str | None, _option("NAME", "The column, if there are several.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: . or ,")] = None,
    runout: Annotated[str | None, _option("NAME", "The column that marks run-outs.")] = None,
    scale: Annotated[float | None, _option("FACTOR", "Multiplies every value.")] = None,
    distribution: Annotated[
        str | None, _option("NAME", "The family to use. Default: that of least AIC.")
    ] = None,
    by: Annotated[
        str | None,
        _option("WAY", "likelihood, moments, percentiles, least_squares, l1 or minimax.", "--fit"),
    ] = None,
    fixed: Annotated[
        list[str] | None, _option("NAME=X", "Hold a parameter of a Johnson law. May be repeated.")
    ] = None,
    uncertainty: Annotated[str | None, _option("KIND", "sample_size, bootstrap or bayes.")] = None,
    prior: Annotated[str | None, _option("NAME", "For bayes: weak, flat or jeffreys.")] = None,
    confidence: Annotated[
        float | None, _option("LEVEL", "Give a confidence band, as at 0.95.")
    ] = None,
    below: Annotated[float | None, _option("X", "Show each family's chance of less.")] = None,
    above: Annotated[float | None, _option("X", "Show each family's chance of more.")] = None,
    plot: Annotated[
        Path | None, _option("FILE", "Draw probability paper: .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the comparison as JSON, and nothing else.")
    ] = False,
) -> None:
    """Fit distributions to test results, and compare them."""
    with exit_statuses(), answering(answer := reserve_standard_output()):
        from prodaf import fitting
        from prodaf.report.fits import comparison_lines, study_line
        from prodaf.results import RESULT_FORMAT, plain_data

        if plot and plot.suffix.lower() not in _PICTURES:
            raise InputError(f"the file's name should end in {', '.join(_PICTURES)}", ("--plot",))
        given = {"column": column, "sheet": sheet, "decimal": decimal, "runout": runout}
        fitted = {"scale": scale, "fit": by, "fixed": fixed and _held(fixed)}
        known = {"uncertainty": uncertainty, "prior": prior, "confidence": confidence}
        settings: dict[str, Any] = {
            k: v for k, v in {**given, **fitted, **known}.items() if v is not None
        }
        try:
            result = fitting.fit(file, distribution, **settings).compare(below=below, above=above)
        except InputError as error:
            is_option = error.key and error.key[0] != "data"
            key = (f"--{error.key[0]}", *error.key[1:]) if is_option else ()
            raise InputError(error.cause, key) from None
        entry = {"distribution": result.chosen, "data": file.as_posix(), **settings}
        line = study_line(column or "X", entry)
        data = {"format": RESULT_FORMAT, **plain_data(result), "study_line": line}
        if plot:
            _draw(data, one_line(column or "value"), plot)
        if as_json:
            answer.write(json.dumps(data, indent=2, allow_nan=False) + "\n")
        else:
            lines = [*comparison_lines(result), "", "For a study's [variables]:", line]
            answer.writelines(f"{one_line(text)}\n" for text in lines)


def _held(assignments: list[str]) -> dict[str, float]:
    held = {}
    for text in assignments:
        name, _, number = (part.strip() for part in text.partition("="))
        if name in held:
            raise InputError(f"{name!r} is given twice", ("--fixed",))
        try:
            held[name] = float(number)
        except ValueError:
            raise InputError(f"should be like location=21.4 (got {text!r})", ("--fixed",)) from None
    return held


def _draw(data: dict[str, Any], label: str, path: Path) -> None:
    from prodaf.fitting.charts import probability_paper

    try:
        probability_paper(data, label).savefig(path, dpi=120)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
